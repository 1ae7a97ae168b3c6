"""The size of the terms that cancel in a solve. Round-off in what is computed from its solution is relative to them."""

from dataclasses import dataclass

from mixverify.darcy.elements import Element
from mixverify.darcy.permeability import permeability_range
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh


@dataclass(frozen=True)
class Terms:
    """The same size in the units of u, of σ and of div σ, as values at a point."""

    scalar: float
    flux: float
    divergence: float
    condition: float  # by which each exceeds the size of its field


def cancelling_terms(solution: Solution) -> Terms:
    """The balance of mass is a second difference of u, so its terms are K U (n/L)².

    U is the size of u, or the drop of u that drives the flux over the width L, and n counts the unknowns across that
    width. A solve turns an imbalance δ into errors of at most δL in σ and δL²/K in u: the condition number is n².
    A boundary that holds the level of u only weakly is not counted; it adds εδL to that level alone.
    """
    mesh = solution.mesh
    least, greatest = permeability_range(solution.data, solution.quadrature)
    width, cells_across = mesh.grid.extent, mesh.grid.cell_count ** (1 / mesh.dimension)
    # A coefficient of the flux is a flow through a facet.
    flux = mesh.largest(abs(solution.flux.dat.data_ro)) / (width / cells_across) ** (
        mesh.dimension - 1
    )
    scalar = max(mesh.largest(abs(solution.scalar.dat.data_ro)), flux * width / greatest)
    condition = (solution.element.flux_order * cells_across) ** 2
    flux = max(flux, least * scalar / width)
    return Terms(condition * scalar, condition * flux, condition * flux / width, condition)


def markov_factor(element: Element, mesh: Mesh) -> float:
    """By how much the terms of a divergence or a rotation of a discrete flux exceed that flux.

    Each of the d derivatives of a polynomial of degree p is at most 2p²/h times its size, by Markov's inequality.
    """
    return mesh.dimension * 2 * element.flux_order**2 / mesh.h
