"""How much of each number of a study may be round-off, in its own unit. `compare` allows that much."""

import numpy as np
import pandas as pd

from mixverify._support.aliases import Floats
from mixverify.commands.study.answers import noise_of
from mixverify.commands.study.columns import FLOW, Scale
from mixverify.commands.study.judging import AMPLIFIED_ROUND_OFF, size_of
from mixverify.evidence.floors import HIGHEST_FLOOR
from mixverify.evidence.results import Case
from mixverify.io.problems.plan import Plan

EXTRAPOLATED = 100  # Richardson's step at the order 1/4 multiplies a difference by 5, and that of its order by 30
_NORMS = {"flux_to_finest": "flux_l2", "scalar_to_finest": "scalar_l2"}


def state_round_off(case: Case, plan: Plan, table: pd.DataFrame, scales: dict[str, Scale]) -> None:
    """Enters it in the case's two tables: that of the levels, and that of the answers."""
    levels, answers = case.tables
    with np.errstate(all="ignore"):
        noise = _of_errors(plan, table, scales) | _of_quantities(plan, table, scales)
        names = [str(row[0]) for row in answers.rows]
        finest = np.array([noise[name][-1] for name in names])
        steps = np.array(
            [abs(np.diff(table[name].to_numpy()[-3:])).min(initial=np.inf) for name in names]
        )
        limits = EXTRAPOLATED * finest
        of_answers = {"finest": finest, "limit": limits, "bar": limits, "order": limits / steps}
    levels.round_off = {name: _finite(sizes) for name, sizes in noise.items()}
    answers.round_off = {name: _finite(sizes) for name, sizes in of_answers.items()}


def _of_errors(plan: Plan, table: pd.DataFrame, scales: dict[str, Scale]) -> dict[str, Floats]:
    """Of each error, of its rate, and of its quotient by the norm of the solution."""
    noise, steps = {}, abs(np.diff(np.log(size_of(plan, table))))
    for name in (name for name in table if f"{name}_rate" in table and not name.startswith(FLOW)):
        scale = scales[_NORMS.get(name, name)]
        by_contrast = _capped(AMPLIFIED_ROUND_OFF * scale.sensitivity, scale)
        noise[name] = np.maximum(_of_a_solve(plan, table) * scale.size, by_contrast)
        shares = noise[name] / table[name].to_numpy()
        noise[f"{name}_rate"] = np.append(0, (shares[1:] + shares[:-1]) / steps)
        if (relative := name.replace("_l2", "_relative")) != name and relative in table:
            noise[relative] = noise[name] * (table[relative] / table[name]).max()
    return noise


def _of_quantities(plan: Plan, table: pd.DataFrame, scales: dict[str, Scale]) -> dict[str, Floats]:
    """Of the flows, the energy and the extremes of u."""
    of_kind = {
        kind: np.full(len(table), _capped(noise_of(scales[kind]), scales[kind]))
        for kind in ("flow", "energy")
    }
    extremes = _of_a_solve(plan, table) * abs(table[["scalar_min", "scalar_max"]].to_numpy()).max()
    flows = {name: of_kind["flow"] for name in table if name.startswith(FLOW)}
    return flows | {"energy": of_kind["energy"], "scalar_min": extremes, "scalar_max": extremes}


def _of_a_solve(plan: Plan, table: pd.DataFrame) -> Floats:
    """As a share of the solution. It grows with the condition number."""
    return AMPLIFIED_ROUND_OFF * table["dofs"].to_numpy() ** (2 / plan.dimension)


def _capped(noise: float, scale: Scale) -> float:
    """A high contrast of K could excuse more than the whole flow through a barrier, and must not."""
    return min(noise, HIGHEST_FLOOR * scale.size)


def _finite(sizes: Floats) -> list[float]:
    """An entry whose round-off cannot be stated is NaN or exactly zero, and is compared as it stands."""
    return np.nan_to_num(sizes, nan=0.0, posinf=0.0).tolist()
