"""Draws docs/headlines.png from the baseline: the curves of the reports' first page.

Two arguments name another results file and picture.
"""

import sys
import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mixverify._support.files import BASELINE, SUITE_ROOT
from mixverify.evidence.results import read_results
from mixverify.report.document import Text
from mixverify.report.drawing import COLOURS
from mixverify.report.headlines import NAME, Curves, featured
from mixverify.report.traces import QUANTITY

MARKERS = "os^D"


def mathtext(words: Text) -> str:
    return "".join(
        f"${span.text}$" if span.style == "formula" else span.text for span in words
    ).replace(r"\!", "")


def draw(axes: Axes, curves: Curves) -> None:
    values = [y for trace in curves.traces for y in trace.y]
    log = max(values) > 10 * min(values)
    slopes = {}
    for pen, name in enumerate(dict.fromkeys(trace.traits[NAME] for trace in curves.traces)):
        lines = np.array(
            [(trace.x, trace.y) for trace in curves.traces if trace.traits[NAME] == name],
            dtype=float,
        )
        x, y = lines.transpose(1, 2, 0)
        # Curves may coincide; each later one is thinner, so that all stay in view.
        drawn = axes.plot(
            x, y, color=COLOURS[pen], marker=MARKERS[pen % 4], ms=6 - pen, lw=2 - 0.35 * pen
        )
        drawn[0].set_label(mathtext(name))
        slope = np.log(y[-1, 0] / y[-2, 0]) / np.log(x[-1, 0] / x[-2, 0])
        slopes[f"slope {slope:.1f}".replace("-", "−")] = (x[1, 0], y[1, 0]), slope > 0
    if log:
        axes.set_yscale("log")
        for label, (place, rises) in slopes.items():
            side = "left" if rises else "right"
            axes.annotate(label, place, (0, -13), textcoords="offset points", ha=side, fontsize=9)
    else:
        axes.set_ylim(0, 1.15 * max(values))
    axes.set_xscale("log", base=2)
    axes.set(
        xlabel=f"$h$ ({mathtext(curves.setting)})",
        ylabel=mathtext(curves.traces[0].traits[QUANTITY]),
    )
    axes.legend(
        frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.24), columnspacing=1
    )
    axes.spines[["top", "right"]].set_visible(False)


results, picture = (
    map(Path, sys.argv[1:]) if sys.argv[1:] else (BASELINE, SUITE_ROOT / "docs" / "headlines.png")
)
headlines = featured(read_results(results))
if not headlines:
    sys.exit(f"{results} has no claim for the first page.")
figure = Figure(figsize=(2.9 * len(headlines), 3.7), layout="constrained")
for axes, headline in zip(
    figure.subplots(1, len(headlines), squeeze=False)[0], headlines, strict=True
):
    draw(
        axes,
        headline.curves() or sys.exit(f"{headline.claim.id} has no curves for the first page."),
    )
    axes.set_title(textwrap.fill(headline.claim.record.title, 29), fontsize=11)
figure.savefig(picture, dpi=110)
