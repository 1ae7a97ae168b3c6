"""Draws docs/headlines.png from the baseline: the curves of the reports' first page.

Two arguments name another results file and picture.
"""

import sys
import textwrap
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mixverify.evidence.results import read_results
from mixverify.files import BASELINE, SUITE_ROOT
from mixverify.report.document import Text
from mixverify.report.drawing import COLOURS
from mixverify.report.headlines import NAME, Curves, featured
from mixverify.report.text import as_number
from mixverify.report.traces import QUANTITY

MARKERS = "os^D"


def mathtext(words: Text) -> str:
    return "".join(f"${span.text}$" if span.style == "formula" else span.text for span in words).replace(r"\!", "")


def draw(axes: Axes, curves: Curves) -> None:
    names = list(dict.fromkeys(trace.traits[NAME] for trace in curves.traces))
    for pen, name in enumerate(names):
        own = [trace for trace in curves.traces if trace.traits[NAME] == name]
        # Curves may coincide; each later one is thinner, so that all stay in view.
        style = {"color": COLOURS[pen], "marker": MARKERS[pen % 4], "ms": 6 - pen, "lw": 2 - 0.35 * pen}
        for trace in own:
            x = [as_number(value) for value in trace.x if not isinstance(value, tuple)]
            axes.plot(x, trace.y, label=mathtext(name) if trace is own[0] else None, **style)  # type: ignore[arg-type]
    values = [y for trace in curves.traces for y in trace.y]
    if max(values) > 10 * min(values):
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.15 * max(values))
    axes.set_xscale("log", base=2)
    axes.set(xlabel=f"$h$ ({mathtext(curves.setting)})", ylabel=mathtext(curves.traces[0].traits[QUANTITY]))
    axes.legend(frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.24), columnspacing=1)
    axes.spines[["top", "right"]].set_visible(False)


results, picture = map(Path, sys.argv[1:]) if sys.argv[1:] else (BASELINE, SUITE_ROOT / "docs" / "headlines.png")
headlines = featured(read_results(results))
if not headlines:
    sys.exit(f"{results} has no claim for the first page.")
figure = Figure(figsize=(2.9 * len(headlines), 3.7), layout="constrained")
for axes, headline in zip(figure.subplots(1, len(headlines), squeeze=False)[0], headlines, strict=True):
    draw(axes, headline.curves() or sys.exit(f"{headline.claim.id} has no curves for the first page."))
    axes.set_title(textwrap.fill(headline.claim.record.title, 29), fontsize=11)
figure.savefig(picture, dpi=110)
