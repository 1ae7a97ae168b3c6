"""Draws docs/headlines.png from the baseline: the curves of the reports' first page.

`python -m tools.readme_figure RESULTS PICTURE` draws another results file into another picture.
"""

import sys
import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mixverify._support.aliases import Floats
from mixverify._support.files import BASELINE, SUITE_ROOT
from mixverify.evidence.results.reading import read_results
from mixverify.report.document import Text
from mixverify.report.drawing import COLOURS
from mixverify.report.headlines import CURVE_NAME, Curves, featured
from mixverify.report.traces import QUANTITY

_MARKERS = "os^D"


def draw_headlines(results: Path, picture: Path) -> None:
    """Save a `picture` with a panel for each headline result in the file `results`."""
    headlines = featured(read_results(results))
    if not headlines:
        sys.exit(f"{results} has no claim for the first page.")
    figure = Figure(figsize=(2.9 * len(headlines), 3.7), layout="constrained")
    (panels,) = figure.subplots(1, len(headlines), squeeze=False)
    for axes, headline in zip(panels, headlines, strict=True):
        curves = headline.curves()
        if not curves:
            sys.exit(f"{headline.claim.id} has no curves for the first page.")
        _draw_panel(axes, curves)
        axes.set_title(textwrap.fill(headline.claim.record.title, 29), fontsize=11)
    figure.savefig(picture, dpi=110)


def _draw_panel(axes: Axes, curves: Curves) -> None:
    first_lines = _draw_lines(axes, curves)
    values = [y for trace in curves.traces for y in trace.y]
    if max(values) > 10 * min(values):
        axes.set_yscale("log")
        _label_slopes(axes, first_lines)
    else:
        axes.set_ylim(0, 1.15 * max(values))
    axes.set_xscale("log", base=2)
    axes.set_xlabel(f"$h$ ({_mathtext(curves.setting)})")
    axes.set_ylabel(_mathtext(curves.traces[0].traits[QUANTITY]))
    axes.legend(
        frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.24), columnspacing=1
    )
    axes.spines[["top", "right"]].set_visible(False)


def _draw_lines(axes: Axes, curves: Curves) -> list[tuple[Floats, Floats]]:
    """Draw the traces of each name in one style, and return x and y of the first of each name."""
    first_lines = []
    names = dict.fromkeys(trace.traits[CURVE_NAME] for trace in curves.traces)
    for number, name in enumerate(names):
        lines = [(trace.x, trace.y) for trace in curves.traces if trace.traits[CURVE_NAME] == name]
        x, y = np.array(lines, dtype=float).transpose(1, 2, 0)  # each as (point, line)
        # Curves may coincide; each later one is thinner, so that all stay in view.
        drawn = axes.plot(
            x,
            y,
            color=COLOURS[number],
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=6 - number,
            linewidth=2 - 0.35 * number,
        )
        drawn[0].set_label(_mathtext(name))
        first_lines.append((x[:, 0], y[:, 0]))
    return first_lines


def _label_slopes(axes: Axes, lines: list[tuple[Floats, Floats]]) -> None:
    """Write the slope of each line's last step under its second point, and each slope only once."""
    labels = {}
    for x, y in lines:
        slope = np.log(y[-1] / y[-2]) / np.log(x[-1] / x[-2])
        label = f"slope {slope:.1f}".replace("-", "−")
        alignment = "left" if slope > 0 else "right"
        labels[label] = (x[1], y[1]), alignment
    for label, (point, alignment) in labels.items():
        axes.annotate(label, point, (0, -13), textcoords="offset points", ha=alignment, fontsize=9)


def _mathtext(words: Text) -> str:
    """Return `words` as Matplotlib typesets them."""
    parts = [f"${span.text}$" if span.style == "formula" else span.text for span in words]
    return "".join(parts).replace(r"\!", "")


if __name__ == "__main__":
    if sys.argv[1:]:
        draw_headlines(*map(Path, sys.argv[1:]))
    else:
        draw_headlines(BASELINE, SUITE_ROOT / "docs" / "headlines.png")
