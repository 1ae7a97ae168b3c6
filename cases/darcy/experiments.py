"""The four examples of the Darcy paper with their meshes, and the refinement study that most cases share."""

from dataclasses import dataclass, replace
from functools import partial

import pandas as pd
import pytest

from mixverify.api import (
    RT,
    Domain,
    Nitsche,
    Penalty,
    Problem,
    flux_error,
    full,
    l2_norm,
    levels,
    mesh_of,
    refinement_study,
    scalar_error,
    solve,
    stacked,
    standard,
    study,
)
from mixverify.api.solvers import Formulation, solve_mixed
from mixverify.api.tables import sizes
from mixverify.papers.darcy import problems as darcy
from mixverify.papers.darcy.norms import distance_to_interpolants, pressure_norm, projected_pressure_errors


@dataclass(frozen=True)
class Example:
    """A problem with its family of meshes."""

    name: str
    problem: Problem
    family: Domain
    finest: tuple[int, ...] = (32, 32, 16)  # by k: the divisions at which the orders have settled
    width: int = 1  # the disk is two units across, so it takes half the divisions

    def __str__(self):
        return self.name

    def domain(self, element):
        """Return the family for `element`. Curved cells have degree k + 1: with more, RT_k loses the constants."""
        curved = self.family.name == "quarter_annulus"
        return replace(self.family, geometry_degree=element.order + 1) if curved else self.family

    def mesh(self, element, divisions):
        return mesh_of(self.domain(element), divisions // self.width)

    def divisions(self, element, tier):
        """Return the divisions of the meshes for `element` in this tier.

        Three meshes give an order and its drift. The standard tier adds a coarser one, the full tier a finer one.
        """
        finest = self.finest[element.order]
        divisions = (finest // 8, finest // 4, finest // 2, finest, 2 * finest)
        return {"quick": divisions[1:4], "standard": divisions[:4], "full": divisions[1:]}[tier]


TRIANGLES = Example("square-tri", darcy.TRIANGLES, Domain("unit_square"))
DISK = Example("disk", darcy.DISK, Domain("unit_disk"), finest=(32, 32, 16), width=2)
SQUARES = Example("square-quad", darcy.SQUARES, Domain("unit_square", "quadrilateral"), finest=(32, 16, 16))
ANNULUS = Example("annulus", darcy.ANNULUS, Domain("quarter_annulus", "quadrilateral"))
EXAMPLES = (TRIANGLES, DISK, SQUARES, ANNULUS)
ELEMENTS = (RT(0), RT(1), RT(2))

SYMMETRIC, UNSYMMETRIC, PENALTY = Nitsche(m=1), Nitsche(m=0), Penalty()
METHODS = {"Nitsche m=1": SYMMETRIC, "Nitsche m=0": UNSYMMETRIC, "penalty": PENALTY}
NAMES = {method: name for name, method in METHODS.items()}

# Between them: both kinds of cell, a pure Neumann and a mixed boundary, a body force, and a pressure with a gradient.
QUICK = ((TRIANGLES, RT(0)), (SQUARES, RT(1)))


def on(examples=EXAMPLES, elements=ELEMENTS, quick=QUICK, costly=()):
    """Parametrise a case with each element on each example. The `costly` examples wait for the full tier."""

    def tiered(example, element):
        if (example, element) in quick:
            return example, element
        return full(example, element) if example in costly else standard(example, element)

    pairs = [tiered(example, element) for example in examples for element in elements]
    return pytest.mark.parametrize(("example", "element"), pairs, ids=str)


def without_coarsest(tier):
    """Return the tier whose meshes to take where the paper has no figure: the standard tier needs no coarser mesh."""
    return "quick" if tier == "standard" else tier


def errors(method, solution):
    """Return the L² errors of `solution`, and the further norms that the paper states for its method and element."""
    row = {"flux_l2": flux_error(solution), "scalar_l2": scalar_error(solution)}
    if solution.element == RT(0) and solution.mesh.cell == "triangle":
        row |= projected_pressure_errors(solution)
    if method == SYMMETRIC:
        error = solution.data.u - solution.scalar
        row |= distance_to_interpolants(solution, epsilon=solution.mesh.h, neumann_weight=0)
        row["pressure_energy"] = solution.quadrature.norm(pressure_norm(error, error, solution.data, 0))
    return row


@study
def convergence(example, element, method, tier):
    """Return the `errors` of `method` on each mesh of this tier."""
    domain, divisions = example.domain(element), example.divisions(element, tier)
    solver = partial(solve, neumann=method)
    return refinement_study(example.problem, element, domain, divisions, partial(errors, method), solver)


def by_method(example, element, methods, tier, columns):
    """Return these columns of `convergence` for all `methods`, in one table with a column "method"."""
    tables = {NAMES.get(method, "control"): convergence(example, element, method, tier) for method in methods}
    return stacked("method", tables)[["method", "h", "dofs", *columns]]


@study
def perturbed_convergence(example, element, tier):
    """The penalty method against the solution of (2). Each mesh has its own ε = h^(k+1), and so its own u_N."""

    def solver(problem, element, mesh):
        return solve(darcy.with_perturbed_data(problem, mesh.h**element.flux_order), element, mesh, PENALTY)

    def measure(solution):
        h = solution.mesh.h
        return {"flux_l2": flux_error(solution)} | distance_to_interpolants(solution, h**element.flux_order, 1 / h)

    domain, divisions = example.domain(element), example.divisions(element, tier)
    table = refinement_study(example.problem, element, domain, divisions, measure, solver)
    return stacked("method", {"penalty": table})


def matrix_study(example, element, method, tier, measure):
    """Return a row of `measure(formulation)` for each mesh. Such constants settle on coarser meshes than errors."""
    divisions = (4, 8, 12, 16) if tier == "full" else (4, 8, 12)
    if (example, element) == (ANNULUS, RT(0)):  # there an order overshoots before it settles
        divisions = (4, 8, 12, 16, 24)
    factor = 2 if element == RT(0) else 1
    meshes = [example.mesh(element, factor * count) for count in levels(*divisions)]
    rows = [sizes(mesh, element) | measure(Formulation(example.problem.on(mesh), element, method)) for mesh in meshes]
    return pd.DataFrame(rows)


def against_strong(problem, element, mesh, methods):
    """For each method, its velocity error and the part of it that imposing u·n = u_N weakly has caused."""
    strong = solve_mixed(problem, element, mesh)
    strong_error = flux_error(strong)
    for method in methods:
        weak = solve(problem, element, mesh, method)
        imposition = l2_norm(weak.flux - strong.flux, weak.quadrature)
        yield {"flux_l2": flux_error(weak), "imposition_l2": imposition, "strong_l2": strong_error}


def in_figures(table, numbers):
    """Names each method's panel after the paper's figure."""
    return table.assign(figure=[f"Fig. {numbers[name]}, {name}" for name in table["method"]])


def of_method(table, *names):
    """Return the rows of the methods with these names."""
    return table[table["method"].isin(names)]


def rate_between(evidence, table, column, low, high):
    """Check an order between `low` and `high`: for a sum of two terms, of which the slower has not yet taken over."""
    evidence.rate(table, column, low, by="method", side="at_least")
    evidence.rate(table, column, high, by="method", side="at_most")
