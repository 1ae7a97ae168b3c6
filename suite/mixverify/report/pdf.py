"""The report as a PDF, typeset by Typst. The template reads the document as JSON, so no text can become markup."""

from __future__ import annotations

import json
from importlib.resources import files
from pathlib import Path

import matplotlib
import typst

from mixverify.report.document import Document, Span
from mixverify.report.formulas import pieces


def as_pdf(document: Document) -> bytes:
    formulas: set[str] = set()

    def fields(part: object) -> object:
        if isinstance(part, Span):
            if part.style == "plain":
                return part.text
            if part.style == "formula":
                formulas.add(part.text)
        return {name: value for name, value in vars(part).items() if name not in ("csv", "file")}

    def as_json(content: object) -> str:
        return json.dumps(content, default=fields, ensure_ascii=False).encode(errors="replace").decode()

    inputs = {"document": as_json(document)}
    inputs["formulas"] = as_json({formula: pieces(formula) for formula in sorted(formulas)})
    fonts = typst.Fonts(include_system_fonts=False, font_paths=[Path(matplotlib.get_data_path()) / "fonts" / "ttf"])
    return typst.compile(
        (files("mixverify.report") / "templates" / "report.typ").read_bytes(),
        font_paths=fonts,
        sys_inputs=inputs,
    )
