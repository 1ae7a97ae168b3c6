"""Draws docs/headlines.png from the baseline."""

import pandas as pd
from matplotlib.figure import Figure

from mixverify.evidence.results import read_results
from mixverify.files import BASELINE, SUITE_ROOT

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7"]
claims = {claim.id: claim for claim in read_results(BASELINE).claims}


def table(claim: str, parameters: str, column: str) -> pd.DataFrame:
    tables = (t for case in claims[claim].cases if case.name.endswith(f"[{parameters}]") for t in case.tables)
    return max((t for t in tables if column in t.columns), key=lambda t: len(t.rows)).frame()


figure = Figure(figsize=(11, 3.3), layout="constrained")
robin, logarithm, conditioning = figure.subplots(1, 3)

for element, colour in zip(("RT0", "BDM1", "BDM2"), COLOURS, strict=False):
    sweep = table("robin.energy-rate", f"{element}-triangle-harmonic", "epsilon")
    for epsilon, rows in sweep.groupby("epsilon", sort=False):
        robin.loglog(rows["h"], rows["energy_error"], "o-", color=colour, ms=3, label=None if epsilon else element)
robin.set(title=r"Seven choices of $\varepsilon$, up to $10^{12}$, coincide", ylabel="energy error")

scaled = table("maxnorm.log-factor", "RT0-triangle", "solution")
for (name, rows), colour in zip(scaled.groupby("solution", sort=False), COLOURS, strict=False):
    logarithm.semilogx(rows["h"], rows["scaled_flux"], "o-", color=colour, ms=3, label=f"{name} solution")
logarithm.set(title="A rough load costs a logarithm (RT0)", ylabel=r"$\|\sigma-\sigma_h\|_\infty \,/\, h$", ylim=0)

numbers = table("darcy.conditioning", "square-quad-RT1", "method").query("method != 'Nitsche m=0'")
for (name, rows), colour in zip(numbers.groupby("method", sort=False), COLOURS, strict=False):
    conditioning.loglog(rows["h"], rows["orthonormal"], "o-", color=colour, ms=3, label=name)
conditioning.set(title="Conditioning: $h^{-1}$, $h^{-2}$, $h^{-(k+2)}$ (RT1)", ylabel="condition number")

for axes in (robin, logarithm, conditioning):
    axes.set_xscale("log", base=2)
    axes.set_xlabel("$h$")
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig(SUITE_ROOT / "docs" / "headlines.png", dpi=110)
