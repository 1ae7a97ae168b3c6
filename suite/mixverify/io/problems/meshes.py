"""The meshes that the table [mesh] of a problem file asks for."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mixverify._support.exceptions import InputError, unknown
from mixverify.fem.meshes.blocks import BLOCKS, block
from mixverify.fem.meshes.domains import DOMAINS, Domain
from mixverify.fem.meshes.geometry import diameters
from mixverify.fem.meshes.grid import CELLS, Grid
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.io.meshes.contents import Wanted
from mixverify.io.meshes.reading import MeshFile, read_mesh
from mixverify.io.meshes.sequences import like_the_first
from mixverify.io.problems.schema import MeshSection


@dataclass(frozen=True)
class Meshes:
    """The uniform meshes of a built-in domain, those of one grid, or the user's own."""

    origin: Domain | Grid
    divisions: int = 1
    finer: tuple[Grid, ...] = ()  # the user's own, in place of the refinements of the first

    def grid(self, level: int) -> Grid:
        if isinstance(self.origin, Domain):
            return self.origin.grid(self.divisions << level)
        return (
            (self.origin, *self.finer)[level]
            if self.finer
            else refine_uniformly(self.origin, level)
        )

    def width(self, level: int) -> float:
        """The largest diameter of a file's cells is too erratic for an order, so their number gives the later ones."""
        if isinstance(origin := self.origin, Domain):
            return 1 / self.divisions / 2**level
        first = math.hypot(
            diameters(origin).max(), 0 if origin.heights is None else np.diff(origin.heights)[0]
        )
        return first / (
            (self.cell_count(level) / origin.cell_count) ** (1 / origin.dimension)
            if self.finer
            else 2**level
        )

    @property
    def specimen(self) -> Grid:
        """A grid with the cell type and the parts of all of them, cheap however fine they are."""
        return self.origin if isinstance(self.origin, Grid) else self.origin.grid(2)

    def cell_count(self, level: int) -> float:
        if self.finer:
            return self.grid(level).cell_count
        grid = self.specimen
        return (
            grid.cell_count
            * (2**level * (1 if grid is self.origin else self.divisions / 2)) ** grid.dimension
        )

    def for_sampling(self) -> "Meshes":
        """With straight cells for a built-in domain, and as many levels as one likes."""
        origin = (
            replace(self.origin, geometry_degree=1)
            if isinstance(self.origin, Domain)
            else self.origin
        )
        return Meshes(origin, self.divisions)


def meshes_of(
    section: MeshSection, folder: Path, wanted: Wanted, most_cells: int
) -> tuple[Meshes, list[MeshFile]]:
    if section.cell is not None and section.cell not in CELLS:
        raise unknown("cell", section.cell, CELLS)
    if section.domain in BLOCKS:
        return Meshes(_block(section, most_cells)), []
    if section.domain is not None:
        if section.domain not in DOMAINS:
            raise unknown("domain", section.domain, [*DOMAINS, *BLOCKS])
        if section.size or isinstance(section.divisions, list):
            raise InputError(
                f"mesh: size, and divisions for each axis, belong to the domains {' and '.join(BLOCKS)}"
            )
        cell = section.cell or DOMAINS[section.domain][1][0]
        return Meshes(
            Domain(section.domain, cell, diagonal=section.diagonal), section.divisions
        ), []
    files: list[MeshFile] = []
    for name, facets in section.file_pairs:
        path = existing_file(folder, name, "mesh.files: " if section.files else "mesh.file: ")
        mesh = read_mesh(
            path,
            existing_file(folder, facets, "mesh.boundary_file: ") if facets else None,
            section.tags,
            wanted,
        )
        if section.cell not in (None, mesh.grid.cell):
            raise InputError(f"mesh.cell is {section.cell}, but {path} has {mesh.grid.cell} cells")
        try:
            files.append(like_the_first(mesh, files) if files else mesh)
        except InputError as error:
            raise InputError(f"mesh.files: {path} {error}") from None
    return Meshes(files[0].grid, finer=tuple(mesh.grid for mesh in files[1:])), files


def _block(section: MeshSection, most_cells: int) -> Grid:
    dimension, cells = BLOCKS[section.domain or ""]
    counts = (
        section.divisions
        if isinstance(section.divisions, list)
        else [section.divisions] * dimension
    )
    size = section.size or [1.0] * dimension
    for key, given in {"size": len(size), "divisions": len(counts)}.items():
        if given != dimension:
            raise InputError(
                f"mesh.{key}: a {section.domain} needs {dimension} numbers, not {given}"
            )
    if not 1e-40 <= min(size) <= max(size) <= min(1e40, 1e6 * min(size)):
        raise InputError(
            "mesh.size: the sides must be positive, between 1e-40 and 1e40, and within a factor of 1e6"
        )
    if math.prod(counts) > most_cells:
        raise InputError(
            f"mesh.divisions: {math.prod(counts):.2g} cells pass the limit; raise it with --max-unknowns"
        )
    if (cell := section.cell or cells[0]) not in cells:
        raise InputError(
            f"the domain {section.domain!r} has no {cell} cells; it has: {', '.join(cells)}"
        )
    return block(size, counts, cell, section.diagonal)


def existing_file(folder: Path, name: str, key: str = "") -> Path:
    if not os.path.isfile(path := folder / name):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        raise InputError(f"{key}there is no file {path}; the name is relative to the problem file")
    return path
