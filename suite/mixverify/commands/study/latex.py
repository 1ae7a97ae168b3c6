"""Numbers, a user's text and tables for LaTeX, with no package."""

import unicodedata

_SPECIAL = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "-": "-{}",  # two would become a dash
    "'": "'{}",  # two would become a quotation mark
    " ": "\\ ",
}
# Boundary parts are often called Γ. The other Greek capitals, and omicron, have no command.
_GREEK_NAMES = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon
varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK_NAMES.split(), strict=True))
_KNOWN_LETTERS = "ßæÆøØœŒłŁı"
_KNOWN_ACCENTS = set("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327")


def text(words: str) -> str:
    """A character that LaTeX's own fonts lack would stop the run, so it is given by its code."""

    def typeset(character: str) -> str:
        base, *marks = list(unicodedata.normalize("NFD", character))
        latin = (
            ord(character) < 0x180
            and base.isascii()
            and base.isalpha()
            and _KNOWN_ACCENTS.issuperset(marks)
        )
        if (
            (character.isascii() and character.isprintable())
            or (latin and marks)
            or character in _KNOWN_LETTERS
        ):
            return _SPECIAL.get(character, character)
        return f"$\\{_GREEK[character]}$" if character in _GREEK else f"[U+{ord(character):04X}]"

    return "".join(map(typeset, unicodedata.normalize("NFC", words)))


def number(entry: str) -> str:
    if entry in ("exact", "-", "nan", "inf"):
        return "--" if entry == "-" else entry
    mantissa, _, exponent = entry.partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${entry}$"


def tabular(rows: list[list[str]], alignment: str) -> str:
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            header,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
            "",
        ]
    )
