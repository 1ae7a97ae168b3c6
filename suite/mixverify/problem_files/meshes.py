"""The meshes that the table [mesh] of a problem file asks for."""

import os
from dataclasses import dataclass
from pathlib import Path

from mixverify.discretisation.domains import DOMAINS, Domain
from mixverify.discretisation.geometry import diameters
from mixverify.discretisation.grid import CELLS, Grid
from mixverify.discretisation.uniform import refine_uniformly
from mixverify.errors import InputError, unknown
from mixverify.mesh_files.reading import MeshFile, read_mesh
from mixverify.problem_files.schema import MeshSection


@dataclass(frozen=True)
class Meshes:
    """The uniform meshes of a built-in domain, or those of a file's grid."""

    origin: Domain | Grid
    divisions: int = 1

    def grid(self, level: int) -> Grid:
        if isinstance(self.origin, Grid):
            return refine_uniformly(self.origin, level)
        return self.origin.grid(self.divisions << level)

    def width(self, level: int) -> float:
        first = diameters(self.origin).max() if isinstance(self.origin, Grid) else 1 / self.divisions
        return float(first / 2**level)

    @property
    def specimen(self) -> Grid:
        """A grid with the cell type and the parts of all of them, cheap however fine they are."""
        return self.origin if isinstance(self.origin, Grid) else self.origin.grid(2)

    def cell_count(self, level: int) -> float:
        grid = self.specimen
        return grid.cell_count * (2**level * (1 if grid is self.origin else self.divisions / 2)) ** grid.dimension


def meshes_of(section: MeshSection, folder: Path) -> tuple[Meshes, MeshFile | None]:
    if section.cell is not None and section.cell not in CELLS:
        raise unknown("cell", section.cell, CELLS)
    if section.domain is not None:
        usual = DOMAINS[section.domain][1][0] if section.domain in DOMAINS else ""
        return Meshes(Domain(section.domain, section.cell or usual, diagonal=section.diagonal), section.divisions), None
    path = _existing(folder, section.file or "", "file")
    facets = None if section.boundary_file is None else _existing(folder, section.boundary_file, "boundary_file")
    mesh = read_mesh(path, facets, section.tags)
    if section.cell not in (None, mesh.grid.cell):
        raise InputError(f"mesh.cell is {section.cell}, but {path} has {mesh.grid.cell} cells")
    return Meshes(mesh.grid), mesh


def _existing(folder: Path, name: str, key: str) -> Path:
    if not os.path.isfile(path := folder / name):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        raise InputError(f"mesh.{key}: there is no file {path}; the name is relative to the problem file")
    return path
