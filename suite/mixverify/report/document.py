"""The view model: all that a report says, in the order it says it. The HTML and PDF templates only lay it out."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

Style = Literal["plain", "formula", "code", "strong", "muted", "link", "verdict"]
ParagraphStyle = Literal["body", "small", "statement", "observation", "finding", "failure"]


@dataclass(frozen=True)
class Span:
    """A run of literal text; only a "formula" is interpreted. `target` is a link's anchor, or a verdict's name."""

    text: str
    style: Style = "plain"
    target: str = ""


Text = tuple[Span, ...]


@dataclass(frozen=True)
class Paragraph:
    text: Text
    style: ParagraphStyle = "body"
    anchor: str = ""
    kind: str = "paragraph"


@dataclass(frozen=True)
class Heading:
    text: Text
    kind: str = "heading"


@dataclass(frozen=True)
class Verbatim:
    text: str
    kind: str = "verbatim"


@dataclass(frozen=True)
class Row:
    """A "heading" has one cell, as wide as the table; a row that "opens" a group has a rule above it."""

    cells: list[Text]
    style: Literal["plain", "heading", "opens"] = "plain"
    anchor: str = ""


@dataclass(frozen=True)
class Listing:
    """A table. With `widths` it fills the line in these proportions; without, it is as wide as its entries."""

    header: list[Text]
    rows: list[Row]
    caption: Text = ()
    widths: list[float] = field(default_factory=list)
    numeric: list[int] = field(default_factory=list)  # the columns to align right
    prominent: bool = False  # in the size of the text, where other tables are smaller
    kind: str = "listing"


@dataclass(frozen=True)
class Panel:
    """One drawing. Its words stand outside the SVG, so that they wrap and are typeset like all other text."""

    svg: str
    title: Text = ()
    x_label: Text = ()
    y_label: Text = ()


@dataclass(frozen=True)
class Key:
    svg: str
    label: Text


@dataclass
class Figure:
    panels: list[Panel]
    legend: list[Key]
    caption: Text
    across: int  # how many such panels fill the width of a page
    shared: bool = (
        False  # all panels have the same vertical axis, so only the first of a row names it
    )
    heading: Text = ()  # the name of that axis, if it is too long to stand beside it
    number: str = ""


@dataclass(frozen=True)
class Gallery:
    figures: list[Figure]
    kind: str = "gallery"


@dataclass(frozen=True)
class DataPart:
    title: Text
    rows: list[list[str]]


@dataclass(frozen=True)
class DataTable:
    """Like tables of a claim's cases, one part for each. HTML folds it in place; on paper it is in the appendix."""

    caption: Text
    names: list[str]
    labels: list[Text]
    parts: list[DataPart]
    omitted: Text  # columns that only the CSV has
    file_name: str
    csv: str


@dataclass(frozen=True)
class Headline:
    """A result on the first page. Without a figure, its words say that the run does not show it."""

    title: Text
    figure: Figure | None
    text: Text


@dataclass(frozen=True)
class Showcase:
    headlines: list[Headline]
    kind: str = "showcase"


@dataclass(frozen=True)
class Fold:
    """Detail. The HTML folds it; the PDF prints the `digest` in its place, if there is one, and else all of it."""

    title: str
    blocks: list[Block]
    digest: list[Block] | None = None
    open: bool = False
    kind: str = "fold"


Block = Paragraph | Heading | Verbatim | Listing | Gallery | Showcase | Fold


def unfolded(blocks: list[Block]) -> list[Block]:
    return [
        inner
        for block in blocks
        for inner in (block.blocks if isinstance(block, Fold) else [block])
    ]


@dataclass(frozen=True)
class Section:
    """One claim."""

    anchor: str
    number: str
    title: Text
    verdict: str
    subtitle: Text
    blocks: list[Block]
    data: list[DataTable]
    back: str = ""  # the anchor of its line on the first page


@dataclass(frozen=True)
class Chapter:
    anchor: str
    number: str
    title: Text
    blocks: list[Block]
    sections: list[Section] = field(default_factory=list)
    paper: str = ""


@dataclass(frozen=True)
class Document:
    title: str
    label: str
    dateline: str
    headline: str
    passed: bool
    opening: list[Block]
    chapters: list[Chapter]
    with_data: bool = (
        False  # the data tables are part of the result: open in the HTML, and printed in the PDF
    )

    @property
    def sections(self) -> list[Section]:
        return [section for chapter in self.chapters for section in chapter.sections]
