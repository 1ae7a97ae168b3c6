"""One problem for the solver: a mesh, an element, the data, and the points of its answer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.commands.judge.gmsh_cells import GMSH_CELLS
from mixverify.commands.judge.meshes import MeshGeometry, MeshNumbering, PlainMesh, plain_mesh
from mixverify.commands.judge.symbolic import (
    COORDINATE_NAMES,
    derivative,
    node,
    on_plane,
    times,
    total,
)
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.reference_shapes import Points, gauss_jacobi
from mixverify.io.problems.trees import Tree

TreeMatrix = tuple[tuple[Tree, ...], ...]  # formulas, row by row

DIRICHLET_EPSILON, NEUMANN_EPSILON = 0.0, math.inf

# Robin data are offset by this much. With g = σ·n and u₀ = u, any ε of either sign would give the
# right answer.
_ROBIN_OFFSET = 0.7
# If ε is so large on every side, the level of u is ε times the round-off in the balance of f and g.
_MIN_EPSILON_OF_FREE_LEVEL = 1e6


@dataclass(frozen=True)
class CellElementPair:
    """An element on a kind of cell, such as RT0 on triangles."""

    cell: str  # one of `CELLS`
    element: Element

    def __str__(self) -> str:
        return f"{self.element} on {self.cell} cells"

    @property
    def dimension(self) -> int:
        """The dimension of the cell."""
        return GMSH_CELLS[self.cell].dimension


def describe_pairs(pairs: list[CellElementPair]) -> str:
    """Return `pairs`, which are sorted by cell, as in "RT0, RT1 on triangle cells; RT0 on ..."."""
    phrases = []
    for cell, group in groupby(pairs, lambda pair: pair.cell):
        elements = ", ".join(str(pair.element) for pair in group)
        phrases.append(f"{elements} on {cell} cells")
    return "; ".join(phrases)


@dataclass(frozen=True)
class SideCondition:
    """The condition ε(σ·n − g) = u − u₀ on one side of the domain."""

    epsilon: float  # 0 for Dirichlet data, and ∞ for Neumann data
    u0: Tree  # 0 on a Neumann side
    g: Tree  # 0 on a Dirichlet side

    @property
    def kind(self) -> str:
        """The word for it in problem.json: "dirichlet", "neumann" or "robin"."""
        kinds = {DIRICHLET_EPSILON: "dirichlet", NEUMANN_EPSILON: "neumann"}
        return kinds.get(self.epsilon, "robin")


class AnswerPoints(NamedTuple):
    """The points at which the solver must give its values: the columns of points.txt."""

    cells: Indices  # the cell in which each point is evaluated
    coordinates: Floats  # (point, coordinate)
    reference_coordinates: Floats  # the same points in the reference cell


@dataclass(frozen=True, eq=False)
class LadderProblem:
    """σ = −K∇u and div σ = f, with ε(σ·n − g) = u − u₀ on each side, on one mesh.

    The data are derived from `scalar`, by the method of manufactured solutions.
    """

    pair: CellElementPair
    divisions: int  # of a side of the domain
    scalar: Tree  # the exact u, unless there is a `given_source`
    epsilons: tuple[float, ...] = (DIRICHLET_EPSILON,)  # ε, repeated over the sides
    permeability: Tree | TreeMatrix = 1.0  # K; in 2D, the upper left block of a matrix is used
    # With this f no solution is taken as known, and `scalar` only supplies the boundary data.
    given_source: Tree | None = None
    numbering: MeshNumbering = "regular"
    geometry: MeshGeometry = "regular"
    domain: str = ""  # the name of a built-in one; by default the unit square or cube
    with_facets: bool = True  # whether the answer has values on the facets too

    @cached_property
    def mesh(self) -> PlainMesh:
        """The mesh that the solver gets."""
        default = "unit_square" if self.pair.dimension == 2 else "unit_cube"
        domain = Domain(self.domain or default, self.pair.cell)
        return plain_mesh(domain, self.divisions, self.geometry, self.numbering)

    @property
    def has_exact_solution(self) -> bool:
        """Whether `scalar` and `flux` are known to solve the problem."""
        return self.given_source is None

    @property
    def has_free_level(self) -> bool:
        """Whether u is fixed only up to a constant, as by Neumann data on the whole boundary."""
        return min(self.epsilons) >= _MIN_EPSILON_OF_FREE_LEVEL

    @cached_property
    def permeability_matrix(self) -> TreeMatrix:
        """K as a full matrix of the problem's dimension."""
        axes = range(self.pair.dimension)
        given = self.permeability
        if isinstance(given, tuple) and isinstance(given[0], tuple):
            return tuple(tuple(given[i][j] for j in axes) for i in axes)
        return tuple(tuple(given if i == j else 0.0 for j in axes) for i in axes)

    @cached_property
    def gradient(self) -> list[Tree]:
        """The components of ∇u."""
        return [derivative(self.scalar, name) for name in COORDINATE_NAMES[: self.pair.dimension]]

    @cached_property
    def flux(self) -> list[Tree]:
        """The components of σ = −K∇u."""
        rows = self.permeability_matrix
        return [node("negative", total(*map(times, row, self.gradient))) for row in rows]

    @cached_property
    def source(self) -> Tree:
        """f: the given source, or else div σ."""
        if self.given_source is not None:
            return self.given_source
        if self.domain == "l_shape":
            # The corner's solution is harmonic. Its derivatives would cancel only up to a
            # round-off that grows like 1/r².
            return 0.0
        return total(*map(derivative, self.flux, COORDINATE_NAMES))

    @cached_property
    def conditions(self) -> list[SideCondition]:
        """The boundary condition on each side, in the order of the tags."""
        conditions = []
        for index, side in enumerate(self.mesh.sides):
            epsilon = self.epsilons[index % len(self.epsilons)]
            position = total(side.position, times(side.slope, "y"))
            data = self._boundary_data(epsilon, side.normal)
            u0, g = (on_plane(tree, side.axis, position) for tree in data)
            conditions.append(SideCondition(epsilon, u0, g))
        return conditions

    def _boundary_data(self, epsilon: float, normal: list[float]) -> tuple[Tree, Tree]:
        """Return u₀ and g for a side with this `epsilon` and outward `normal`."""
        if epsilon == DIRICHLET_EPSILON:
            return self.scalar, 0.0
        normal_flux = total(*map(times, normal, self.flux))
        if epsilon == NEUMANN_EPSILON:
            return 0.0, normal_flux
        offset = _ROBIN_OFFSET / max(epsilon, 1)
        return total(self.scalar, -epsilon * offset), total(normal_flux, -offset)

    @cached_property
    def cell_rule(self) -> Points:
        """A rule of degree 2k + 3: exact for the square of a flux, and of its leading error."""
        return gauss_jacobi(self.mesh.reference.shape, self.pair.element.order + 2)

    @cached_property
    def facet_rule(self) -> Points:
        """The rule of the same degree on the reference cell of the facets."""
        return gauss_jacobi(self.mesh.reference.facet.shape, self.pair.element.order + 2)

    @cached_property
    def points(self) -> AnswerPoints:
        """The points of `cell_rule` by cell, and then those of `facet_rule` by cell and facet."""
        mesh = self.mesh
        inner = self.cell_rule.coordinates
        blocks = [np.broadcast_to(inner, (len(mesh.cells), *inner.shape))]
        if self.with_facets:
            blocks.append(self._facet_points())
        cell_numbers = np.arange(len(mesh.cells))
        cells = np.concatenate([np.repeat(cell_numbers, block.shape[1]) for block in blocks])
        local = np.vstack([block.reshape(-1, self.pair.dimension) for block in blocks])
        basis = mesh.reference.vertex_basis(local)
        return AnswerPoints(cells, np.einsum("pv,pvx->px", basis, mesh.corners[cells]), local)

    def _facet_points(self) -> Floats:
        """Return the reference coordinates of the points on facets, as (cell, point, coordinate).

        Both cells of a facet get the same physical points, in the same order.
        """
        mesh = self.mesh
        reference = mesh.reference
        # For each vertex of each facet, its place among the vertices of the cell
        local_vertices = (mesh.facets[..., None] == mesh.cells[:, None, None]).argmax(axis=3)
        basis = reference.facet.vertex_basis(self.facet_rule.coordinates)
        by_facet = basis @ reference.vertices[local_vertices]
        return by_facet.reshape(len(mesh.cells), -1, reference.dimension)
