"""What can be measured without an exact solution: sizes, flows through the boundary, and energy."""

from ufl import dot

from mixverify.darcy.elements import Element
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2


def sizes(mesh: Mesh, element: Element) -> dict[str, float]:
    """Return the entries with which a row of a table starts.

    Parameters
    ----------
    mesh : Mesh
        The mesh of that row.
    element : Element
        The element whose unknowns are counted.

    Returns
    -------
    dict
        The mesh width ``h``, the number of ``cells``, and the number of unknowns, ``dofs``.
    """
    return {"h": mesh.h, "cells": mesh.grid.cell_count, "dofs": element.unknowns(mesh)}


def boundary_flows(solution: Solution) -> dict[int, float]:
    """Return ∫ σ_h·n of `solution` over each boundary part, by tag. An outflow is positive."""
    mesh = solution.mesh
    by_facet = solution.quadrature.contributions(dot(solution.flux, mesh.n) * mesh.ds).boundary
    return {tag: mesh.total(by_facet[mesh.boundary_tags == tag]) for tag in mesh.tags}


def energy(solution: Solution) -> float:
    """Return the energy (K⁻¹σ_h, σ_h) that the flux of `solution` dissipates."""
    flux = solution.flux
    return solution.quadrature.integral(l2(solution.data.resistance(flux), flux, solution.mesh))
