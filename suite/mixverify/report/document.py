"""All that a report says, in the order in which it says it. The templates only lay it out.

The templates read the fields of these classes by name, and tell blocks apart by their `kind`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

SpanStyle = Literal["plain", "formula", "code", "strong", "muted", "link", "verdict"]
# All but the first two have a coloured bar at their left. A "detail" is a finding's small print.
ParagraphStyle = Literal[
    "body", "small", "statement", "observation", "finding", "detail", "failure"
]


@dataclass(frozen=True)
class Span:
    """A run of text in one style. It is literal, unless it is a "formula", which is LaTeX."""

    text: str
    style: SpanStyle = "plain"
    target: str = ""  # a link's anchor, or the verdict whose colour it takes


Text = tuple[Span, ...]  # the module `text` builds these


@dataclass(frozen=True)
class Paragraph:
    """A block of running text."""

    text: Text
    style: ParagraphStyle = "body"
    anchor: str = ""  # for links to it
    kind: str = "paragraph"


@dataclass(frozen=True)
class Heading:
    """A heading without a number, which the contents do not list."""

    text: Text
    kind: str = "heading"


@dataclass(frozen=True)
class Verbatim:
    """Lines in a fixed-width font, such as a traceback."""

    text: str
    kind: str = "verbatim"


@dataclass(frozen=True)
class Row:
    """A row of a `Listing`."""

    cells: list[Text]
    # A "heading" has one cell, as wide as the table. A row that "opens" a group has a rule above.
    style: Literal["plain", "heading", "opens"] = "plain"
    anchor: str = ""  # for links to it


@dataclass(frozen=True)
class Listing:
    """A table in the text."""

    header: list[Text]  # may be empty
    rows: list[Row]
    caption: Text = ()
    # The table fills the line in these proportions. Without them it is as wide as its entries.
    widths: list[float] = field(default_factory=list)
    numeric: list[int] = field(default_factory=list)  # the columns to align right
    prominent: bool = False  # in the size of the text, where other tables are smaller
    kind: str = "listing"


@dataclass(frozen=True)
class Panel:
    """One drawing. Its words stand outside the SVG, to wrap and be typeset like all other text."""

    svg: str
    title: Text = ()
    x_label: Text = ()
    y_label: Text = ()


@dataclass(frozen=True)
class LegendEntry:
    """A sample of a line or a colour, and what it stands for."""

    svg: str
    label: Text


@dataclass
class Figure:
    """Panels with a common legend and caption."""

    panels: list[Panel]
    legend: list[LegendEntry]
    caption: Text
    across: int  # how many such panels fill the width of a page
    # All panels have the same vertical axis, so only the first of a row names it.
    shared: bool = False
    heading: Text = ()  # the name of that axis, if it is too long to stand beside it
    number: str = ""  # set once the document is whole


@dataclass(frozen=True)
class Gallery:
    """Figures, which stand side by side as far as they fit."""

    figures: list[Figure]
    kind: str = "gallery"


@dataclass(frozen=True)
class DataPart:
    """The rounded rows that one table of one case gives to a `DataTable`."""

    title: Text
    rows: list[list[str]]


@dataclass(frozen=True)
class DataTable:
    """Those tables of a claim's cases that have the same columns, with one part for each.

    The HTML folds it in place. On paper it is in the appendix.
    """

    caption: Text
    names: list[str]  # of the columns that are shown
    labels: list[Text]  # of the same
    parts: list[DataPart]
    omitted: Text  # the columns that only the CSV has
    file_name: str  # for the CSV
    csv: str  # every column, in full precision


@dataclass(frozen=True)
class Headline:
    """A result on the first page."""

    title: Text
    figure: Figure | None  # None if the run does not show the result, or did not plot it
    text: Text


@dataclass(frozen=True)
class Showcase:
    """The headline results, side by side."""

    headlines: list[Headline]
    kind: str = "showcase"


@dataclass(frozen=True)
class Fold:
    """Detail, which the HTML folds away under its title."""

    title: str
    blocks: list[Block]
    digest: list[Block] | None = None  # if there is one, the PDF prints it in place of the blocks
    open: bool = False  # whether the HTML starts with it unfolded
    kind: str = "fold"


Block = Paragraph | Heading | Verbatim | Listing | Gallery | Showcase | Fold


def unfolded(blocks: list[Block]) -> list[Block]:
    """Return `blocks` with each fold replaced by its content."""
    flat: list[Block] = []
    for block in blocks:
        flat += block.blocks if isinstance(block, Fold) else [block]
    return flat


@dataclass(frozen=True)
class Section:
    """The part of a report about one claim."""

    anchor: str
    number: str  # such as "2.13"
    title: Text
    verdict: str
    subtitle: Text
    blocks: list[Block]
    data: list[DataTable]
    back: str = ""  # the anchor of its line on the first page, if it has one


@dataclass(frozen=True)
class Chapter:
    """A numbered chapter: its own blocks, and then its sections."""

    anchor: str
    number: str
    title: Text
    blocks: list[Block]
    sections: list[Section] = field(default_factory=list)
    # Of a chapter of claims: how their ids begin. The HTML's contents and filter show it.
    prefix: str = ""


@dataclass(frozen=True)
class Document:
    """A whole report."""

    title: str
    label: str  # a remark under the title
    dateline: str
    headline: str  # the overall result in one sentence
    passed: bool
    opening: list[Block]  # the first page
    chapters: list[Chapter]
    # The data tables are part of the result: open in the HTML, and printed in the PDF.
    with_data: bool = False

    @property
    def sections(self) -> list[Section]:
        """The sections of all chapters."""
        return [section for chapter in self.chapters for section in chapter.sections]
