"""The report as a PDF, typeset by Typst.

The template reads the document as JSON, so no text can become markup.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Literal

import matplotlib
import typst

from mixverify.report.document import Document, Figure, Fold, Gallery, Span
from mixverify.report.formulas import fragments


def typesetting(document: Document) -> Callable[[], bytes]:
    """Return a job that makes the PDF of `document`. It only calls Typst, so it suits a thread."""
    return _job(document, "report.typ", "pdf")


def figure_files(figure: Figure) -> dict[str, bytes]:
    """Return `figure` alone and without its caption, by the formats "pdf" and "svg"."""
    document = Document("Figure", "", "", "", True, [Gallery([figure])], [])
    return {kind: _job(document, "figure.typ", kind)() for kind in ("pdf", "svg")}


def _job(document: Document, template: str, kind: Literal["pdf", "svg"]) -> Callable[[], bytes]:
    formulas: set[str] = set()
    unused_fields = {"file", "csv" if document.with_data else "data"}

    def fields(part: object) -> object:
        """Give the template what it needs of a dataclass, and note each formula on the way."""
        if isinstance(part, Span):
            if part.style == "plain":
                return part.text
            if part.style == "formula":
                formulas.add(part.text)
        if isinstance(part, Fold):
            blocks = part.blocks if part.digest is None else part.digest
            return {"kind": part.kind, "blocks": blocks}
        return {name: value for name, value in vars(part).items() if name not in unused_fields}

    def as_json(content: object) -> str:
        source = json.dumps(content, default=fields, ensure_ascii=False)
        return source.encode(errors="replace").decode()  # Typst takes no lone surrogate

    inputs = {"document": as_json(document)}
    inputs["formulas"] = as_json({formula: fragments(formula) for formula in sorted(formulas)})
    templates = files("mixverify.report") / "templates"
    source = (templates / "layout.typ").read_bytes() + (templates / template).read_bytes()
    return lambda: typst.compile(source, format=kind, font_paths=fonts(), sys_inputs=inputs)


@cache
def fonts() -> typst.Fonts:
    """Load Typst's fonts and matplotlib's. Without the system's, every machine sets the same."""
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    return typst.Fonts(include_system_fonts=False, font_paths=[folder])
