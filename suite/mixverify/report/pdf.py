"""The report as a PDF, typeset by Typst. The template reads the document as JSON, so no text can become markup."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from pathlib import Path

import matplotlib
import typst

from mixverify.report.document import Document, Fold, Span
from mixverify.report.formulas import pieces


def typesetting(document: Document) -> Callable[[], bytes]:
    """The job that makes the PDF. It calls nothing but Typst, so it can run in a thread."""
    formulas: set[str] = set()
    unprinted = {"csv", "file"} if document.with_data else {"file", "data"}

    def fields(part: object) -> object:
        if isinstance(part, Span):
            if part.style == "plain":
                return part.text
            if part.style == "formula":
                formulas.add(part.text)
        if isinstance(part, Fold):
            return {
                "kind": part.kind,
                "blocks": part.blocks if part.digest is None else part.digest,
            }
        return {name: value for name, value in vars(part).items() if name not in unprinted}

    def as_json(content: object) -> str:
        return (
            json.dumps(content, default=fields, ensure_ascii=False)
            .encode(errors="replace")
            .decode()
        )

    inputs = {"document": as_json(document)}
    inputs["formulas"] = as_json({formula: pieces(formula) for formula in sorted(formulas)})
    template = (files("mixverify.report") / "templates" / "report.typ").read_bytes()
    return lambda: typst.compile(template, font_paths=fonts(), sys_inputs=inputs)


@cache
def fonts() -> typst.Fonts:
    return typst.Fonts(
        include_system_fonts=False, font_paths=[Path(matplotlib.get_data_path()) / "fonts" / "ttf"]
    )
