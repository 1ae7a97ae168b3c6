"""Shows checked sequences: as a message, a pandas table, LaTeX, and HTML for a notebook."""

from __future__ import annotations

import base64
import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mixverify.commands.check.listing import cells_of
from mixverify.commands.check.summary import plain_summary
from mixverify.report import latex
from mixverify.testing.judged_size import JudgedSize

if TYPE_CHECKING:
    import pandas as pd

_SYMBOLS = {"h": "$h$", "dt": r"$\Delta t$", "n": "$n$", "N": "$N$"}


def as_message(verdict: str, parts: Sequence[JudgedSize]) -> str:
    """Return a line with the `verdict`, and then the tables of `parts` as `check` prints them."""
    summary = plain_summary([part.judged for part in parts], _remarks(parts))
    return f"{verdict}: {_in_brief(parts)}\n\n{summary}"


def as_frame(parts: Sequence[JudgedSize]) -> pd.DataFrame:
    """Return the rows of `parts`. On a grid, the size that was separated away is NaN."""
    import pandas as pd

    rows = []
    for part in parts:
        judged = part.judged
        sizes = judged.series.sizes
        for level, value in enumerate(judged.column.values):
            row = {part.size: sizes.given[level]}
            if sizes.h != sizes.given and part.size != "h":
                row["h"] = sizes.h[level]
            row[judged.column.own_name] = value
            rows.append(row | {"order": judged.step_orders.get(level, math.nan)})
    frame = pd.DataFrame(rows)
    last = [parts[0].judged.column.own_name, "order"]
    return frame[[*(name for name in frame.columns if name not in last), *last]]


def as_tabulars(parts: Sequence[JudgedSize], label: str | None) -> str:
    """Return a LaTeX tabular for each of `parts`. `label` is LaTeX that heads the errors."""
    tabulars = []
    for part in parts:
        header, *body = zip(*cells_of(part.judged), strict=True)
        rows = [[_SYMBOLS.get(name) or latex.text(name) for name in header]]
        rows[0][-2] = label or rows[0][-2]
        rows += [[latex.number(entry or "-") for entry in row] for row in body]
        tabulars.append(latex.tabular(rows, "r" * len(header)))
    return "\n\\medskip\n".join(tabulars)


def for_notebook(verdict: str, parts: Sequence[JudgedSize]) -> str:
    """Return HTML with the `verdict`, and the tables, the plot and the remarks of `parts`."""
    from mixverify.commands.check.plot import as_file, figure_of

    picture = base64.b64encode(as_file(figure_of("", [part.judged for part in parts]), "svg"))
    blocks = [_html_table(part) for part in parts]
    blocks.append(f'<img alt="log-log plot" src="data:image/svg+xml;base64,{picture.decode()}">')
    return "".join(
        [
            f"<p><b>{verdict}</b>: {html.escape(_in_brief(parts))}</p>",
            '<div style="display:flex; flex-wrap:wrap; gap:2em; align-items:center">',
            *blocks,
            "</div>",
            *(f"<p>{html.escape(remark)}</p>" for remark in _remarks(parts)),
        ]
    )


def _html_table(part: JudgedSize) -> str:
    lines = []
    for number, row in enumerate(zip(*cells_of(part.judged), strict=True)):
        tag = "td" if number else "th"
        lines.append("".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row))
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _in_brief(parts: Sequence[JudgedSize]) -> str:
    return "; ".join(
        f"{part.judged.column.name}: expected {part.judgement.expected_text}, "
        f"observed {part.judgement.observed_text if part.order is not None else 'no order'}"
        for part in parts
    )


def _remarks(parts: Sequence[JudgedSize]) -> list[str]:
    remarks = [
        f"{part.judged.column.name}: {line}"
        for part in parts
        for line in (part.judged.result.remark, part.causes)
        if line
    ]
    if len(parts) > 1:
        remarks.append("Each table has the errors that remain as the other size tends to 0.")
    return remarks
