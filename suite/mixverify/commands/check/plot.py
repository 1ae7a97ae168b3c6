"""Draws the log-log plot of `mixverify check`, with a panel for each column."""

import io
import math
import textwrap
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify.commands.check.judging import JudgedColumn
from mixverify.io.tables.names import one_line

MAX_PLOTTED_COLUMNS = 24  # eight rows of three panels
_FILE_FORMATS = ("png", "pdf", "svg")
_BLUE, _VERMILION, _GREY = "#0072B2", "#D55E00", "#555555"
_PANEL_CHARACTERS = 40  # what fits across one panel


def write_plot(path: Path, title: str, columns: list[JudgedColumn]) -> None:
    """Plot the `columns` under `title`, into the file `path`, whose suffix gives the format.

    Of too many columns, only those with an expected order are drawn.
    """
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in _FILE_FORMATS:
        raise InputError(f"{path}: the name of a plot must end in .png, .pdf or .svg")
    if len(columns) > MAX_PLOTTED_COLUMNS:
        columns = [judged for judged in columns if judged.expected]
    if not 0 < len(columns) <= MAX_PLOTTED_COLUMNS:
        raise InputError(
            f"--plot draws at most {MAX_PLOTTED_COLUMNS} columns; choose them with --expect"
        )
    picture = as_file(figure_of(title, columns), file_format)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(picture)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def as_file(figure: Figure, file_format: str) -> bytes:
    """Return `figure` in the `file_format` "png", "pdf" or "svg"."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format=file_format, dpi=150)
    return picture.getvalue()


def figure_of(title: str, columns: list[JudgedColumn]) -> Figure:
    """Draw a panel for each of `columns`, under `title`."""
    across = 2 if len(columns) == 4 else min(len(columns), 3)
    down = math.ceil(len(columns) / across)
    figure = Figure(figsize=(4.2 * across, 3.5 * down + 0.3), layout="constrained")
    # With parse_math, a "$" in a user's name would start a formula.
    figure.suptitle(_wrapped(one_line(title), panels=across), parse_math=False)
    for index, judged in enumerate(columns, 1):
        axes = figure.add_subplot(down, across, index)
        _label_panel(axes, judged)
        _draw_panel(axes, judged)
    return figure


def _wrapped(text: str, panels: int = 1) -> str:
    return textwrap.fill(text, _PANEL_CHARACTERS * panels, max_lines=2, placeholder="…")


def _label_panel(axes: Axes, judged: JudgedColumn) -> None:
    axes.set_xlabel(_wrapped(judged.series.sizes.variable), parse_math=False)
    outcome = _order_text(judged)
    if judged.result.verdict:
        outcome += f", {judged.result.verdict}"
    title = f"{_wrapped(judged.column.name)}\n{outcome}"
    axes.set_title(title, parse_math=False, fontsize="medium")
    if not judged.quantity:
        is_bounded = judged.expected is not None and judged.expected.order == 0
        axes.set_ylabel("value" if is_bounded else "error")
    elif judged.quantity.limit is None:
        axes.set_ylabel("|value|")
    else:
        axes.set_ylabel(f"distance from {judged.quantity.limit:.7g}")


def _order_text(judged: JudgedColumn) -> str:
    if judged.result.exact:
        return "exact"
    if judged.exponential:
        return "exponential"
    return "no order" if judged.result.rate is None else f"order {judged.result.rate:z.2f}"


def _draw_panel(axes: Axes, judged: JudgedColumn) -> None:
    """Draw the errors, or the distances from the limit, with the slope and the round-off floor."""
    h = judged.h
    limit = judged.quantity.limit if judged.quantity else None
    error = abs(np.array(judged.column.values) - (limit or 0.0))
    visible = np.isfinite(error) & (error > 0)
    if not visible.any():
        axes.text(0.5, 0.5, "no positive value to draw", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    levels = len(h) if judged.quantity else judged.result.levels
    used = visible & (np.arange(len(h)) < levels)
    axes.loglog(h[visible], error[visible], "-", color=_BLUE, linewidth=1)
    for chosen, face, label in ((used, _BLUE, "used"), (visible & ~used, "white", "left out")):
        if chosen.any():
            axes.plot(h[chosen], error[chosen], "o", color=_BLUE, markerfacecolor=face, label=label)
    _draw_slope(axes, judged, h[used], error[used])
    if judged.result.floor:
        axes.axhline(judged.result.floor, color=_VERMILION, linestyle=":", label="round-off floor")
    _set_size_ticks(axes, h)
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small")


def _draw_slope(axes: Axes, judged: JudgedColumn, h: Floats, error: Floats) -> None:
    """Draw a line of the expected slope, or else of the observed one, just below the errors."""
    slope = judged.expected.order if judged.expected else judged.result.rate
    if slope is None or len(h) < 2:
        return
    kind = "expected" if judged.expected else "observed"
    ends = h[[0, -1]]
    line = (0.5 if slope else 1) * error[-1] * (ends / ends[-1]) ** slope
    axes.plot(ends, line, "--", color=_GREY, label=f"{kind} slope {slope:.3g}")


def _set_size_ticks(axes: Axes, h: Floats) -> None:
    """Label the powers of ten; or up to five of the sizes, if they span no more than a decade."""
    if h[0] > 10 * h[-1]:
        axes.xaxis.set_minor_formatter(NullFormatter())
        return
    ticks = h[:: math.ceil(len(h) / 5)]
    axes.set_xticks(ticks, [f"{size:.3g}" for size in ticks])
    axes.set_xticks([], minor=True)
