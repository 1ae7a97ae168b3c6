"""The plan of a study: all that can be settled before Firedrake is imported."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from mixverify._support.messages import counted
from mixverify.darcy.elements import Element
from mixverify.io.meshes.parts import Parts
from mixverify.io.problems.materials import Materials, Piece
from mixverify.io.problems.meshes import Meshes
from mixverify.io.problems.schema import WHOLE_DOMAIN, Boundary, ProblemFile

_MAX_STEPS_TO_A_TOLERANCE = 500  # the limit on the unknowns, or on the size of a cell, comes first


@dataclass(frozen=True)
class Plan:
    """A problem file joined with its meshes and its element. `reading.read_plan` makes one."""

    path: Path  # of the problem file
    file: ProblemFile  # its contents, with the formulas in the solver's coordinates
    meshes: Meshes  # of the uniform levels; an adaptive study starts from the first
    element: Element
    dimension: int  # of the domain: 2 or 3
    cell: str  # the cell type, such as "triangle"
    boundary: dict[int, Boundary]  # the condition for every tag of the mesh
    parts: Parts  # of the boundary
    materials: Materials  # K and f
    notes: list[str] = field(default_factory=list)  # on how the mesh file was understood
    axes: str = "xyz"  # the mesh file's coordinates that x, y and z stand for
    max_unknowns: float = math.inf  # of any level

    @cached_property
    def part_names(self) -> dict[int, str]:
        """The name of each tag of the boundary."""
        return self.parts.names

    def boundary_lines(self) -> list[str]:
        """Return an aligned line for each tag: its name, condition and facets on the first mesh."""
        counts = self.meshes.grid(0).facet_counts()
        width = max(map(len, self.part_names.values()))
        return [
            f"{name:{width}}  {self.boundary[tag].kind}, {counted(counts[tag], 'facet')}"
            for tag, name in self.part_names.items()
        ]

    def region_lines(self) -> list[str]:
        """Return an aligned line for each region: its name, K, f and cells on the first mesh.

        There are none without [regions], and f is left out if it follows from an exact solution.
        """
        if not self.file.regions:
            return []
        names = self.materials.regions.names
        grid = self.meshes.grid(0)
        width = max(map(len, names.values()))
        lines = []
        for tag, name in names.items():
            data = f"K = {_text_in_region(self.materials.permeability, tag, default='1')}"
            if not self.file.problem.exact:
                data += f", f = {_text_in_region(self.materials.source, tag, default='0')}"
            cell_count = grid.cell_count
            if grid.regions is not None:
                cell_count = int(np.count_nonzero(grid.regions == tag))
            lines.append(f"{name:{width}}  {data}, {counted(cell_count, 'cell')}")
        return lines

    @property
    def levels_asked_for(self) -> int:
        """study.levels; by default the number of mesh.files, or with a tolerance very many."""
        study, files = self.file.study, self.file.mesh.files
        if "levels" in study.model_fields_set:
            return study.levels
        return len(files) or (_MAX_STEPS_TO_A_TOLERANCE if self.tolerance else study.levels)

    @cached_property
    def levels(self) -> int:
        """The number of meshes; with a tolerance, the most that the study may take."""
        levels = self.levels_asked_for
        if not self.tolerance or self.adaptive:
            return levels
        too_large = (each for each in range(1, levels) if self.unknowns(each) > self.max_unknowns)
        return next(too_large, levels)

    @property
    def tolerance(self) -> float | None:
        """The relative half-width of the bounds at which the study ends, if it has one."""
        return self.file.study.tolerance

    @property
    def has_bounds(self) -> bool:
        """Whether the table has the columns of the guaranteed bounds, be they empty."""
        return self.file.study.bounds and not self.file.problem.exact

    @property
    def obstacle_to_bounds(self) -> str:
        """Why no mesh of this study can have guaranteed bounds, as far as its keys show that."""
        if any(well.rate for well in self.file.wells.values()):
            return "the flux of a point well has infinite energy"
        if self.meshes.prototype.curving is not None:
            return "curved cells only approximate the domain"
        if self.neumann != "strong":
            return "Neumann data that is imposed weakly leaves the flux out of equilibrium"
        return ""

    @cached_property
    def mean_on(self) -> dict[str, frozenset[int]]:
        """The tags of each boundary part over which the mean of u is asked for."""
        return {key: _tags_of(self.parts, key) for key in self.file.study.mean_on}

    @cached_property
    def mean_in(self) -> dict[str, frozenset[int]]:
        """The tags of each region over which the mean of u is asked for."""
        regions = self.materials.regions
        return {
            key: frozenset(regions.names)
            if key == WHOLE_DOMAIN and not regions.find(key)
            else _tags_of(regions, key)
            for key in self.file.study.mean_in
        }

    def unknowns(self, level: int) -> float:
        """Estimate the number of unknowns on that uniform `level`, without building its mesh."""
        return self.meshes.cell_count(level) * unknowns_per_cell(self.element, self.cell)

    @property
    def adaptive(self) -> bool:
        """Whether the meshes are refined adaptively, and not uniformly."""
        return self.file.study.refine == "adaptive"

    @property
    def neumann(self) -> str:
        """How Neumann data is imposed; "strong" if there is none, when all methods are the same."""
        has_neumann_part = any(part.epsilon == math.inf for part in self.boundary.values())
        return self.file.method.neumann if has_neumann_part else "strong"

    @property
    def columns(self) -> list[str]:
        """The names of the errors and the estimator whose orders the study measures."""
        if self.file.problem.exact:
            errors = ["flux_l2", "scalar_l2", "div_l2"]
            return [*errors, "estimator"] if self.adaptive else errors
        # The estimator has no term for Neumann data that is imposed weakly.
        return ["estimator", "div_l2"] if self.neumann == "strong" else ["div_l2"]


def _tags_of(parts: Parts, key: str) -> frozenset[int]:
    return frozenset().union(*(part.tags for part in parts.require(key)))


def _text_in_region(pieces: list[Piece], tag: int, default: str) -> str:
    """Return the text of the piece that holds in the region `tag`, or else `default`."""
    for piece in pieces:
        if piece.tags is None or tag in piece.tags:
            return str(piece)
    return default


def unknowns_per_cell(element: Element, cell: str) -> float:
    """Return the number of flux and scalar unknowns of `element` for each `cell` of a large mesh.

    There each facet is shared by two cells, so its unknowns count half.
    """
    d = 2 if cell in ("triangle", "quadrilateral") else 3
    k, s = element.order, element.scalar_degree
    simplex = cell in ("triangle", "tetrahedron")
    if element.family == "RT" and not simplex:  # (k + 1)^d for each flux component and the scalar
        return (d + 1) * (k + 1) ** d
    facet_count = d + 1 if simplex else 2 * d
    on_facet = math.comb(k + d - 1, d - 1)  # moments against P_k
    if element.family != "RT" and simplex:
        interior = s * math.comb(s + d, d - 1)  # against Nédélec fields
    else:
        interior = d * math.comb(s - 1 + d, d)  # against vectors in P_(s − 1)
    scalar = math.comb(s + d, d)
    return facet_count / 2 * on_facet + interior + scalar
