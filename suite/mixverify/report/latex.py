"""Numbers, a user's text and tables as LaTeX that needs no package."""

import unicodedata

_ESCAPES = {character: "\\" + character for character in "#$%&_{}"} | {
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
_SIGNS = {
    "\N{NO-BREAK SPACE}": "~",
    "–": "--{}",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "∞": r"$\infty$",
    "²": "$^2$",
}
# Boundary parts are often called Γ. The other Greek capitals, and omicron, have no command.
_GREEK_NAMES = """
    alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau
    upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega
"""
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK_NAMES.split(), strict=True))
# The letters beyond ASCII, and the combining accents, that LaTeX's own fonts have.
_KNOWN_LETTERS = "ßæÆøØœŒłŁı"
_KNOWN_ACCENTS = set("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327")
_END_OF_LATIN_EXTENDED_A = 0x180


def text(words: str) -> str:
    """Return LaTeX that prints `words` literally.

    A character that LaTeX's own fonts lack would stop its run, so it is given by its code.
    """
    return "".join(map(_typeset, unicodedata.normalize("NFC", words)))


def number(entry: str) -> str:
    """Return LaTeX for a formatted `entry` of a table, such as "1.5e-03", "exact" or "-"."""
    if entry == "-":
        return "--"
    if entry in ("exact", "nan", "inf"):
        return entry
    mantissa, _, exponent = entry.partition("e")
    if exponent:
        return rf"${mantissa} \times 10^{{{int(exponent)}}}$"
    return f"${entry}$"


def tabular(rows: list[list[str]], alignment: str) -> str:
    """Return a tabular of `rows`, of which the first is the header. `alignment` is as "lrr"."""
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    begin = rf"\begin{{tabular}}{{{alignment}}}"
    lines = [begin, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def _typeset(character: str) -> str:
    if character.isascii() and character.isprintable():
        return _ESCAPES.get(character, character)
    if character in _KNOWN_LETTERS or _is_accented_latin(character):
        return character
    if character in _SIGNS:
        return _SIGNS[character]
    if character in _GREEK:
        return f"$\\{_GREEK[character]}$"
    return f"[U+{ord(character):04X}]"


def _is_accented_latin(character: str) -> bool:
    base, *accents = list(unicodedata.normalize("NFD", character))
    if not accents or ord(character) >= _END_OF_LATIN_EXTENDED_A:
        return False
    return base.isascii() and base.isalpha() and _KNOWN_ACCENTS.issuperset(accents)
