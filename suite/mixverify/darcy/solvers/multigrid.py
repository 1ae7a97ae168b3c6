"""Conjugate gradients for the multiplier, preconditioned through the mesh's continuous P1 space.

Gauss–Seidel removes what varies from facet to facet. What is smooth is nearly the trace of a P1
function, a space with a third of the unknowns or fewer, on which algebraic multigrid does best.
"""

from collections.abc import Mapping

import numpy as np
from firedrake.petsc import PETSc

from mixverify._support.aliases import PetscMatrix
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.numbering import global_numbers, owned_node_count
from mixverify.fem.reference_cell import gauss

# Round-off, so that no claim depends on which solver the size of its mesh selects.
MULTIGRID_RTOL = 1e-14
PETSC_DEFAULT_RTOL = 1e-5  # what `ksp_rtol` is where the options leave it out


def _prefixed(prefix: str, options: dict[str, object]) -> dict[str, object]:
    return {prefix + name: value for name, value in options.items()}


_GAUSS_SEIDEL = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor"}
# The preconditioner for a problem in continuous elements, such as the coarse one in P1.
ALGEBRAIC_MULTIGRID: dict[str, object] = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.01,  # aggregates follow the strong couplings
    "pc_gamg_esteig_ksp_type": "cg",
    "pc_gamg_esteig_ksp_max_it": 4,
    "pc_gamg_graph_symmetrize": False,
    **_prefixed("mg_levels_", _GAUSS_SEIDEL),
}
# PETSc's options for the whole method, to be passed to `solve_hybrid`.
MULTIGRID: dict[str, object] = {
    "ksp_type": "cg",
    "ksp_norm_type": "natural",
    "ksp_rtol": MULTIGRID_RTOL,
    "ksp_atol": 0,
    "ksp_max_it": 300,
    "ksp_initial_guess_nonzero": True,
    "ksp_converged_use_initial_residual_norm": True,
    "pc_type": "mg",
    "pc_mg_levels": 2,
    "pc_mg_galerkin": "both",
    # Forward on the way down and backward on the way up: symmetric at half the cost.
    "pc_mg_distinct_smoothup": True,
    **_prefixed("mg_levels_", _GAUSS_SEIDEL | {"pc_sor_local_forward": True}),
    **_prefixed("mg_levels_up_", _GAUSS_SEIDEL | {"pc_sor_local_backward": True}),
    **_prefixed("mg_coarse_", {"ksp_type": "preonly"} | ALGEBRAIC_MULTIGRID),
}


def is_direct(options: Mapping[str, object]) -> bool:
    """Return whether PETSc's `options` apply the preconditioner once, as a direct solver does."""
    return options.get("ksp_type") == "preonly"


def has_loose_tolerance(options: Mapping[str, object]) -> bool:
    """Return whether PETSc's `options` stop an iteration short of round-off, as a control does."""
    if is_direct(options):
        return False
    return float(str(options.get("ksp_rtol", PETSC_DEFAULT_RTOL))) > MULTIGRID_RTOL


def vertex_prolongation(mesh: Mesh, element: Element) -> PetscMatrix:
    """Return the matrix of the L² projection from continuous P1 into the traces of `element`.

    Each row has one entry for each vertex of its facet of `mesh`.
    """
    reference = mesh.reference
    traces = element.trace_space(mesh)
    linears = mesh.continuous_polynomials(1)
    rule = gauss(reference.shape.facet, 2 * element.order + 2)

    per_row = mesh.facet_vertices.shape[1]
    rows_with_halo = traces.node_count
    columns = np.empty((rows_with_halo, per_row), PETSc.IntType)
    weights = np.empty((rows_with_halo, per_row))
    vertices = global_numbers(linears)[mesh.nodes(linears)]
    for facet, dofs in enumerate(mesh.facet_dofs(traces)):
        mu = reference.basis(traces.ufl_element(), rule, facet)[0, dofs]
        hats = reference.basis(linears.ufl_element(), rule, facet)[0]
        mass = np.einsum("iq,jq,q->ij", mu, mu, rule.weights)
        moments = np.einsum("iq,jq,q->ij", mu, hats, rule.weights)
        projection = np.linalg.solve(mass, moments)
        rows = mesh.nodes(traces)[:, dofs]
        columns[rows] = vertices[:, None, mesh.facet_vertices[facet]]
        weights[rows] = projection[:, mesh.facet_vertices[facet]]

    owned = owned_node_count(traces)
    shape = ((owned, traces.dim()), (owned_node_count(linears), linears.dim()))
    row_starts = np.arange(owned + 1, dtype=PETSc.IntType) * per_row
    csr = (row_starts, columns[:owned].ravel(), weights[:owned].ravel())
    return PETSc.Mat().createAIJ(shape, csr=csr, comm=mesh.comm)
