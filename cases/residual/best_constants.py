"""The note's bounds as eigenvalue problems. Each bound takes an `AnyData`, and returns its `BestConstant`."""

from dataclasses import dataclass, replace
from typing import Any

import firedrake as fd
import numpy as np
import pandas as pd

from mixverify.api import RT, Domain, levels, mesh_of, study
from mixverify.api.meshes import field_picture
from mixverify.api.stability import best_constant
from mixverify.papers.residual.all_data import AnyData, neumann_data_square
from mixverify.papers.residual.estimator import (
    mixed_indicators,
    residual_indicators,
    tangential_indicator,
    tangential_oscillation,
)
from mixverify.papers.residual.patches import cell_at, neighbours_at, share_on

NEUMANN_PARTS = {"dirichlet": (), "mixed": ("left", "top")}
# Points of the unit square with falling diagonals: a vertex of its meshes, and a step from there in units of h.
PLACES = {
    "corner": ((0, 0), 0.4),
    "side": ((1 / 2, 0), 0.4),
    "near the side": ((1 / 2, 0), 0.6),
    "inside": ((1 / 2, 1 / 2), 0.4),
}
# The weight of the error outside a patch. Without it the right side of a local bound is too singular to be factorised.
# `best_constant` resolves 1e-3 of the terms that cancel in a side, and the error of RT1 is a tenth of that of RT0.
OUTSIDE = {RT(0): 1e-3, RT(1): 1e-2}


def point_at(place, mesh):
    vertex, step = PLACES[place]
    return np.array(vertex) + step * mesh.h


def total(terms, without):
    return sum(form for name, form in terms.items() if name not in without)


def error(setting, *without):
    """The square of e as a function of the data, without these terms."""
    return lambda *data: total(setting.error(setting.solution(*data), *data), without)


def estimator(setting, *without):
    """The square of (22) or (58) as a function of the data, without these terms."""
    return lambda *data: total(residual_indicators(setting.solution(*data)), without)


# The divergence error is a term of the estimators. On the left, its quotient of 1 would hide all the others.
def reliability(setting):
    return best_constant(error(setting, "divergence"), estimator(setting), setting.spaces)


def reliability_for_loads(setting):
    return best_constant(error(setting, "divergence"), estimator(setting), setting.spaces[:1])


def reliability_without_jumps(setting):
    return best_constant(error(setting, "divergence"), estimator(setting, "flux_jump"), setting.spaces[:1])


def reliability_with_tangential_term(setting):
    def completed(*data):
        solution = setting.solution(*data)
        return sum(residual_indicators(solution).values()) + tangential_indicator(solution)

    return best_constant(error(setting, "divergence"), completed, setting.spaces)


def reliability_with_printed_lifting(setting):
    """Lifting +π g_N solves the problem with the opposite Neumann data; (58) as printed is that problem's estimator."""

    def left(f, g):
        return total(setting.error(setting.solution(f, -g), f, g), ["divergence"])

    return best_constant(left, lambda f, g: estimator(setting)(f, -g), setting.spaces)


def efficiency(setting):
    return best_constant(estimator(setting, "neumann"), error(setting), setting.spaces)


def efficiency_with_data_term(setting):
    def data_term(*data):
        return mixed_indicators(setting.solution(*data))["neumann"]

    return best_constant(data_term, error(setting), setting.spaces)


def tangential_efficiency(setting, with_oscillation=True):
    def right(*data):
        solution = setting.solution(*data)
        flux_error = setting.error(solution, *data)["flux"]
        return flux_error + tangential_oscillation(solution) if with_oscillation else flux_error

    return best_constant(lambda *data: tangential_indicator(setting.solution(*data)), right, setting.spaces)


def local_efficiency(setting, place, around=neighbours_at, outside=None, flux_power=0):
    """η_T of (22) or (55) against the error on the cells `around` T, and `outside` times that on the whole mesh.

    A control multiplies the error of the flux on those cells by h to the `flux_power`.
    """
    point, outside = point_at(place, setting.mesh), outside or OUTSIDE[setting.element]
    T, patch = cell_at(setting.mesh, point), around(setting.mesh, point)
    flux_weight = fd.Constant(setting.mesh.h ** (2 * flux_power))

    def right(*data):
        terms = setting.error(setting.solution(*data), *data)
        flux = share_on(flux_weight * patch + outside**2, terms["flux"])
        return flux + share_on(patch + outside**2, total(terms, ["flux"]))

    return best_constant(lambda *data: share_on(T, estimator(setting, "neumann")(*data)), right, setting.spaces)


def neumann_data_bound(setting):
    """(57). The load plays no part."""
    return best_constant(
        lambda f, g: neumann_data_square(setting.solution(0, g), setting.degree + 2),
        lambda f, g: mixed_indicators(setting.solution(0, g))["neumann"],
        setting.spaces,
    )


@dataclass(frozen=True)
class Trial:
    """An element and boundary conditions, with data whose degree exceeds the element's order by `surplus`."""

    element: Any
    boundary: str
    surplus: int = 2
    domain: str = "unit_square"
    divisions: tuple = (2, 4, 8)

    def on(self, divisions):
        mesh = mesh_of(Domain(self.domain), divisions)
        return AnyData(self.element, mesh, self.element.order + self.surplus, NEUMANN_PARTS[self.boundary])

    def poorest(self):
        """The same with the first degree beyond the element's. A constant that grows there grows for richer data."""
        return replace(self, surplus=1)


@study
def solved(bound, trial, divisions, options):
    """A row with the best constant, and a picture of the worst load, or of the solution if there are boundary data."""
    setting = trial.on(divisions)
    found = bound(setting, **options)
    row = {"h": setting.mesh.h, "degree": setting.degree, "best_constant": found.value}
    if divisions > 4:
        return row, None
    worst = found.datum[0] if len(found.datum) == 1 else setting.exact(*found.datum).scalar
    return row, field_picture(worst, setting.mesh)


def by_mesh(bound, trial, **options):
    return pd.DataFrame(solved(bound, trial, count, options)[0] for count in levels(*trial.divisions))


def by_degree(bound, trial, more=(0, 1), **options):
    """The constant on the first mesh, for the data of `trial` and for richer ones."""
    richer = (replace(trial, surplus=trial.surplus + added) for added in more)
    return pd.DataFrame(solved(bound, each, trial.divisions[0], options)[0] for each in richer)


def holds_for_all_data(evidence, bound, trial, **options):
    """Check that the constant has no trend in h, and that richer data do not move it. Return its table."""
    table = by_mesh(bound, trial, **options)
    evidence.bounded(table, "best_constant")
    evidence.independent(by_degree(bound, trial, **options), "best_constant", of="degree", tolerance="degree")
    return table


def draw_worst(evidence, title, bound, trial, **options):
    evidence.field(title, *solved(bound, trial, 4, options)[1])
