"""Integrals of UFL forms, cell by cell and facet by facet, with the results of `assemble`."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

import numpy as np
import ufl
from scipy import sparse

from mixverify._support.aliases import (
    Cofunction,
    Expression,
    FiniteElement,
    Floats,
    Form,
    Indices,
    Space,
    SparseMatrix,
)
from mixverify._support.runtime import in_threads
from mixverify.fem.blocks import summed_blocks
from mixverify.fem.engines.numpy_engine.operations import EvaluatedExpansion, Leaf
from mixverify.fem.engines.numpy_engine.sampling import Batch, NumpySampler, batches, table_of
from mixverify.fem.meshes.regions import Region
from mixverify.fem.quadrature_rules import NOT_GRADED, Contributions, Rule
from mixverify.fem.reference_cell import Reference, gauss, graded
from mixverify.fem.reference_shapes import Points

# The local facets of an extruded cell that an integral covers, by the end of its type's name.
_EXTRUDED_FACETS = {"_vert": (0, 1, 2, 3), "_bottom": (4,), "_top": (5,), "_horiz": (4, 5)}
# The cache holds this many weighted bases, each with fewer entries, to bound its memory.
_MAX_CACHED_BASES = 2000
_MAX_CACHED_BASIS_ENTRIES = 20_000
# Relative to the largest entry of a facet's matrix, an entry below this is round-off.
_FACET_MATRIX_ROUND_OFF = 1e-13

_Sides = tuple[int, ...]  # the side of a facet that each test and trial function is on


def integral(rule: Rule, form: Form) -> float:
    """Return the value of the functional `form`, integrated with `rule`."""
    return contributions(rule, form).total()


def cell_integrals(rule: Rule, integrands: Sequence[Expression]) -> list[float]:
    """Return the integral of each of `integrands` over the cells.

    It takes one pass over the cells, so that what the integrands have in common is evaluated once.
    """
    mesh = rule.mesh
    weighted = ufl.as_vector([integrand * rule.measure(mesh.cells) for integrand in integrands])
    sampler = NumpySampler(weighted, mesh)

    def integrate(batch: Batch) -> list[float]:
        totals = []
        for expansion in sampler.expansions(batch):
            by_cell = _integrate(sampler, batch, expansion).get((), 0.0)
            totals.append(np.broadcast_to(by_cell, len(batch.rows)).sum())
        return totals

    by_batch = list(in_threads(integrate, _batches(rule, mesh.cells, None)))
    by_integrand = np.reshape(by_batch, (-1, len(integrands))).T
    return [mesh.total(totals) for totals in by_integrand]


def contributions(rule: Rule, form: Form) -> Contributions:
    """Integrate the functional `form` over each cell and facet."""
    mesh = rule.mesh
    regions = mesh.cells, mesh.interior_facets, mesh.boundary_facets
    by_region = {id(region): np.zeros(len(region)) for region in regions}
    for region, batch, _, values in _local_tensors(rule, form):
        by_region[id(region)][batch.rows] += values
    return Contributions(mesh, *by_region.values())


def cell_tensors(rule: Rule, form: Form) -> Floats:
    """Return the local vector or matrix of `form` on each cell, with those of its facets."""
    mesh = rule.mesh
    cell_count = len(mesh.cells)
    local_shape = [mesh.local_size(argument.function_space()) for argument in form.arguments()]
    tensors = np.zeros((cell_count, *local_shape))
    for _, batch, sides, values in _local_tensors(rule, form):
        if len(set(sides)) > 1:
            raise NotImplementedError("this form couples two cells; use Firedrake's assemble")
        on_facets = batch.facets[0] is not None
        if on_facets and values.ndim == 3:
            values = without_round_off(values)
        cells = batch.cells[:, sides[0] if sides else 0]
        if not on_facets and cells[-1] - cells[0] == len(cells) - 1:
            tensors[cells[0] : cells[-1] + 1] += values  # consecutive cells: a slice needs no copy
        else:
            owned = cells < cell_count
            tensors[cells[owned]] += values[owned]
    return tensors


def boundary_tensors(rule: Rule, form: Form, space: Space) -> Floats:
    """Return the local vector or matrix of `form` on each boundary facet, in its own nodes."""
    facet_dofs = rule.mesh.facet_dofs(space)
    arity = len(form.arguments())
    local_shape = (facet_dofs.shape[1],) * arity
    tensors = np.zeros((len(rule.mesh.boundary_facets), *local_shape))
    for _, batch, _, values in _local_tensors(rule, form):
        own_dofs = (facet_dofs[batch.facets[0]],) * arity
        tensors[batch.rows] += values[np.ix_(np.arange(len(values)), *own_dofs)]
    return tensors


def moments(rule: Rule, form: Form, space: Space) -> Cofunction:
    """Assemble the linear `form`, whose test function is in `space`."""
    return rule.mesh.assemble_cofunction(cell_tensors(rule, form), space)


def matrix(rule: Rule, form: Form) -> SparseMatrix:
    """Assemble the bilinear `form` into a SciPy matrix."""
    mesh = rule.mesh
    tests, trials = (argument.function_space() for argument in form.arguments())
    shape = tests.dim(), trials.dim()
    assembled = sparse.csr_array(shape)
    for _, batch, (test_side, trial_side), values in _local_tensors(rule, form):
        if batch.facets[0] is not None:
            values = without_round_off(values)
        test_nodes = mesh.nodes(tests)[batch.cells[:, test_side]]
        trial_nodes = mesh.nodes(trials)[batch.cells[:, trial_side]]
        assembled += summed_blocks(values, test_nodes, trial_nodes, shape)
    return assembled


def without_round_off(matrices: Floats) -> Floats:
    """Return `matrices`, each of which belongs to one facet, with their round-off set to zero.

    Basis functions without a trace on the facet leave round-off there. A large factor, such as a
    Robin parameter of 1e12, would make it matter beside the cell's own matrix.
    """
    sizes = abs(matrices)
    is_round_off = sizes < _FACET_MATRIX_ROUND_OFF * sizes.max(axis=(1, 2), keepdims=True)
    return np.where(is_round_off, 0, matrices)


def _local_tensors(rule: Rule, form: Form) -> Iterator[tuple[Region, Batch, _Sides, Floats]]:
    """Integrate each term of `form` over each of its entities, a batch at a time.

    Yields the region, the batch, the sides that the test and trial functions are on, and the
    integrals. Those have an axis for the entities, and one for each test and trial function.
    """
    # An extruded mesh repeats an integrand for each kind of facet, so samplers are used again.
    samplers: dict[tuple[int, int], NumpySampler] = {}
    for term in form.integrals():
        region = rule.region_of(term)
        rows = _rows_of(rule, term)
        integrand = term.integrand()
        if isinstance(integrand, ufl.classes.Zero):
            continue
        key = (id(integrand), id(region))
        if key not in samplers:
            samplers[key] = NumpySampler(integrand * rule.measure(region), rule.mesh)
        term_batches = _batches(rule, region, rows)
        results = in_threads(partial(_integrate_scalar, samplers[key]), term_batches)
        for batch, by_sides in zip(term_batches, results, strict=True):
            for sides, values in by_sides.items():
                yield region, batch, sides, values


def _rows_of(rule: Rule, term: ufl.Integral) -> Indices | None:
    """Return the rows of its region that `term` covers; None stands for all."""
    region = rule.region_of(term)
    tags = rule.tags_of(term)
    _, _, extruded_kind = term.integral_type().partition("_facet")
    if not extruded_kind and not rule.graded_only and tags is None:
        return None
    covered = np.ones(len(region), dtype=bool)
    if rule.graded_only:
        covered &= rule.graded_towards(region) != NOT_GRADED
    if extruded_kind and region.facets is not None:
        covered &= np.isin(region.facets[:, 0], _EXTRUDED_FACETS[extruded_kind])
    if tags is not None:
        covered &= np.isin(rule.mesh.boundary_tags, tags)
    return np.flatnonzero(covered)


def _batches(rule: Rule, region: Region, rows: Indices | None) -> list[Batch]:
    """Split `region`, or these `rows` of it, into batches, each with its points of `rule`."""
    shape = rule.mesh.shape_of(region)
    degree = rule.degree_on(region)
    if region.facets is None and rule.cell_rule is not None:
        regular_points = rule.cell_rule
    else:
        regular_points = gauss(shape, degree)
    if rule.singular_point is None:
        return list(batches(region, regular_points, rows))

    rows = np.arange(len(region)) if rows is None else rows
    vertices = rule.graded_towards(region)[rows]
    result = list(batches(region, regular_points, rows[vertices == NOT_GRADED]))
    for vertex in np.unique(vertices[vertices != NOT_GRADED]).tolist():
        result += batches(region, graded(shape, degree, vertex), rows[vertices == vertex])
    return result


def _integrate_scalar(sampler: NumpySampler, batch: Batch) -> dict[_Sides, Floats]:
    (expansion,) = sampler.expansions(batch)
    return _integrate(sampler, batch, expansion)


def _integrate(
    sampler: NumpySampler, batch: Batch, expansion: EvaluatedExpansion
) -> dict[_Sides, Floats]:
    """Integrate one scalar over each entity of `batch`, by the sides of its arguments."""
    reference = sampler.mesh.reference
    elements = sampler.argument_elements
    by_sides: dict[_Sides, Floats] = {}
    for leaves, factor in expansion.items():
        if np.ndim(factor) == 0:
            factor = np.reshape(factor, (1, 1))
        point_count = factor.shape[1]
        is_small = point_count * sampler.tensor_size < _MAX_CACHED_BASIS_ENTRIES
        tabulate = _weighted_basis if is_small else _weighted_basis.__wrapped__
        basis = tabulate(reference, batch.points, batch.facets, elements, leaves, point_count == 1)
        by_entry = factor @ basis.reshape(-1, basis.shape[-1]).T
        values = by_entry.reshape(-1, *basis.shape[:-1])
        sides = tuple(leaf.side for leaf in leaves)
        by_sides[sides] = by_sides[sides] + values if sides in by_sides else values
    return by_sides


@lru_cache(maxsize=_MAX_CACHED_BASES)
def _weighted_basis(
    reference: Reference,
    points: Points,
    facets: tuple[int | None, ...],
    elements: tuple[FiniteElement, ...],
    leaves: tuple[Leaf, ...],
    summed: bool,
) -> Floats:
    """Multiply the quadrature weights by the test and trial functions that `leaves` name.

    The result has an axis for each function, and a last one for the points. With `summed`, which
    suits a factor that is the same at all points, that axis is summed to length 1.
    """
    basis = points.weights
    if facets[0] is not None:
        basis = basis * np.linalg.norm(reference.normal(facets[0]))
    for element, leaf in zip(elements, leaves, strict=True):
        table = table_of(leaf, element, reference, points, facets)
        basis = basis[..., None, :] * table[leaf.component]
    return basis.sum(axis=-1, keepdims=True) if summed else basis
