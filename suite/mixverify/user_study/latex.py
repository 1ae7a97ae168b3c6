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
    " ": "\\ ",
}
_KNOWN_LETTERS = "ßæÆøØœŒłŁ"
_KNOWN_ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327")


def text(words: str) -> str:
    """A character that LaTeX's own fonts lack would stop the run, so it is given by its code."""

    def typeset(character: str) -> str:
        base, *marks = list(unicodedata.normalize("NFD", character))
        latin = ord(character) < 0x180 and base.isascii() and base.isalpha() and _KNOWN_ACCENTS.issuperset(marks)
        if character.isascii() or latin or character in _KNOWN_LETTERS:
            return _SPECIAL.get(character, character)
        return f"[U+{ord(character):04X}]"

    return "".join(map(typeset, unicodedata.normalize("NFC", words)))


def number(entry: str) -> str:
    if entry in ("exact", "-", "nan", "inf"):
        return "--" if entry == "-" else entry
    mantissa, _, exponent = entry.partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${entry}$"


def tabular(rows: list[list[str]], alignment: str) -> str:
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    return "\n".join(
        [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    )
