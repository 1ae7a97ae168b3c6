"""Words and numbers for the view model. Only `rich` and `paragraphs` see formulas; a plain string stays literal."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from mixverify.evidence.results import Value
from mixverify.report.document import Span, Text
from mixverify.report.formulas import pieces, split_formulas, split_paragraphs
from mixverify.report.glossary import GLOSSARY, in_words

Words = str | Span | Text
PRINTED: Text = (Span("printed"),)


def text(*parts: Words) -> Text:
    spans: list[Span] = []
    for part in parts:
        for span in (
            (Span(part),) if isinstance(part, str) else (part,) if isinstance(part, Span) else part
        ):
            if spans and span.style == spans[-1].style == "plain":
                spans[-1] = Span(spans[-1].text + span.text)
            elif span.text:
                spans.append(span)
    return tuple(spans)


def joined(parts: Iterable[Words], separator: str = ", ") -> Text:
    present = [words for part in parts if (words := text(part))]
    return text(*[item for part in present for item in (separator, part)][1:])


def paragraphs(source: str) -> list[Text]:
    """A text field of a record."""
    return [
        text(
            *(
                Span(run, "formula" if is_formula else "plain")
                for run, is_formula in split_formulas(paragraph)
            )
        )
        for paragraph in split_paragraphs(source)
    ]


@cache
def rich(source: str) -> Text:
    """A text field of a record, in one paragraph."""
    return joined(paragraphs(source), " ")


def listed(parts: Sequence[Words], last: str = "and") -> Text:
    """Such as "a, b and c"."""
    return joined([joined(parts[:-1]), *parts[-1:]], f" {last} ")


def muted(*parts: Words) -> Text:
    return tuple(
        Span(span.text, "muted") if span.style == "plain" else span for span in text(*parts)
    )


def strong(words: Text) -> Text:
    return tuple(Span(span.text, "strong") if span.style == "plain" else span for span in words)


def capitalised(words: Text) -> Text:
    first = words[0]
    return (
        text(first.text[0].upper() + first.text[1:], words[1:]) if first.style == "plain" else words
    )


def raised(base: Text, exponent: str) -> Text:
    if exponent == "1":
        return base
    if len(base) == 1 and base[0].style == "formula":
        return text(Span(f"{{{base[0].text}}}^{{{exponent}}}", "formula"))
    return text(base, Span(f"{{}}^{{{exponent}}}", "formula"))


def sentence(words: Text) -> Text:
    return words if not words or words[-1].text.endswith((".", "?", "!")) else text(words, ".")


def width(words: Text) -> float:
    """Roughly, in em."""
    return sum(
        sum(p.width for p in pieces(s.text)) if s.style == "formula" else 0.45 * len(s.text)
        for s in words
    )


def verdict(name: str) -> Span:
    return Span(name.replace("_", " "), "verdict", name)


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    words = (
        f"{seconds:.1f} s"
        if seconds < 100
        else f"{round(seconds) // 60} min {round(seconds) % 60} s"
    )
    return words.replace(" ", "\N{NO-BREAK SPACE}")


def as_number(value: Value) -> float:
    """A table entry as a number: numeric text counts, and what is no number is NaN."""
    try:
        return math.nan if value is None else float(value)
    except (ValueError, OverflowError):
        return math.nan


def short(value: Value, digits: int = 4) -> str:
    """An entry on its own, without idle zeros."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return tidy(f"{value:.{digits}g}")
    return (
        {"inf": "∞", "-inf": "−∞"}.get(value, value)
        if isinstance(value, str)
        else str(value).replace("-", "−")
    )


def column_entries(values: Sequence[Value], digits: int = 4) -> list[str]:
    """The entries of a column in one notation, so that they line up. Text, such as printed digits, stays as it is."""
    sizes = [abs(value) for value in values if isinstance(value, float) and value]
    if all(size.is_integer() and size < 1e7 for size in sizes):
        return [short(int(value) if isinstance(value, float) else value) for value in values]
    if all(float(f"{size:.2g}") == size for size in sizes):
        return [short(value) for value in values]
    if min(sizes) >= 0.01 and max(sizes) < 1e4:
        form = f".{max(0, digits - 1 - math.floor(math.log10(min(sizes))))}f"
    else:
        form = f".{digits - 1}e"
    return [
        tidy(format(value, form)) if isinstance(value, float) and value else short(value)
        for value in values
    ]


def tidy(number: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", number).replace("-", "−")


@dataclass(frozen=True)
class Labels:
    """What columns and parameters are called: by their label, else by the glossary, else by their name in words."""

    known: Mapping[str, str]

    def __call__(self, name: str) -> Text:
        label = self.known.get(name, GLOSSARY.get(name))
        return text(in_words(name)) if label is None else rich(label)

    def reference(self, name: str) -> Text:
        """Values that ours are compared with are "printed", unless a label says what else they are."""
        return self(name) if name in self.known and "printed" not in name else PRINTED

    def setting(self, name: str, value: Value) -> Text:
        """A number needs its name (ε = 1); a word explains itself (RT0)."""
        if isinstance(value, str) and value and math.isnan(as_number(value)):
            return text(in_words(value))
        return text(self(name), "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}", short(value))

    def settings(self, values: Mapping[str, Value]) -> Text:
        return joined(self.setting(name, value) for name, value in values.items())
