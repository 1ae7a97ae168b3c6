"""What can be measured without an exact solution: sizes, flows, the energy and means of u."""

from collections.abc import Collection

import numpy as np
from ufl import conditional, dot

from mixverify._support.aliases import Floats, Function
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.darcy.elements import Element
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.quadrature import Quadrature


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
    refuse_plain_mesh(mesh)
    return {"h": mesh.h, "cells": mesh.grid.cell_count, "dofs": element.unknowns(mesh)}


def flows_in_and_out(solution: Solution) -> tuple[Floats, Floats, Floats]:
    """Return ∫ σ_h·n over each of `mesh.boundary_facets`, and what flows in and out there.

    The first is the outflow less the inflow, and neither of those is negative.
    """
    mesh, rule = solution.mesh, solution.quadrature
    normal_flux = dot(solution.flux, mesh.n)
    net = rule.contributions(normal_flux * mesh.ds).boundary
    gross = abs(net)
    if solution.element.flux_order > 1:  # σ_h·n may change its sign within a facet
        gross = np.maximum(gross, rule.contributions(abs(normal_flux) * mesh.ds).boundary)
    return net, (gross - net) / 2, (gross + net) / 2


def energy(solution: Solution) -> float:
    """Return the energy (K⁻¹σ_h, σ_h) that the flux of `solution` dissipates."""
    flux = solution.flux
    return solution.quadrature.integral(l2(solution.data.resistance(flux), flux, solution.mesh))


def mean_weights(
    solution: Solution, tags: Collection[int], cells: np.ndarray | None
) -> tuple[Function, Function]:
    """Return the weights a in the cells and c on the boundary, for the mean (a, u) + ⟨c, u⟩.

    It is the mean over the boundary parts `tags`, or without any over the mask `cells` of the grid,
    or else over the domain. Where u has a free constant, its mean over the domain is subtracted.
    """
    mesh, rule = solution.mesh, Quadrature(solution.mesh, 2)
    inside = np.ones(mesh.grid.cell_count) if cells is None else cells
    in_cells = mesh.on_cells(inside * (not tags))
    on_facets = mesh.on_boundary(dict.fromkeys(tags, 1))
    measure = rule.integral(in_cells * mesh.dx + on_facets * mesh.ds)
    in_cells.dat.data[:] /= measure
    on_facets.dat.data_with_halos[:] /= measure
    if solution.data.pure_neumann:
        in_cells.dat.data[:] -= 1 / rule.integral(1 * mesh.dx)
    return in_cells, on_facets


def mean_scalar(solution: Solution, tags: Collection[int], cells: np.ndarray | None) -> float:
    """Return the mean of u_h that `mean_weights` describes. On facets, the multiplier is better."""
    data, mesh = solution.data, solution.mesh
    in_cells, on_facets = mean_weights(solution, tags, cells)
    trace = solution.scalar if solution.multiplier is None else solution.multiplier
    trace = conditional(data.on_dirichlet > 0, data.u0, trace)
    form = in_cells * solution.scalar * mesh.dx + on_facets * trace * mesh.ds
    return solution.quadrature.integral(form)
