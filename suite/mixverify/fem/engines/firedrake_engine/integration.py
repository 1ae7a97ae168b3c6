"""Integrals of UFL forms by `assemble`. Only the cells and facets with a graded rule are left to the NumPy engine."""

from collections.abc import Sequence
from dataclasses import replace

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from scipy import sparse
from ufl.algorithms import expand_derivatives

from mixverify._support.aliases import (
    Cofunction,
    Expression,
    Floats,
    Form,
    Function,
    Indices,
    Space,
)
from mixverify._support.engine_choice import note_outside
from mixverify._support.firedrake_internals.bases import firedrake_rule
from mixverify.fem.engines.numpy_engine import integration as numpy_engine
from mixverify.fem.meshes.mesh import Mesh, Region
from mixverify.fem.quadrature_rules import Contributions, Rule


def integral(rule: Rule, form: Form) -> float:
    value = float(_assemble(_with_rule(rule, form)) or 0)
    return value + numpy_engine.integral(graded, form) if (graded := _graded_part(rule)) else value


def cell_integrals(rule: Rule, integrands: Sequence[Expression]) -> list[float]:
    return [integral(rule, integrand * rule.mesh.dx) for integrand in integrands]


def contributions(rule: Rule, form: Form) -> Contributions:
    """Against the functions that are 1 on one cell, or on one facet."""
    mesh, terms = rule.mesh, _with_rule(rule, form).integrals()

    def split(on_cells: bool) -> Floats:
        space = mesh.polynomials(0) if on_cells else mesh.facet_space
        own = [term for term in terms if (rule.region_of(term) is mesh.cells) == on_cells]
        tested = ufl.Form([_times(fd.TestFunction(space), term) for term in own])
        return _cofunction(tested, space).dat.data_ro_with_halos

    cells, facets = split(on_cells=True), split(on_cells=False)
    parts = Contributions(
        mesh,
        cells[mesh.nodes(mesh.polynomials(0))[: len(mesh.cells), 0]],
        *(
            facets[mesh.facet_nodes(mesh.facet_space, region)[:, 0]]
            for region in _facet_regions(mesh)
        ),
    )
    return (
        parts + numpy_engine.contributions(graded, form)
        if (graded := _graded_part(rule))
        else parts
    )


def cell_tensors(rule: Rule, form: Form) -> Floats:
    """On broken spaces, no two cells add to one entry."""
    mesh = rule.mesh
    broken = {
        a: fd.Argument(_broken(a.function_space(), mesh), a.number()) for a in form.arguments()
    }
    nodes = [
        mesh.nodes(argument.function_space())[: len(mesh.cells)] for argument in broken.values()
    ]
    terms, boundary = ufl.replace(_with_rule(rule, form), broken).integrals(), mesh.boundary_facets
    apart = [term for term in terms if len(nodes) == 2 and rule.region_of(term) is boundary]
    tensors = _blocks(_assemble(ufl.Form([term for term in terms if term not in apart])), nodes)
    assert boundary.facets is not None
    for facet in (
        range(len(mesh.reference.facets)) if apart else ()
    ):  # one facet of each cell at a time
        here = _indicator(mesh, boundary, boundary.facets[:, 0] == facet)
        tensors += numpy_engine.without_round_off(
            _blocks(_assemble(ufl.Form([_times(here, t) for t in apart])), nodes)
        )
    return (
        tensors + numpy_engine.cell_tensors(graded, form)
        if (graded := _graded_part(rule))
        else tensors
    )


def boundary_tensors(rule: Rule, form: Form, space: Space) -> Floats:
    nodes = [rule.mesh.facet_nodes(space, rule.mesh.boundary_facets)] * len(form.arguments())
    tensors = _blocks(_assemble(_with_rule(rule, form)), nodes)
    return (
        tensors + numpy_engine.boundary_tensors(graded, form, space)
        if (graded := _graded_part(rule))
        else tensors
    )


def moments(rule: Rule, form: Form, space: Space) -> Cofunction:
    load = _cofunction(_with_rule(rule, form), space)
    if graded := _graded_part(rule):
        load.dat.data[:] += numpy_engine.moments(graded, form, space).dat.data_ro
    return load


def _with_rule(rule: Rule, form: Form) -> Form:
    """Each term with its quadrature, and made zero wherever the rule is graded."""
    terms = []
    for term in form.integrals():
        if isinstance(
            expand_derivatives(term.integrand()), ufl.classes.Zero
        ):  # Firedrake cannot assemble nothing
            continue
        region, metadata = rule.region_of(term), {}
        if (
            tags := rule.tags_of(term)
        ) is not None:  # the two ends of an extruded mesh have no tags in Firedrake
            term = _times(rule.mesh.on_boundary(dict.fromkeys(tags, 1)), term).reconstruct(
                subdomain_id="everywhere"
            )
        if rule.singular_point is not None:
            term = _times(_indicator(rule.mesh, region, rule.graded_towards(region) < 0), term)
        if region.facets is None and rule.cell_rule is not None:
            points = rule.cell_rule
            metadata["quadrature_rule"] = firedrake_rule(
                points.coordinates, points.weights, rule.mesh.ufl.ufl_cell()
            )
        terms.append(
            term.reconstruct(metadata=metadata | {"quadrature_degree": rule.degree_on(region)})
        )
    return ufl.Form(terms)


def _graded_part(rule: Rule) -> Rule | None:
    if rule.singular_point is None:
        return None
    note_outside("graded quadrature at the singular point")
    return replace(rule, graded_only=True)


def _indicator(mesh: Mesh, region: Region, chosen: NDArray[np.bool_]) -> Function:
    """1 on the chosen cells, or facets, of a region."""
    space = mesh.polynomials(0) if region.facets is None else mesh.facet_space
    nodes = (
        mesh.nodes(space)[: len(region)]
        if region.facets is None
        else mesh.facet_nodes(space, region)
    )
    indicator = fd.Function(space)
    indicator.dat.data_with_halos[nodes[:, 0]] = chosen
    return indicator


def _times(factor: Expression, term: ufl.Integral) -> ufl.Integral:
    """The factor has one value on each facet."""
    interior = term.integral_type().startswith("interior")
    return term.reconstruct(integrand=term.integrand() * (factor("+") if interior else factor))


def _facet_regions(mesh: Mesh) -> tuple[Region, Region]:
    return mesh.interior_facets, mesh.boundary_facets


def _broken(space: Space, mesh: Mesh) -> Space:
    element = space.ufl_element()
    discontinuous = element.sobolev_space == ufl.L2 and not mesh.facet_dofs(space).size
    return space if discontinuous else mesh.space(fd.BrokenElement(element))


def _assemble(form: Form) -> float | Cofunction | fd.Matrix | None:
    """None for a form without terms, which has no mesh to be assembled on."""
    return fd.assemble(form) if form.integrals() else None


def _cofunction(form: Form, space: Space) -> Cofunction:
    return fd.assemble(form) if form.integrals() else fd.Cofunction(space.dual())


def _blocks(assembled: Cofunction | fd.Matrix | None, nodes: list[Indices]) -> Floats:
    """The entries for each row of nodes, which this rank owns: those of the tests, and of any trials."""
    shape = (len(nodes[0]), *(own.shape[1] for own in nodes))
    if assembled is None or not shape[0]:
        return np.zeros(shape)
    if len(nodes) == 1:
        return assembled.dat.data_ro[nodes[0]]
    matrix = assembled.petscmat
    local = sparse.csr_array(
        matrix.getValuesCSR()[::-1], shape=(matrix.getLocalSize()[0], matrix.getSize()[1])
    )
    rows, columns = np.broadcast_arrays(
        nodes[0][:, :, None], nodes[1][:, None] + matrix.getOwnershipRangeColumn()[0]
    )
    return local[rows.ravel(), columns.ravel()].reshape(shape)
