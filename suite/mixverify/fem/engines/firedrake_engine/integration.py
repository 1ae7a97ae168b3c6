"""Integrals of UFL forms by Firedrake's `assemble`.

`assemble` has one rule for all cells. So the cells and facets with a graded rule are masked out of
the form, and the NumPy engine adds their integrals.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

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
    SparseMatrix,
)
from mixverify._support.engine_choice import note_outside
from mixverify._support.firedrake_internals.bases import firedrake_rule
from mixverify.fem.engines import numpy_engine
from mixverify.fem.engines.numpy_engine.integration import without_round_off
from mixverify.fem.linear_solvers import to_scipy
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.quadrature_rules import NOT_GRADED, Contributions, Rule


def integral(rule: Rule, form: Form) -> float:
    """Return the value of the functional `form`, integrated with `rule`."""
    assembled = _assemble(_with_rule(rule, form))
    value = float(assembled) if assembled else 0.0
    if graded := _graded_part(rule):
        value += numpy_engine.integral(graded, form)
    return value


def cell_integrals(rule: Rule, integrands: Sequence[Expression]) -> list[float]:
    """Return the integral of each of `integrands` over the cells, one after the other."""
    return [integral(rule, integrand * rule.mesh.dx) for integrand in integrands]


def contributions(rule: Rule, form: Form) -> Contributions:
    """Integrate the functional `form` over each cell and facet.

    It is tested against the functions that are 1 on one cell, or on one facet, and 0 elsewhere.
    """
    mesh = rule.mesh
    terms = _with_rule(rule, form).integrals()
    cell_terms = [term for term in terms if rule.region_of(term) is mesh.cells]
    facet_terms = [term for term in terms if rule.region_of(term) is not mesh.cells]
    by_cell_node = _tested_against(mesh.polynomials(0), cell_terms)
    by_facet_node = _tested_against(mesh.facet_space, facet_terms)
    result = Contributions(
        mesh,
        cells=by_cell_node[_constant_nodes(mesh, mesh.cells)],
        interior=by_facet_node[_constant_nodes(mesh, mesh.interior_facets)],
        boundary=by_facet_node[_constant_nodes(mesh, mesh.boundary_facets)],
    )
    if graded := _graded_part(rule):
        result += numpy_engine.contributions(graded, form)
    return result


def cell_tensors(rule: Rule, form: Form) -> Floats:
    """Return the local vector or matrix of `form` on each cell.

    The form is assembled on broken spaces, in which no two cells add to one entry.
    """
    mesh = rule.mesh
    broken_arguments = {}
    nodes = []
    for argument in form.arguments():
        space = _broken_space(argument.function_space(), mesh)
        broken_arguments[argument] = fd.Argument(space, argument.number())
        nodes.append(mesh.nodes(space)[: len(mesh.cells)])

    is_bilinear = len(nodes) == 2
    boundary_matrix_terms, other_terms = [], []
    for term in ufl.replace(_with_rule(rule, form), broken_arguments).integrals():
        if is_bilinear and rule.region_of(term) is mesh.boundary_facets:
            boundary_matrix_terms.append(term)
        else:
            other_terms.append(term)

    tensors = _local_tensors(ufl.Form(other_terms), nodes)
    if boundary_matrix_terms:
        # Round-off is told by the size of a facet's own matrix, so take one facet of each cell.
        for facet in range(len(mesh.reference.facets)):
            on_facet = _on_local_facet(mesh, boundary_matrix_terms, facet)
            tensors += without_round_off(_local_tensors(on_facet, nodes))
    if graded := _graded_part(rule):
        tensors = tensors + numpy_engine.cell_tensors(graded, form)
    return tensors


def boundary_tensors(rule: Rule, form: Form, space: Space) -> Floats:
    """Return the local vector or matrix of `form` on each boundary facet, in its own nodes."""
    facet_nodes = rule.mesh.facet_nodes(space, rule.mesh.boundary_facets)
    tensors = _local_tensors(_with_rule(rule, form), [facet_nodes for _ in form.arguments()])
    if graded := _graded_part(rule):
        tensors = tensors + numpy_engine.boundary_tensors(graded, form, space)
    return tensors


def moments(rule: Rule, form: Form, space: Space) -> Cofunction:
    """Assemble the linear `form`, whose test function is in `space`."""
    load = _assemble_linear(_with_rule(rule, form), space)
    if graded := _graded_part(rule):
        load.dat.data[:] += numpy_engine.moments(graded, form, space).dat.data_ro
    return load


def matrix(rule: Rule, form: Form) -> SparseMatrix:
    """Assemble the bilinear `form` into a SciPy matrix."""
    shape = tuple(argument.function_space().dim() for argument in form.arguments())
    assembled = _assemble(_with_rule(rule, form))
    result = sparse.csr_array(shape) if assembled is None else to_scipy(assembled.petscmat)
    if graded := _graded_part(rule):
        result = result + numpy_engine.matrix(graded, form)
    return result


def _with_rule(rule: Rule, form: Form) -> Form:
    """Return `form` with the quadrature of `rule`, and made zero wherever that is graded.

    Terms that vanish are dropped, since Firedrake cannot assemble them.
    """
    terms = [term for term in form.integrals() if not _vanishes(term)]
    return ufl.Form([_term_with_rule(rule, term) for term in terms])


def _vanishes(term: ufl.Integral) -> bool:
    return isinstance(expand_derivatives(term.integrand()), ufl.classes.Zero)


def _term_with_rule(rule: Rule, term: ufl.Integral) -> ufl.Integral:
    mesh = rule.mesh
    region = rule.region_of(term)
    tags = rule.tags_of(term)
    if tags is not None:
        # An indicator stands for the tags, since Firedrake has none on an extruded mesh's ends.
        on_parts = mesh.on_boundary(dict.fromkeys(tags, 1))
        term = _multiplied(term, on_parts).reconstruct(subdomain_id="everywhere")
    if rule.singular_point is not None:
        not_graded = _indicator(mesh, region, rule.graded_towards(region) == NOT_GRADED)
        term = _multiplied(term, not_graded)

    metadata: dict[str, object] = {}
    if region.facets is None and rule.cell_rule is not None:
        points = rule.cell_rule
        cell = mesh.ufl.ufl_cell()
        metadata["quadrature_rule"] = firedrake_rule(points.coordinates, points.weights, cell)
    metadata["quadrature_degree"] = rule.degree_on(region)
    return term.reconstruct(metadata=metadata)


def _graded_part(rule: Rule) -> Rule | None:
    """Return the part of `rule` that is left to the NumPy engine, if any, and note it as such."""
    if rule.singular_point is None:
        return None
    note_outside("graded quadrature at the singular point")
    return replace(rule, graded_only=True)


def _on_local_facet(mesh: Mesh, terms: list[ufl.Integral], facet: int) -> Form:
    """Confine `terms` to the boundary facets that have the local number `facet` in their cell."""
    boundary = mesh.boundary_facets
    assert boundary.facets is not None
    indicator = _indicator(mesh, boundary, boundary.facets[:, 0] == facet)
    return ufl.Form([_multiplied(term, indicator) for term in terms])


def _indicator(mesh: Mesh, region: Region, chosen: NDArray[np.bool_]) -> Function:
    """Return the function that is 1 on the `chosen` entities of `region`, and 0 elsewhere."""
    space = mesh.polynomials(0) if region.facets is None else mesh.facet_space
    indicator = fd.Function(space)
    indicator.dat.data_with_halos[_constant_nodes(mesh, region)] = chosen
    return indicator


def _constant_nodes(mesh: Mesh, region: Region) -> Indices:
    """Return the one node of each entity of `region`, in the constants on cells or on facets."""
    if region.facets is None:
        return mesh.nodes(mesh.polynomials(0))[: len(region), 0]
    return mesh.facet_nodes(mesh.facet_space, region)[:, 0]


def _multiplied(term: ufl.Integral, factor: Expression) -> ufl.Integral:
    """Multiply the integrand of `term` by `factor`, which must not jump across a facet."""
    if term.integral_type().startswith("interior"):
        factor = factor("+")
    return term.reconstruct(integrand=term.integrand() * factor)


def _tested_against(space: Space, terms: list[ufl.Integral]) -> Floats:
    """Integrate the `terms` of a functional against each basis function of `space`."""
    test = fd.TestFunction(space)
    form = ufl.Form([_multiplied(term, test) for term in terms])
    return _assemble_linear(form, space).dat.data_ro_with_halos


def _broken_space(space: Space, mesh: Mesh) -> Space:
    """Return the space with the local basis of `space`, in which cells share no nodes."""
    element = space.ufl_element()
    is_broken = element.sobolev_space == ufl.L2 and not mesh.facet_dofs(space).size
    return space if is_broken else mesh.space(fd.BrokenElement(element))


def _assemble(form: Form) -> Any:
    """Assemble `form` into a number, a cofunction or a matrix.

    A form without terms has no mesh to be assembled on, and gives None.
    """
    return fd.assemble(form) if form.integrals() else None


def _assemble_linear(form: Form, space: Space) -> Cofunction:
    """Assemble a linear `form` on `space`. One without terms gives zero."""
    return fd.assemble(form) if form.integrals() else fd.Cofunction(space.dual())


def _local_tensors(form: Form, nodes: list[Indices]) -> Floats:
    """Assemble `form`, and return its entries for the nodes of each entity.

    `nodes` has an array (entity, node) for the test function, and one for any trial function. This
    rank must own them.
    """
    assembled = _assemble(form)  # collective, so a rank without entities takes part too
    entity_count = len(nodes[0])
    shape = (entity_count, *(of_argument.shape[1] for of_argument in nodes))
    if assembled is None or entity_count == 0:
        return np.zeros(shape)
    if len(nodes) == 1:
        return assembled.dat.data_ro[nodes[0]]

    petsc_matrix = assembled.petscmat
    row_starts, global_columns, values = petsc_matrix.getValuesCSR()
    owned_row_count, _ = petsc_matrix.getLocalSize()
    _, column_count = petsc_matrix.getSize()
    owned_rows = sparse.csr_array(
        (values, global_columns, row_starts), shape=(owned_row_count, column_count)
    )
    first_owned_column, _ = petsc_matrix.getOwnershipRangeColumn()
    test_nodes, trial_nodes = nodes
    rows, columns = np.broadcast_arrays(
        test_nodes[:, :, None], trial_nodes[:, None] + first_owned_column
    )
    return owned_rows[rows.ravel(), columns.ravel()].reshape(shape)
