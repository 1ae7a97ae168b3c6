"""What a pair misses of its data: the oscillation of f and g, and the lifting of u₀ − v_h."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import ufl
from ufl import conditional, dot, grad, perp
from ufl.algorithms.analysis import has_type
from ufl.checks import is_cellwise_constant
from ufl.classes import Atan2, Conditional

from mixverify._support.aliases import Expression, Floats
from mixverify.darcy.bounds.pairs import NoBound, Pair, carried_by, driven_by, product
from mixverify.darcy.problem import Condition, Data
from mixverify.darcy.solvers.solve import solve
from mixverify.evidence.round_off import ROUND_OFF_BOUND, ZERO_TOLERANCE
from mixverify.fem.lagrange import nodal_interpolant, on_boundary_nodes
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import sample, sampler_of
from mixverify.fem.projection import from_cells, project, project_on_boundary
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import barycentre, gauss

# A K that varies within a cell is taken to stay within this factor of its values at Gauss points.
K_BETWEEN_SAMPLES = 2
# The derivative of u₀ − v_h along a facet integrates to zero. Beside the integral of its absolute
# value, a jump within the facet leaves up to 1, and quadrature leaves a tenth at a kink.
_MAX_NET_SLOPE = 0.25


def oscillation(pair: Pair, rule: Quadrature) -> tuple[float, Floats]:
    """Return the oscillation (4) of f and g in `pair`, and its square on each cell.

    It bounds the norm of a flow that would restore the exact equilibrium.
    """
    data, mesh = pair.data, rule.mesh
    if mesh.affine and is_cellwise_constant(data.f) and is_cellwise_constant(data.g):
        return 0.0, np.zeros(len(mesh.cells))
    imbalance, source_error, flux_data_error = _without_means(pair, rule)
    squares = rule.contributions(source_error**2 * mesh.dx + flux_data_error**2 * mesh.ds)
    h = mesh.local_coefficients(mesh.cell_diameter)[:, 0]
    cells = mesh.boundary_facets.cells[:, 0]

    # Poincaré's constant of a convex cell is h/π, by Payne and Weinberger. The trace's follows.
    heights = _depths_below_facets(mesh).max(axis=1)
    trace_constants = h[cells] * np.sqrt((mesh.dimension / math.pi**2 + 2 / math.pi) / heights)
    on_facets = np.bincount(cells, trace_constants * np.sqrt(squares.boundary), len(h))
    least, _ = _permeability_by_cell(data, rule)
    by_cell = (h / math.pi * np.sqrt(squares.cells) + on_facets) ** 2 / least
    return math.sqrt(mesh.total(by_cell)) + imbalance, by_cell


def lifting_squares(pair: Pair, rule: Quadrature) -> Floats:
    """Return on each cell the energy of a function that is u₀ − v_h on the Dirichlet parts: (5).

    Raises `NoBound` if there is none, or none is found.
    """
    if is_cellwise_constant(pair.data.u0) or _is_round_off(pair.dirichlet_error, pair, rule):
        return np.zeros(len(rule.mesh.cells))
    if rule.mesh.dimension == 2:
        return _lifting_by_cones(pair, rule)
    return _lifting_by_formulas(pair, rule)


def _without_means(pair: Pair, rule: Quadrature) -> tuple[float, Expression, Expression]:
    """Return the norm of a flow that carries the means of r_f and r_g, and what it leaves of both.

    Those means are what the solver's quadrature has missed. Poincaré's inequality needs them gone.
    """
    data, mesh = pair.data, rule.mesh
    source = project(pair.source_error, mesh.polynomials(0), rule)
    outflow = project_on_boundary(pair.flux_data_error, mesh.facet_space, rule)
    missed = rule.integral(abs(source) * mesh.dx + abs(outflow) * mesh.ds)
    normal_flux = dot(pair.solution.flux, mesh.n)
    size = rule.integral(abs(data.f) * mesh.dx + abs(normal_flux) * mesh.ds)
    if not math.isfinite(missed):
        raise NoBound("the data is not finite everywhere")
    if missed <= ZERO_TOLERANCE * size:
        return 0.0, pair.source_error, pair.flux_data_error

    def given_outflow(_: Expression) -> Expression:
        return outflow

    parts = {tag: Condition(each.epsilon, g=given_outflow) for tag, each in data.conditions.items()}
    problem = replace(data.problem, scalar=None, flux=None, body_force=None)
    problem = replace(problem, source=lambda _: source).with_boundary(parts=parts)
    correction = solve(problem, pair.solution.element, mesh)
    flow = carried_by(correction)
    return (
        rule.norm(product(flow, flow, data)),
        pair.source_error - ufl.div(correction.flux),
        pair.flux_data_error - outflow,
    )


def _lifting_by_cones(pair: Pair, rule: Quadrature) -> Floats:
    """Extend r = u₀ − v_h from each edge linearly to 0 at the centre of its cell."""
    data, mesh = pair.data, rule.mesh
    centres = mesh.vertex_coordinates(slice(len(mesh.cells))).mean(axis=1)
    centre = [from_cells(axis[:, None], mesh.polynomials(0), mesh) for axis in centres.T]
    offset, t = mesh.x - ufl.as_vector(centre), perp(mesh.n)
    height = dot(offset, mesh.n)
    along = conditional(data.on_dirichlet > 0, dot(grad(data.u0 - pair.potential), t), 0)
    across = (pair.dirichlet_error - along * dot(offset, t)) / height

    net, gross = (rule.contributions(each * mesh.ds).boundary for each in (along, abs(along)))
    size = mesh.largest(abs(pair.potential.dat.data_ro))
    if not mesh.largest(abs(net) - _MAX_NET_SLOPE * gross) <= ZERO_TOLERANCE * size:
        raise NoBound("the Dirichlet data jumps or is too steep within a facet")
    _, greatest = _permeability_by_cell(data, rule)
    return greatest * rule.contributions(height / 2 * (along**2 + across**2) * mesh.ds).by_cell()


def _lifting_by_formulas(pair: Pair, rule: Quadrature) -> Floats:
    """Take each formula's own interpolation error, and let it fade across one layer of cells.

    Cones over faces would not join along their edges.
    """
    data, mesh = pair.data, rule.mesh
    tags_by_formula: dict[Expression, list[int]] = defaultdict(list)
    evaluated = cache(lambda field: ufl.as_ufl(field(mesh.x)))  # a call may make new Constants
    for tag in data.tags(lambda epsilon: epsilon == 0):
        given = data.conditions[tag].u0 or data.problem.scalar
        if given and not is_cellwise_constant(formula := evaluated(given)):
            tags_by_formula[formula].append(tag)

    extension = ufl.zero()
    for formula, tags in tags_by_formula.items():
        if has_type(formula, Conditional) or has_type(formula, Atan2):  # it may jump inside
            raise NoBound("in 3D, Dirichlet data with cases or angles cannot be bounded")
        _, hats, _ = on_boundary_nodes(formula, mesh.continuous_polynomials(1), mesh, tags)
        error = formula - nodal_interpolant(formula, pair.potential.function_space(), mesh)
        extension += conditional(hats > 0, hats * error, 0)
    mismatch = conditional(data.on_dirichlet > 0, pair.dirichlet_error - extension, 0)
    if not _is_round_off(mismatch, pair, rule):
        raise NoBound(
            "in 3D, where Dirichlet parts with different formulas touch, each formula must be a "
            "polynomial on the other part"
        )
    flow = driven_by(extension, data, homogeneous=True)
    return rule.contributions(product(flow, flow, data)).by_cell()


def _is_round_off(on_boundary: Expression, pair: Pair, rule: Quadrature) -> bool:
    """Whether an expression `on_boundary` is round-off beside the Dirichlet data of `pair`."""
    data, ds = pair.data, rule.mesh.ds
    size = rule.norm(conditional(data.on_dirichlet > 0, data.u0, 0) ** 2 * ds)
    return rule.norm(on_boundary**2 * ds) <= ROUND_OFF_BOUND * size


def _depths_below_facets(mesh: Mesh) -> Floats:
    """Return how far each vertex of its cell lies below each boundary facet: (facet, vertex)."""
    region = mesh.boundary_facets
    middles, normals = (
        sample(each, mesh, barycentre(mesh.shape.facet), region) for each in (mesh.x, mesh.n)
    )
    return np.sum((middles - mesh.vertex_coordinates(region.cells[:, 0])) * normals, axis=2)


def _permeability_by_cell(data: Data, rule: Quadrature) -> Floats:
    """Return a lower and an upper bound for the eigenvalues of K on each cell."""
    mesh, varies = data.mesh, data.permeability_varies_in_cells
    key = "permeability by cell"
    if key not in data.cache:
        points = gauss(mesh.shape, rule.degree if varies else 0)
        ranges = np.empty((2, len(mesh.cells)))
        for rows, values in sampler_of(data.permeability, mesh).at(points, mesh.cells):
            eigenvalues = np.linalg.eigvalsh(values) if data.permeability.ufl_shape else values
            by_cell = eigenvalues.reshape(len(rows), -1)
            ranges[:, rows] = by_cell.min(axis=1), by_cell.max(axis=1)
        factor = K_BETWEEN_SAMPLES if varies else 1
        data.cache[key] = ranges * [[1 / factor], [factor]]
    return data.cache[key]
