"""The size of the terms that cancel in a solve, which sets the round-off of its results."""

from dataclasses import dataclass

from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.darcy.elements import Element
from mixverify.darcy.permeability import permeability_range
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh


@dataclass(frozen=True)
class Terms:
    """The size of the terms that cancel in a solve, as a value at a point, in three units.

    Attributes
    ----------
    scalar : float
        In the unit of u.
    flux : float
        In the unit of σ.
    divergence : float
        In the unit of div σ.
    condition : float
        The condition number: the factor by which each of the three exceeds the size of its field.
    """

    scalar: float
    flux: float
    divergence: float
    condition: float


def cancelling_terms(solution: Solution) -> Terms:
    """Estimate the size of the terms that cancel in a solve, for the `terms` of ``evidence.zero``.

    Parameters
    ----------
    solution : Solution
        The result of the solve.

    Returns
    -------
    Terms
        That size in the units of u, of σ and of div σ, and the condition number that it includes.

    Notes
    -----
    The balance of mass is a second difference of u, so its terms are K U (n/L)². U is the size of
    u, or the drop of u that drives the flux over the width L, and n counts the unknowns across that
    width. A solve turns an imbalance δ into errors of at most δL in σ and δL²/K in u, so the
    condition number is n².

    A boundary whose ε is large everywhere is not counted. It adds εδL to the constant part of u
    alone.
    """
    mesh = solution.mesh
    min_permeability, max_permeability = permeability_range(solution.data, solution.quadrature)
    width = mesh.grid.extent
    cells_across = mesh.grid.cell_count ** (1 / mesh.dimension)
    condition = (solution.element.flux_order * cells_across) ** 2

    # A coefficient of the flux is a flow through a facet.
    facet_area = (width / cells_across) ** (mesh.dimension - 1)
    largest_flux = mesh.largest(abs(solution.flux.dat.data_ro)) / facet_area
    largest_scalar = mesh.largest(abs(solution.scalar.dat.data_ro))
    # Each field counts as at least as large as Darcy's law makes it from the other.
    scalar = max(largest_scalar, largest_flux * width / max_permeability)
    flux = max(largest_flux, min_permeability * scalar / width)
    return Terms(condition * scalar, condition * flux, condition * flux / width, condition)


def markov_factor(element: Element, mesh: Mesh) -> float:
    """Estimate by how much the terms of a divergence or a rotation exceed a discrete flux.

    By Markov's inequality, each of the d derivatives of a polynomial of degree p is at most 2p²/h
    times its size.

    Parameters
    ----------
    element : Element
        Gives the degree p = k + 1.
    mesh : Mesh
        Gives the dimension d and the width h.

    Returns
    -------
    float
        2d (k + 1)² / h.
    """
    refuse_plain_mesh(mesh)
    return mesh.dimension * 2 * element.flux_order**2 / mesh.h
