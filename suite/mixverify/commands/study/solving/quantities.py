"""The answers of one level: flows, the energy, and means and values of u."""

import numpy as np

from mixverify.commands.study.columns import Question, quantities_of
from mixverify.darcy.postprocessing import postprocess
from mixverify.darcy.quantities import energy, flows_in_and_out, mean_scalar
from mixverify.darcy.solution import Solution
from mixverify.fem.maximum_norm import value_range
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.point_sources import values_at
from mixverify.io.problems.plan import Plan


def measured_quantities(plan: Plan, solution: Solution) -> dict[str, float]:
    """Return the value of each of `quantities_of(plan)`, and after the energy the range of u_h."""
    mesh = solution.mesh
    net, inflow, outflow = flows_in_and_out(solution)
    by_facet = {"flow": net, "inflow": inflow, "outflow": outflow}
    at_points = _at_points(plan, solution)
    row = {}
    for each in quantities_of(plan):
        if each.kind in by_facet:
            on_part = np.isin(mesh.boundary_tags, list(each.tags))
            row[each.name] = mesh.total(by_facet[each.kind][on_part])
        elif each.kind == "energy":
            multilinear = solution.element.scalar_degree <= 1
            low, high = value_range(solution.scalar, mesh, multilinear=multilinear)
            row |= {"energy": energy(solution), "scalar_min": low, "scalar_max": high}
        elif each.kind == "mean_on":
            row[each.name] = mean_scalar(solution, each.tags, None)
        elif each.kind == "mean_in":
            row[each.name] = mean_scalar(solution, (), cells_of(each, mesh.grid))
        else:
            row[each.name] = at_points[each.place]
    return row


def cells_of(mean: Question, grid: Grid) -> np.ndarray | None:
    """Return the mask of the region of a `mean`, or None if `grid` has no regions."""
    return None if grid.regions is None else np.isin(grid.regions, list(mean.tags))


def _at_points(plan: Plan, solution: Solution) -> dict[str, float]:
    """Evaluate the postprocessed scalar, which is an order better than u_h."""
    points = plan.file.study.points
    if not points:
        return {}
    keys = [f"study.points.{name}" for name in points]
    values = values_at(postprocess(solution), np.array([*points.values()]), keys, solution.mesh)
    return dict(zip(points, values.tolist(), strict=True))
