"""The meshes that the table [mesh] of a problem file asks for."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mixverify._support.exceptions import InputError, unknown
from mixverify.fem.meshes.blocks import BLOCKS, block
from mixverify.fem.meshes.domains import DOMAINS, LAYOUTS, Domain
from mixverify.fem.meshes.geometry import diameters
from mixverify.fem.meshes.grid import CELLS, Grid
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.io.meshes.contents import CellRequest
from mixverify.io.meshes.reading import MeshFile, read_mesh
from mixverify.io.meshes.sequences import as_next_level
from mixverify.io.problems.schema import MeshSection

_PROTOTYPE_DIVISIONS = 2  # of the small grid that stands for all those of a built-in domain
# The built-in domains whose grids refine each other. On the others, vertices move between levels.
_NESTED_DOMAINS = DOMAINS.keys() - {*LAYOUTS, "unit_disk", "quarter_annulus"}


@dataclass(frozen=True)
class Meshes:
    """The meshes of a uniform study, by level from 0.

    They are those of a built-in domain, the refinements of one grid, or the user's own sequence.
    """

    origin: Domain | Grid  # a built-in domain, or the first grid
    divisions: int = 1  # of a built-in domain, on the first level
    finer: tuple[Grid, ...] = ()  # the user's own, in place of the refinements of the first

    def grid(self, level: int) -> Grid:
        """Return the grid of that `level`. A refinement is built anew by each call."""
        if isinstance(self.origin, Domain):
            return self.origin.grid(self.divisions * 2**level)
        if self.finer:
            return (self.origin, *self.finer)[level]
        return refine_uniformly(self.origin, level)

    def width(self, level: int) -> float:
        """Return the mesh size h of that `level`.

        On the first level it is 1 / divisions for a `Domain`, and else the largest diameter of a
        cell. Each refinement halves it. The diameters of the user's own finer meshes are too
        erratic for an order, so for those it is scaled by the number of cells.
        """
        origin = self.origin
        if isinstance(origin, Domain):
            return 1 / self.divisions / 2**level
        layer_height = 0 if origin.heights is None else np.diff(origin.heights)[0]
        first_width = math.hypot(diameters(origin).max(), layer_height)
        if not self.finer:
            return first_width / 2**level
        growth = self.cell_count(level) / origin.cell_count
        return first_width / growth ** (1 / origin.dimension)

    @property
    def nested(self) -> bool:
        """Whether each cell of a level lies within one of the first level, and is straight."""
        if self.finer or self.prototype.curving is not None:
            return False
        return isinstance(self.origin, Grid) or self.origin.name in _NESTED_DOMAINS

    @property
    def prototype(self) -> Grid:
        """A grid with the cell type and the parts of all levels, cheap however fine they are."""
        if isinstance(self.origin, Grid):
            return self.origin
        return self.origin.grid(_PROTOTYPE_DIVISIONS)

    def cell_count(self, level: int) -> float:
        """Return the number of cells on that `level`, without building its grid."""
        if self.finer:
            return self.grid(level).cell_count
        prototype = self.prototype
        refinement = 2**level
        if isinstance(self.origin, Domain):
            refinement *= self.divisions / _PROTOTYPE_DIVISIONS
        return prototype.cell_count * refinement**prototype.dimension

    def for_sampling(self) -> Meshes:
        """Return the refinements of the first mesh, of which there are as many as one likes.

        A built-in domain gets straight cells.
        """
        if isinstance(self.origin, Domain):
            return Meshes(replace(self.origin, geometry_degree=1), self.divisions)
        return Meshes(self.origin, self.divisions)


def meshes_of(
    section: MeshSection, folder: Path, request: CellRequest, max_cells: int
) -> tuple[Meshes, list[MeshFile]]:
    """Return the meshes that `section` asks for, and the files that were read for them, if any.

    File names are relative to `folder`, and `request` says what to read of their cells. A rectangle
    or a box is built at once, so it is refused if its divisions multiply to more than `max_cells`.
    """
    if section.cell is not None and section.cell not in CELLS:
        raise unknown("cell", section.cell, CELLS)
    if section.domain is None:
        files = _read_mesh_files(section, folder, request)
        first, *finer = (file.grid for file in files)
        return Meshes(first, finer=tuple(finer)), files
    if section.domain in BLOCKS:
        return Meshes(_rectangle_or_box(section, section.domain, max_cells)), []
    return _built_in_meshes(section, section.domain), []


def _built_in_meshes(section: MeshSection, name: str) -> Meshes:
    if name not in DOMAINS:
        raise unknown("domain", name, [*DOMAINS, *BLOCKS])
    if section.size or isinstance(section.divisions, list):
        raise InputError(
            f"mesh: size, and divisions for each axis, belong to the domains {' and '.join(BLOCKS)}"
        )
    cell = section.cell or DOMAINS[name][1][0]  # the first of the cell types that it has
    return Meshes(Domain(name, cell, diagonal=section.diagonal), section.divisions)


def _read_mesh_files(section: MeshSection, folder: Path, request: CellRequest) -> list[MeshFile]:
    files: list[MeshFile] = []
    key = "mesh.files" if section.files else "mesh.file"
    for name, boundary_name in section.file_pairs:
        path = existing_file(folder, name, key)
        boundary_path = None
        if boundary_name:
            boundary_path = existing_file(folder, boundary_name, "mesh.boundary_file")
        side_files = {
            part: existing_file(folder, side, "mesh.boundary_file")
            for part, side in section.side_files.items()
        }
        mesh = read_mesh(path, boundary_path, section.tags, request, side_files)
        if section.cell not in (None, mesh.grid.cell):
            raise InputError(f"mesh.cell is {section.cell}, but {path} has {mesh.grid.cell} cells")
        try:
            files.append(as_next_level(mesh, files) if files else mesh)
        except InputError as error:
            raise InputError(f"mesh.files: {path} {error}") from None
    return files


def _rectangle_or_box(section: MeshSection, name: str, max_cells: int) -> Grid:
    dimension, cell_types = BLOCKS[name]
    size = section.size or [1.0] * dimension
    counts = section.divisions
    if not isinstance(counts, list):
        counts = [counts] * dimension
    for key, length in {"size": len(size), "divisions": len(counts)}.items():
        if length != dimension:
            raise InputError(f"mesh.{key}: a {name} needs {dimension} numbers, not {length}")
    if not 1e-40 <= min(size) <= max(size) <= min(1e40, 1e6 * min(size)):
        raise InputError(
            "mesh.size: the sides must be positive, between 1e-40 and 1e40, and within a factor "
            "of 1e6"
        )
    if math.prod(counts) > max_cells:
        raise InputError(
            f"mesh.divisions: {math.prod(counts):.2g} cells pass the limit; raise it with "
            "--max-unknowns"
        )
    cell = section.cell or cell_types[0]
    if cell not in cell_types:
        raise InputError(
            f"the domain {name!r} has no {cell} cells; it has: {', '.join(cell_types)}"
        )
    return block(size, counts, cell, section.diagonal)


def existing_file(folder: Path, name: str, key: str = "") -> Path:
    """Return `folder` / `name`, or raise an `InputError` if that is no file.

    The message starts with the problem file's `key`, if one is given.
    """
    path = folder / name
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        message = f"there is no file {path}; the name is relative to the problem file"
        raise InputError(f"{key}: {message}" if key else message)
    return path
