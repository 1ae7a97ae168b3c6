"""Each figure and each table of a report as a file of its own, for a paper."""

from __future__ import annotations

import re
from collections.abc import Iterator

from mixverify.report import latex
from mixverify.report.document import DataTable, Document, Figure, Gallery, Text, unfolded
from mixverify.report.pdf import figure_files

_NUMBER = re.compile(r"-?[\d.]+(e-?\d+)?")


def separate_files(document: Document) -> dict[str, bytes]:
    """Return by name the figures of `document` as PDF and SVG, and its tables as LaTeX and CSV.

    Each is named after its claim. A figure comes with a .tex file that has it and its caption.
    """
    files: dict[str, bytes] = {}
    for name, figure in _named_figures(document):
        files |= {f"{name}.{kind}": content for kind, content in figure_files(figure).items()}
        files[f"{name}.tex"] = _figure_environment(name, figure).encode()
    for section in document.sections:
        for table in section.data:
            name = f"table-{_as_file_name(table.file_name.removesuffix('.csv'))}"
            files[f"{name}.csv"] = table.csv.encode()
            if table.parts:
                files[f"{name}.tex"] = _tabular(table).encode()
    return files


def _named_figures(document: Document) -> Iterator[tuple[str, Figure]]:
    parts = [(chapter.anchor, chapter.blocks) for chapter in document.chapters]
    for anchor, blocks in parts + [(part.anchor, part.blocks) for part in document.sections]:
        galleries = [block for block in unfolded(blocks) if isinstance(block, Gallery)]
        figures = [figure for gallery in galleries for figure in gallery.figures]
        for number, figure in enumerate(figures, 1):
            yield f"figure-{_as_file_name(anchor)}-{number}", figure


def _as_file_name(name: str) -> str:
    """A dot would end the name for LaTeX, and a results.json from elsewhere may hold any text."""
    return re.sub(r"[^A-Za-z0-9-]", "_", name)


def _figure_environment(name: str, figure: Figure) -> str:
    lines = [
        r"\begin{figure}",
        r"\centering",
        rf"\includegraphics[scale=0.7]{{{name}.pdf}}",
        rf"\caption{{{_words(figure.caption)}}}",
        r"\end{figure}",
    ]
    return "\n".join(lines) + "\n"


def _tabular(table: DataTable) -> str:
    rows = [list(map(_words, table.labels))]
    for part in table.parts:
        if part.title:
            rows.append([rf"\multicolumn{{{len(table.labels)}}}{{l}}{{{_words(part.title)}}}"])
        rows += [list(map(_entry, row)) for row in part.rows]
    return latex.tabular(rows, "r" * len(table.labels))


def _entry(entry: str) -> str:
    number = entry.replace("−", "-")
    return latex.number(number) if _NUMBER.fullmatch(number) else latex.text(entry)


def _words(words: Text) -> str:
    return "".join(
        f"${span.text}$" if span.style == "formula" else latex.text(span.text) for span in words
    )
