"""One problem for the solver: a mesh, an element, the data, and the points at which its answer is wanted."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.commands.judge.meshes import Geometry, Numbering, PlainMesh, plain_mesh
from mixverify.commands.judge.shapes import SHAPES
from mixverify.commands.judge.symbolic import AXES, derivative, node, on_plane, times, total
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.domains import Domain
from mixverify.io.problems.formulas import Tree, parse

Matrix = tuple[tuple[Tree, ...], ...]

_DIRECTIONS = ((0.7, 0.3, 0.2), (-0.4, 0.6, 0.3), (0.2, 0.5, -0.7))
_ROBIN_GAP = 0.7  # with g = σ·n and u₀ = u, any ε of either sign would give the right answer


def ridges(profile: str, dimension: int) -> Tree:
    """A sum of functions profile(t), where t is positive and grows in directions that no mesh favours."""
    forms = [
        "+".join(f"{a}*{x}" for a, x in zip(row, AXES[:dimension], strict=False))
        for row in _DIRECTIONS
    ]
    first, second, third = (profile.replace("t", f"(0.8+{form})") for form in forms)
    return parse(f"{first} - 0.8*{second} + 0.6*{third}").tree


def polynomial(degree: int, dimension: int) -> Tree:
    return ridges(f"t^{degree}", dimension) if degree else 1.3


@dataclass(frozen=True)
class Pair:
    """An element on a kind of cell."""

    cell: str
    element: Element

    def __str__(self) -> str:
        return f"{self.element} on {self.cell} cells"

    @property
    def dimension(self) -> int:
        return SHAPES[self.cell].dimension


def listed(pairs: list[Pair]) -> str:
    by_cell = groupby(pairs, lambda pair: pair.cell)
    return "; ".join(
        f"{', '.join(str(pair.element) for pair in group)} on {cell} cells"
        for cell, group in by_cell
    )


@dataclass(frozen=True)
class Part:
    epsilon: float
    u0: Tree
    g: Tree

    @property
    def condition(self) -> str:
        return {0: "dirichlet", math.inf: "neumann"}.get(self.epsilon, "robin")


@dataclass(frozen=True, eq=False)
class Problem:
    """σ = −K∇u and div σ = f, with ε(σ·n − g) = u − u₀ on each side."""

    pair: Pair
    divisions: int
    scalar: Tree  # the exact u, unless there is a `given_source`
    epsilons: tuple[float, ...] = (0.0,)  # repeated over the sides
    permeability: Tree | Matrix = 1.0
    given_source: Tree | None = (
        None  # then no solution is known, and `scalar` only supplies the boundary data
    )
    numbering: Numbering = "regular"
    geometry: Geometry = "regular"
    domain: str = ""  # by default the unit square or cube
    with_facets: bool = True  # whether values on the facets are wanted too

    @cached_property
    def mesh(self) -> PlainMesh:
        domain = Domain(
            self.domain or ("unit_square" if self.pair.dimension == 2 else "unit_cube"),
            self.pair.cell,
        )
        return plain_mesh(domain, self.divisions, self.geometry, self.numbering)

    @property
    def exact(self) -> bool:
        return self.given_source is None

    @property
    def floats(self) -> bool:
        """The level of u is free, or is ε times the round-off in the balance of f and g."""
        return min(self.epsilons) >= 1e6

    @cached_property
    def matrix(self) -> Matrix:
        axes, given = range(self.pair.dimension), self.permeability
        if isinstance(given, tuple) and isinstance(given[0], tuple):
            return tuple(tuple(given[i][j] for j in axes) for i in axes)
        return tuple(tuple(given if i == j else 0.0 for j in axes) for i in axes)

    @cached_property
    def gradient(self) -> list[Tree]:
        return [derivative(self.scalar, axis) for axis in AXES[: self.pair.dimension]]

    @cached_property
    def flux(self) -> list[Tree]:
        return [node("negative", total(*map(times, row, self.gradient))) for row in self.matrix]

    @cached_property
    def source(self) -> Tree:
        if self.given_source is not None:
            return self.given_source
        # The corner's solution is harmonic; its derivatives would cancel only up to a round-off that grows like 1/r².
        return 0.0 if self.domain == "l_shape" else total(*map(derivative, self.flux, AXES))

    @cached_property
    def parts(self) -> list[Part]:
        parts = []
        for index, (axis, offset, slope, normal) in enumerate(self.mesh.sides):
            epsilon = self.epsilons[index % len(self.epsilons)]
            u0, g = self.scalar, total(*map(times, normal, self.flux))
            if epsilon == 0:
                g = 0.0
            elif epsilon == math.inf:
                u0 = 0.0
            else:
                gap = _ROBIN_GAP / max(epsilon, 1)
                u0, g = total(u0, -epsilon * gap), total(g, -gap)
            position = total(offset, times(slope, "y"))
            parts.append(Part(epsilon, on_plane(u0, axis, position), on_plane(g, axis, position)))
        return parts

    @cached_property
    def rules(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """On the cell and on the facet: exact for the square of a flux, and of the leading term of its error."""
        shape, count = self.mesh.shape, self.pair.element.order + 2
        return shape.gauss(count), shape.facet.gauss(count)

    @cached_property
    def points(self) -> tuple[Indices, Floats, Floats]:
        """Cells, coordinates and reference coordinates: (cell, point) inside, then (cell, facet, point) on facets."""
        mesh, shape, ((inner, _), (on_facet, _)) = self.mesh, self.mesh.shape, self.rules
        blocks = [np.broadcast_to(inner, (len(mesh.cells), *inner.shape))]
        if self.with_facets:
            local = (mesh.facets[..., None] == mesh.cells[:, None, None]).argmax(axis=3)
            blocks.append(
                (shape.facet.hats(on_facet) @ shape.vertices[local]).reshape(
                    len(local), -1, shape.dimension
                )
            )
        cells = np.concatenate(
            [np.repeat(np.arange(len(block)), block.shape[1]) for block in blocks]
        )
        reference = np.vstack([block.reshape(-1, shape.dimension) for block in blocks])
        return (
            cells,
            np.einsum("pv,pvx->px", shape.hats(reference), mesh.vertices[mesh.cells[cells]]),
            reference,
        )
