"""The log-log plot of `mixverify check`: a panel for each column."""

import io
import math
import textwrap
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from mixverify._support.exceptions import InputError
from mixverify.commands.check.judging import Finding
from mixverify.io.tables.names import printable

FORMATS = ("png", "pdf", "svg")
MOST_PANELS = 24
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#555555"


def write_plot(path: Path, title: str, results: list[Finding]) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"--plot {path}: the name must end in .png, .pdf or .svg")
    if len(results) > MOST_PANELS:
        results = [finding for finding in results if finding.expected]
    if not 0 < len(results) <= MOST_PANELS:
        raise InputError(f"--plot draws at most {MOST_PANELS} columns; choose them with --expect")
    across = 2 if len(results) == 4 else min(len(results), 3)
    down = math.ceil(len(results) / across)
    figure = Figure(figsize=(4.2 * across, 3.5 * down + 0.3), layout="constrained")
    # With parse_math, a "$" in a user's name would start a formula.
    figure.suptitle(_wrapped(printable(title), 40 * across), parse_math=False)
    for index, finding in enumerate(results, 1):
        h = finding.series.sizes.formula
        axes = figure.add_subplot(down, across, index)
        axes.set_xlabel("h" if h == "h" else _wrapped(f"h = {h}", 40), parse_math=False)
        _draw(axes, finding)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=kind, dpi=150)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=2, placeholder="…")


def _draw(axes: Axes, finding: Finding) -> None:
    h, values, result, expected = (
        finding.h,
        np.array(finding.column.values),
        finding.result,
        finding.expected,
    )
    limit = finding.quantity.limit if finding.quantity else None
    error = abs(values - (limit or 0.0))
    order = "no order" if result.rate is None else f"order {result.rate:z.2f}"
    title = "exact" if result.exact else "exponential" if finding.exponential else order
    title += f", {result.verdict}" if result.verdict else ""
    axes.set_title(
        f"{_wrapped(finding.column.name, 40)}\n{title}", parse_math=False, fontsize="medium"
    )
    axes.set_ylabel(
        "error"
        if not finding.quantity
        else "|value|"
        if limit is None
        else f"distance from {limit:.7g}"
    )
    visible = np.isfinite(error) & (error > 0)
    if not visible.any():
        axes.text(0.5, 0.5, "no positive value to draw", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    used = visible & (np.arange(len(h)) < (len(h) if finding.quantity else result.levels))
    axes.loglog(h[visible], error[visible], "-", color=BLUE, linewidth=1)
    for chosen, face, label in ((used, BLUE, "used"), (visible & ~used, "white", "left out")):
        if chosen.any():
            axes.plot(h[chosen], error[chosen], "o", color=BLUE, markerfacecolor=face, label=label)
    slope = result.rate if expected is None else expected.order
    if slope is not None and used.sum() > 1:
        ends = h[used][[0, -1]]
        label = f"{'observed' if expected is None else 'expected'} slope {slope:.3g}"
        axes.plot(
            ends, 0.5 * error[used][-1] * (ends / ends[-1]) ** slope, "--", color=GREY, label=label
        )
    if result.floor:
        axes.axhline(result.floor, color=VERMILION, linestyle=":", label="round-off floor")
    if h[0] > 10 * h[-1]:
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_xticks(
            h[:: math.ceil(len(h) / 5)], [f"{size:.3g}" for size in h[:: math.ceil(len(h) / 5)]]
        )
        axes.set_xticks([], minor=True)
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small")
