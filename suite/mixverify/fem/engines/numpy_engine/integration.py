"""Integrals of UFL forms, cell by cell and facet by facet. The results are those of Firedrake's `assemble`."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
import ufl

from mixverify._support.aliases import (
    Cofunction,
    Expression,
    FiniteElement,
    Floats,
    Form,
    Indices,
    Space,
)
from mixverify._support.runtime import in_threads
from mixverify.fem.engines.numpy_engine.operations import Leaf
from mixverify.fem.engines.numpy_engine.sampling import Batch, Sampler, batches, table_of
from mixverify.fem.meshes.mesh import Region
from mixverify.fem.quadrature_rules import Contributions, Rule
from mixverify.fem.reference_cell import Points, Reference, gauss, graded

_LOCAL_FACETS = {
    "vert": (0, 1, 2, 3),
    "bottom": (4,),
    "top": (5,),
    "horiz": (4, 5),
}  # of an extruded cell
KEPT_BASIS = 20_000  # entries


def integral(rule: Rule, form: Form) -> float:
    return contributions(rule, form).total()


def cell_integrals(rule: Rule, integrands: Sequence[Expression]) -> list[float]:
    """In one pass over the cells, so that what they have in common is evaluated once."""
    mesh = rule.mesh
    sampler = Sampler(
        ufl.as_vector([integrand * rule.measure(mesh.cells) for integrand in integrands]), mesh
    )

    def integrate(batch: Batch) -> list[float]:
        parts = (_integrate(sampler, batch, terms).get(0, 0.0) for terms in sampler.terms(batch))
        return [np.broadcast_to(values, len(batch.rows)).sum() for values in parts]

    sums = np.reshape(
        list(in_threads(integrate, _batches(rule, mesh.cells, None))), (-1, len(integrands))
    )
    return [mesh.total(column) for column in sums.T]


def contributions(rule: Rule, form: Form) -> Contributions:
    mesh = rule.mesh
    parts = {
        id(region): np.zeros(len(region))
        for region in (mesh.cells, mesh.interior_facets, mesh.boundary_facets)
    }
    for region, batch, _, values in _local_tensors(rule, form):
        parts[id(region)][batch.rows] += values
    return Contributions(mesh, *parts.values())


def cell_tensors(rule: Rule, form: Form) -> Floats:
    count = len(rule.mesh.cells)
    tensors = np.zeros(
        (count, *[rule.mesh.local_size(a.function_space()) for a in form.arguments()])
    )
    for _, batch, side, values in _local_tensors(rule, form):
        if batch.facets[0] is not None and values.ndim == 3:
            values = without_round_off(values)
        cells = batch.cells[:, side]
        if (
            batch.facets[0] is None and cells[-1] - cells[0] == len(cells) - 1
        ):  # a slice needs no copy
            tensors[cells[0] : cells[-1] + 1] += values
        else:
            tensors[cells[cells < count]] += values[cells < count]
    return tensors


def without_round_off(matrices: Floats) -> Floats:
    """Of one facet each. Basis functions without a trace there leave round-off, which ε = 1e12 would magnify."""
    return np.where(
        abs(matrices) < 1e-13 * abs(matrices).max(axis=(1, 2), keepdims=True), 0, matrices
    )


def boundary_tensors(rule: Rule, form: Form, space: Space) -> Floats:
    facet_dofs, rank = rule.mesh.facet_dofs(space), len(form.arguments())
    tensors = np.zeros((len(rule.mesh.boundary_facets), *[facet_dofs.shape[1]] * rank))
    for _, batch, _, values in _local_tensors(rule, form):
        tensors[batch.rows] += values[
            np.ix_(np.arange(len(values)), *[facet_dofs[batch.facets[0]]] * rank)
        ]
    return tensors


def moments(rule: Rule, form: Form, space: Space) -> Cofunction:
    return rule.mesh.add_up(cell_tensors(rule, form), space)


def _local_tensors(rule: Rule, form: Form) -> Iterator[tuple[Region, Batch, int, Floats]]:
    """Batches of integrals, with an axis for each test and trial function, and the side that those are on."""
    samplers: dict[
        tuple[int, int], Sampler
    ] = {}  # an extruded mesh repeats an integrand for each kind of facet
    for term in form.integrals():
        region, rows, integrand = rule.region_of(term), _rows(rule, term), term.integrand()
        if isinstance(integrand, ufl.classes.Zero):
            continue
        key = (id(integrand), id(region))
        if key not in samplers:
            samplers[key] = Sampler(integrand * rule.measure(region), rule.mesh)
        chosen = _batches(rule, region, rows)
        for batch, sums in zip(
            chosen, in_threads(partial(_integrate_scalar, samplers[key]), chosen), strict=True
        ):
            for side, values in sums.items():
                yield region, batch, side, values


def _batches(rule: Rule, region: Region, rows: Indices | None) -> list[Batch]:
    shape, degree = rule.mesh.shape_of(region), rule.degree_on(region)
    plain = (region.facets is None and rule.cell_rule) or gauss(shape, degree)
    if rule.singular_point is None:
        return list(batches(region, plain, rows))
    rows = np.arange(len(region)) if rows is None else rows
    singular = rule.graded_towards(region)[rows]
    rules = {-1: plain} | {
        v: graded(shape, degree, v) for v in np.unique(singular[singular >= 0]).tolist()
    }
    return [
        batch
        for vertex, points in rules.items()
        for batch in batches(region, points, rows[singular == vertex])
    ]


def _rows(rule: Rule, term: ufl.Integral) -> Indices | None:
    """The cells or facets of its region that a term covers, unless it covers all."""
    region, variety = rule.region_of(term), term.integral_type().partition("_facet")[2]
    if not (variety or rule.graded_only) and rule.tags_of(term) is None:
        return None
    chosen = (
        rule.graded_towards(region) >= 0 if rule.graded_only else np.ones(len(region), dtype=bool)
    )
    if variety and region.facets is not None:
        chosen &= np.isin(region.facets[:, 0], _LOCAL_FACETS[variety[1:]])
    if (tags := rule.tags_of(term)) is not None:
        chosen &= np.isin(rule.mesh.boundary_tags, tags)
    return np.flatnonzero(chosen)


def _integrate_scalar(sampler: Sampler, batch: Batch) -> dict[int, Floats]:
    return _integrate(sampler, batch, *sampler.terms(batch))


def _integrate(
    sampler: Sampler, batch: Batch, terms: dict[tuple[Leaf, ...], Any]
) -> dict[int, Floats]:
    sums: dict[int, Floats] = {}
    for leaves, factor in terms.items():
        factor = factor if np.ndim(factor) else np.reshape(factor, (1, 1))
        where = sampler.mesh.reference, batch.points, batch.facets
        kept = factor.shape[1] * sampler.local_entries < KEPT_BASIS
        weighted = _weighted_basis if kept else _weighted_basis.__wrapped__
        basis = weighted(*where, sampler.argument_elements, leaves, factor.shape[1] == 1)
        side = leaves[0].side if leaves else 0
        values = (factor @ basis.reshape(-1, basis.shape[-1]).T).reshape(-1, *basis.shape[:-1])
        sums[side] = sums[side] + values if side in sums else values
    return sums


@lru_cache(maxsize=2000)
def _weighted_basis(
    reference: Reference,
    points: Points,
    facets: tuple[int | None, ...],
    elements: tuple[FiniteElement, ...],
    leaves: tuple[Leaf, ...],
    summed: bool,
) -> Floats:
    """The weights times the test and trial functions, with the points last; `summed` for a constant factor."""
    if len({leaf.side for leaf in leaves}) > 1:
        raise NotImplementedError("this form couples two cells; use Firedrake's assemble")
    basis = (
        points.weights
        if facets[0] is None
        else points.weights * np.linalg.norm(reference.normal(facets[0]))
    )
    for element, leaf in zip(elements, leaves, strict=True):
        basis = (
            basis[..., None, :] * table_of(leaf, element, reference, points, facets)[leaf.component]
        )
    return basis.sum(axis=-1, keepdims=True) if summed else basis
