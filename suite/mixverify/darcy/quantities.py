"""What a solution says without an exact one to compare with: how much flows, and the energy that this takes."""

from ufl import dot

from mixverify.darcy.elements import Element
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2


def sizes(mesh: Mesh, element: Element) -> dict[str, float]:
    """The columns that every table starts with."""
    return {"h": mesh.h, "cells": mesh.grid.cell_count, "dofs": element.unknowns(mesh)}


def boundary_flows(solution: Solution) -> dict[int, float]:
    """∮ σ_h·n over the facets with each tag, positive outwards."""
    mesh = solution.mesh
    by_facet = solution.quadrature.contributions(dot(solution.flux, mesh.n) * mesh.ds).boundary
    return {tag: mesh.total(by_facet[mesh.boundary_tags == tag]) for tag in mesh.tags}


def energy(solution: Solution) -> float:
    """∫ K⁻¹σ_h·σ_h."""
    return solution.quadrature.integral(
        l2(solution.data.resistance(solution.flux), solution.flux, solution.mesh)
    )
