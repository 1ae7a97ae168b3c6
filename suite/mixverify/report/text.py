"""Builds the `Text` of a document. Only `rich` and `paragraphs` see formulas in a string."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache

from mixverify.report.document import Block, Paragraph, ParagraphStyle, Span, Text
from mixverify.report.formulas import fragments, split_formulas, split_paragraphs

Words = str | Span | Text  # whatever `text` takes
NBSP = "\N{NO-BREAK SPACE}"
_LETTER_WIDTH = 0.45  # of an average one, in em


def text(*parts: Words) -> Text:
    """Concatenate `parts`. Strings stay literal, adjacent ones merge, and empty ones vanish."""
    spans: list[Span] = []
    for part in parts:
        if isinstance(part, str):
            part = Span(part)
        for span in (part,) if isinstance(part, Span) else part:
            if spans and span.style == spans[-1].style == "plain":
                spans[-1] = Span(spans[-1].text + span.text)
            elif span.text:
                spans.append(span)
    return tuple(spans)


def texts(*parts: Words) -> list[Text]:
    """Make a text of each of `parts`, as for the cells of a row."""
    return [text(part) for part in parts]


def joined(parts: Iterable[Words], separator: str = ", ") -> Text:
    """Join those of `parts` that are not empty, with `separator` between them."""
    items: list[Words] = []
    for part in parts:
        if words := text(part):
            items += [separator, words]
    return text(*items[1:])


def listed(parts: Sequence[Words], last: str = "and") -> Text:
    """Join `parts` as in "a, b and c", with the word `last` before the last."""
    return joined([joined(parts[:-1]), *parts[-1:]], f" {last} ")


def paragraphs(source: str) -> list[Text]:
    """Parse `source`, a text of a record with formulas between dollars, into its paragraphs."""
    parsed = []
    for paragraph in split_paragraphs(source):
        runs = split_formulas(paragraph)
        spans = (Span(run, "formula" if is_formula else "plain") for run, is_formula in runs)
        parsed.append(text(*spans))
    return parsed


@cache
def rich(source: str) -> Text:
    """Parse `source` as `paragraphs` does, but into one paragraph."""
    return joined(paragraphs(source), " ")


def paragraph_blocks(source: str, lead: str = "", style: ParagraphStyle = "body") -> list[Block]:
    """Set `source` as paragraphs of this `style`, the first of them after `lead` in bold."""
    parsed = paragraphs(source)
    if lead and parsed:
        parsed[0] = text(bold(f"{lead} "), parsed[0])
    return [Paragraph(words, style) for words in parsed]


def run_together(blocks: list[Block]) -> Text:
    """Join the paragraphs among `blocks` into one."""
    return joined((block.text for block in blocks if isinstance(block, Paragraph)), " ")


def bold(words: str) -> Span:
    """Set `words` in bold."""
    return Span(words, "strong")


def code(words: str) -> Span:
    """Set `words` in a fixed-width font."""
    return Span(words, "code")


def muted(*parts: Words) -> Text:
    """Concatenate `parts`, and set what is plain among them in grey."""
    return tuple(
        Span(span.text, "muted") if span.style == "plain" else span for span in text(*parts)
    )


def verdict(name: str) -> Span:
    """Set the verdict `name` in words, and in its colour."""
    return Span(name.replace("_", " "), "verdict", name)


def capitalised(words: Text) -> Text:
    """Give `words` a capital letter, if they begin with plain text. They must not be empty."""
    first = words[0]
    if first.style != "plain":
        return words
    return text(first.text[0].upper() + first.text[1:], words[1:])


def sentence(words: Text) -> Text:
    """End `words` with a full stop, unless they are empty or have an ending."""
    if not words or words[-1].text.endswith((".", "?", "!")):
        return words
    return text(words, ".")


def raised(base: Text, exponent: str) -> Text:
    """Raise `base` to the power `exponent`, which is LaTeX."""
    if exponent == "1":
        return base
    if len(base) == 1 and base[0].style == "formula":
        return text(Span(f"{{{base[0].text}}}^{{{exponent}}}", "formula"))
    return text(base, Span(f"{{}}^{{{exponent}}}", "formula"))


def width(words: Text) -> float:
    """Estimate the width of `words`, in em."""
    return sum(map(_span_width, words))


def _span_width(span: Span) -> float:
    if span.style == "formula":
        return sum(fragment.width for fragment in fragments(span.text))
    return _LETTER_WIDTH * len(span.text)
