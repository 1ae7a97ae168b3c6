"""Conjugate gradients for the multiplier, preconditioned through the continuous linear functions of the same mesh.

Gauss–Seidel removes what varies from facet to facet. What is smooth is nearly the trace of a P1 function, a space
with a third of the unknowns or fewer, on which algebraic multigrid is at its best.
"""

from collections.abc import Mapping

import numpy as np
from firedrake.petsc import PETSc

from mixverify._support.aliases import PetscMatrix
from mixverify._support.firedrake_internals.numbering import global_numbers, owned_node_count
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.reference_cell import gauss

# Round-off, so that no claim depends on which solver the size of its mesh selects.
TOLERANCE = 1e-14


def _prefixed(prefix: str, options: dict[str, object]) -> dict[str, object]:
    return {prefix + name: value for name, value in options.items()}


_GAUSS_SEIDEL = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor"}
_ON_VERTICES = {
    "ksp_type": "preonly",
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.01,  # aggregates follow the strong couplings
    "pc_gamg_esteig_ksp_type": "cg",
    "pc_gamg_esteig_ksp_max_it": 4,
    "pc_gamg_graph_symmetrize": False,
    **_prefixed("mg_levels_", _GAUSS_SEIDEL),
}
MULTIGRID: dict[str, object] = {
    "ksp_type": "cg",
    "ksp_norm_type": "natural",
    "ksp_rtol": TOLERANCE,
    "ksp_atol": 0,
    "ksp_max_it": 300,
    "ksp_initial_guess_nonzero": True,
    "ksp_converged_use_initial_residual_norm": True,
    "pc_type": "mg",
    "pc_mg_levels": 2,
    "pc_mg_galerkin": "both",
    "pc_mg_distinct_smoothup": True,  # forward on the way down and backward on the way up: symmetric at half the cost
    **_prefixed("mg_levels_", _GAUSS_SEIDEL | {"pc_sor_local_forward": True}),
    **_prefixed("mg_levels_up_", _GAUSS_SEIDEL | {"pc_sor_local_backward": True}),
    **_prefixed("mg_coarse_", _ON_VERTICES),
}


def stops_early(options: Mapping[str, object]) -> bool:
    """Whether these options ask for less than round-off, as a control does. PETSc's own tolerance is 1e-5."""
    return (
        options.get("ksp_type") != "preonly"
        and float(str(options.get("ksp_rtol", 1e-5))) > TOLERANCE
    )


def vertex_prolongation(mesh: Mesh, element: Element) -> PetscMatrix:
    """The matrix that takes a continuous, cellwise linear function to its projection into the trace space."""
    reference = mesh.reference
    traces, linears = element.trace_space(mesh), mesh.space(mesh.finite_element("CG", 1))
    rule = gauss(reference.shape.facet, 2 * element.order + 2)
    size, corners = owned_node_count(traces), mesh.facet_vertices.shape[1]
    with_halo = len(global_numbers(traces))
    columns, weights = np.empty((with_halo, corners), PETSc.IntType), np.empty((with_halo, corners))
    vertices = global_numbers(linears)[mesh.nodes(linears)]
    for facet, dofs in enumerate(mesh.facet_dofs(traces)):
        mu = reference.basis(traces.ufl_element(), rule, facet)[0, dofs]
        hats = reference.basis(linears.ufl_element(), rule, facet)[0]
        local = np.linalg.solve(
            *(np.einsum("iq,jq,q->ij", mu, other, rule.weights) for other in (mu, hats))
        )
        rows = mesh.nodes(traces)[:, dofs]
        columns[rows] = vertices[:, None, mesh.facet_vertices[facet]]
        weights[rows] = local[:, mesh.facet_vertices[facet]]
    shape = ((size, traces.dim()), (owned_node_count(linears), linears.dim()))
    starts = np.arange(size + 1, dtype=PETSc.IntType) * corners
    return PETSc.Mat().createAIJ(
        shape, csr=(starts, columns[:size].ravel(), weights[:size].ravel()), comm=mesh.comm
    )
