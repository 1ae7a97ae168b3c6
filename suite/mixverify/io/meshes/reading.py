"""From a path to a grid whose cells have been checked."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify._support.files import read_bytes
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.io.meshes import cells, exodus, tag_arrays
from mixverify.io.meshes.contacts import Contacts, find_contacts, require_no_overlap
from mixverify.io.meshes.contents import Contents, Wanted, ignored, listed, top_dimension
from mixverify.io.meshes.gmsh import read_gmsh
from mixverify.io.meshes.parts import Parts, tagged
from mixverify.io.meshes.regions import FileCells, regions_of, values_on


@dataclass(frozen=True)
class MeshFile:
    grid: Grid
    parts: Parts
    axes: str  # the file's coordinates that are the grid's, such as "xz"
    contacts: Contacts  # whether these are slits or mistakes depends on the problem file too
    notes: list[str]
    regions: Parts | None  # if they are wanted


def read_mesh(
    path: Path,
    boundary_file: Path | None = None,
    tags: str | None = None,
    wanted: Wanted | None = None,
) -> MeshFile:
    data, wanted = read_bytes(path), wanted or Wanted()
    try:
        return _checked(_contents(path, data, boundary_file, tags, wanted), wanted)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _contents(
    path: Path, data: bytes, boundary_file: Path | None, tags: str | None, wanted: Wanted
) -> Contents:
    if not data:
        raise InputError("the file is empty")
    suffix = ".msh" if b"$MeshFormat" in data[:1000] else path.suffix.lower()
    if suffix in tag_arrays.SUFFIXES:
        return tag_arrays.read_tagged(path, boundary_file, tags, wanted)
    if boundary_file or tags or wanted.region_tags:
        raise InputError(
            "mesh.boundary_file, mesh.tags and mesh.region_tags belong to VTK and XDMF files; leave them out"
        )
    if suffix in exodus.SUFFIXES:
        return exodus.read_exodus(data, wanted)
    if suffix != ".msh" and b"$MeshFormat" not in data:
        raise InputError(
            "the format is not known; it must be Gmsh (.msh), VTK (.vtu, .vtk), XDMF (.xdmf) or Exodus (.e, .exo). "
            "`meshio convert` turns most others into .vtu"
        )
    return read_gmsh(data, wanted)


def _checked(contents: Contents, wanted: Wanted) -> MeshFile:
    kind, nodes = cells.cell_nodes(contents.blocks)
    _require_nodes(contents)
    points = np.pad(contents.points.astype(float), [(0, 0), (0, 3 - contents.points.shape[1])])
    axes = cells.varying_axes(points[np.unique(nodes)], top_dimension(contents.blocks))
    points = points[:, ["xyz".index(axis) for axis in axes]]
    corners, middles = np.hsplit(nodes, [cells.VERTEX_COUNTS[kind]])
    used, vertex_numbers = np.unique(corners), np.full(len(points), -1)
    vertex_numbers[used] = np.arange(len(used))

    straight = cells.proper_grid(points[used], vertex_numbers[corners], axes)
    require_no_overlap(straight, axes)
    grid = cells.shaped(straight, points, middles, axes)
    if grid.curving is not None:
        require_no_overlap(refine_uniformly(grid).straightened(), axes)
    grid, parts, notes = tagged(grid, contents.groups, vertex_numbers)
    lower = (block.type for block in contents.blocks if block.dim < len(axes) - 1 and len(block))
    if not any(
        group.dimension < len(axes) - 1 for group in contents.groups
    ):  # else the note on those says it
        notes += ignored("elements of a lower dimension than facets", lower)
    notes = contents.notes + notes + cells.thinness_notes(straight, axes)
    notes += _unused(contents, wanted, len(axes))
    file_cells = FileCells(kind, nodes)
    cell_data, regions = (
        {name: _cell_data(contents, name, file_cells) for name in wanted.cell_data},
        None,
    )
    if wanted.regions:
        tags, regions = regions_of(file_cells, contents.groups, len(axes))
        grid = replace(grid, regions=tags)
    return MeshFile(
        replace(grid, cell_data=cell_data), parts, axes, find_contacts(straight), notes, regions
    )


def _cell_data(contents: Contents, name: str, file_cells: FileCells) -> Floats:
    if name not in contents.cell_data:
        raise InputError(
            f"there is no cell data {name!r}; the file has: {listed(contents.cell_data) or 'none'}"
        )
    return values_on(file_cells, name, contents.cell_data[name])


def _unused(contents: Contents, wanted: Wanted, dimension: int) -> list[str]:
    notes = ignored(
        "cell data", (name for name in contents.cell_data if name not in wanted.cell_data)
    )
    groups = [group.label for group in contents.groups if group.dimension >= dimension]
    if len(groups) > 1 and not wanted.regions:  # one group only makes Gmsh save the cells
        notes.append(
            f"Ignored in the mesh file: groups of cells ({listed(groups)}). [regions] can give each its own K."
        )
    return notes


def _require_nodes(contents: Contents) -> None:
    if np.ndim(contents.points) != 2 or not 2 <= contents.points.shape[1] <= 3:
        raise InputError("the file is damaged: its nodes do not have two or three coordinates")
    for block in contents.blocks:
        if len(block) and not 0 <= block.data.min() <= block.data.max() < len(contents.points):
            raise InputError("the file is damaged: an element refers to a node that does not exist")
