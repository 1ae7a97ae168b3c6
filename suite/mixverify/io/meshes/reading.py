"""Reading a mesh file of any supported format into a grid whose cells have been checked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify._support.files import read_bytes
from mixverify._support.messages import listed
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.io.meshes import cells
from mixverify.io.meshes.contacts import Contacts, find_contacts, require_no_overlap
from mixverify.io.meshes.contents import (
    CellRequest,
    MeshContents,
    notes_on_ignored,
    points_in_space,
    top_dimension,
)
from mixverify.io.meshes.exodus import EXODUS_SUFFIXES, read_exodus
from mixverify.io.meshes.gmsh import read_gmsh
from mixverify.io.meshes.parts import Parts, tag_boundary
from mixverify.io.meshes.regions import FileCells, cell_values, tag_regions
from mixverify.io.meshes.tag_arrays import read_with_tag_arrays, with_side_files
from mixverify.io.meshes.vtk_xdmf import VTK_XDMF_SUFFIXES


@dataclass(frozen=True)
class MeshFile:
    """A mesh file that has been read and checked."""

    grid: Grid  # with its boundary tags, and the regions and the cell data that were requested
    parts: Parts  # of the boundary
    axes: str  # the file's coordinates that are the grid's, such as "xz"
    contacts: Contacts  # whether these are slits or mistakes depends on the problem file too
    notes: list[str]  # sentences on how the file was understood, and what of it is ignored
    regions: Parts | None  # None unless they were requested


def read_mesh(
    path: Path,
    boundary_file: Path | None = None,
    tags: str | None = None,
    request: CellRequest | None = None,
    side_files: Mapping[str, Path] | None = None,
) -> MeshFile:
    """Read and check the Gmsh, VTK, XDMF or Exodus file at `path`.

    For VTK and XDMF, `boundary_file` holds the tagged facets if the mesh's own file does not, and
    `tags` names their array. Or `side_files` has a file with the facets of each part, by its name.
    `request` asks for regions and cell data; by default there are none.
    Raises `InputError`, with the path, if the file cannot be read or its cells are not valid.
    """
    data = read_bytes(path)
    request = request or CellRequest()
    try:
        contents = _parse(path, data, boundary_file, tags, request)
        if side_files:
            contents = with_side_files(contents, side_files)
        return _checked_mesh(contents, request)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(
    path: Path, data: bytes, boundary_file: Path | None, tags: str | None, request: CellRequest
) -> MeshContents:
    """Call the reader of the file's format. Gmsh's is known by its header, others by the suffix."""
    if not data:
        raise InputError("the file is empty")
    suffix = ".msh" if b"$MeshFormat" in data[:1000] else path.suffix.lower()
    if suffix in VTK_XDMF_SUFFIXES:
        return read_with_tag_arrays(path, boundary_file, tags, request)
    if boundary_file or tags or request.region_tags:
        raise InputError(
            "mesh.boundary_file, mesh.tags and mesh.region_tags belong to VTK and XDMF files; "
            "leave them out"
        )
    if suffix in EXODUS_SUFFIXES:
        return read_exodus(data, request)
    if suffix != ".msh" and b"$MeshFormat" not in data:
        raise InputError(
            "the format is not known; it must be Gmsh (.msh), VTK (.vtu, .vtk), XDMF (.xdmf) or "
            "Exodus (.e, .exo). `meshio convert` turns most others into .vtu"
        )
    return read_gmsh(data, request)


def _checked_mesh(contents: MeshContents, request: CellRequest) -> MeshFile:
    """Build the grid, check its geometry, and attach its tags, regions and cell data."""
    cell_type, nodes = cells.cell_nodes(contents.blocks)
    _require_valid_nodes(contents)
    points = points_in_space(contents.points)
    axes = cells.varying_axes(points[np.unique(nodes)], top_dimension(contents.blocks))
    points = points[:, ["xyz".index(axis) for axis in axes]]

    corner_nodes, middle_nodes = np.hsplit(nodes, [cells.VERTEX_COUNTS[cell_type]])
    vertices, vertex_numbers = _number_vertices(points, corner_nodes)
    straight = cells.checked_grid(vertices, vertex_numbers[corner_nodes], axes)
    require_no_overlap(straight, axes)
    grid = cells.finish_grid(straight, points, middle_nodes, axes)
    if grid.curving is not None:  # one refinement makes vertices of the middle nodes
        require_no_overlap(refine_uniformly(grid).straightened(), axes)

    grid, parts, boundary_notes = tag_boundary(grid, contents.groups, vertex_numbers)
    notes = [
        *contents.notes,
        *boundary_notes,
        *_notes_on_low_dimensions(contents, len(axes)),
        *cells.notes_on_thin_cells(straight, axes),
        *_notes_on_unrequested(contents, request, len(axes)),
    ]

    file_cells = FileCells(cell_type, nodes)
    cell_data = {name: _cell_data(contents, name, file_cells) for name in request.cell_data}
    grid = replace(grid, cell_data=cell_data)
    regions = None
    if request.regions:
        region_tags, regions = tag_regions(file_cells, contents.groups, len(axes))
        grid = replace(grid, regions=region_tags)
    return MeshFile(grid, parts, axes, find_contacts(straight), notes, regions)


def _require_valid_nodes(contents: MeshContents) -> None:
    if np.ndim(contents.points) != 2 or not 2 <= contents.points.shape[1] <= 3:
        raise InputError("the file is damaged: its nodes do not have two or three coordinates")
    for block in contents.blocks:
        if len(block) and not 0 <= block.data.min() <= block.data.max() < len(contents.points):
            raise InputError("the file is damaged: an element refers to a node that does not exist")


def _number_vertices(points: Floats, corner_nodes: Indices) -> tuple[Floats, Indices]:
    """Return the points that are corners of cells, and each node's number among them, or −1."""
    used = np.unique(corner_nodes)
    vertex_numbers = np.full(len(points), -1)
    vertex_numbers[used] = np.arange(len(used))
    return points[used], vertex_numbers


def _cell_data(contents: MeshContents, name: str, file_cells: FileCells) -> Floats:
    if name not in contents.cell_data:
        present = listed(contents.cell_data) or "none"
        raise InputError(f"there is no cell data {name!r}; the file has: {present}")
    return cell_values(file_cells, name, contents.cell_data[name])


def _notes_on_low_dimensions(contents: MeshContents, dimension: int) -> list[str]:
    """Note the elements that are neither cells nor facets, unless their groups have a note."""
    if any(group.dimension < dimension - 1 for group in contents.groups):
        return []
    types = [block.type for block in contents.blocks if block.dim < dimension - 1 and len(block)]
    return notes_on_ignored("elements of a lower dimension than facets", types)


def _notes_on_unrequested(
    contents: MeshContents, request: CellRequest, dimension: int
) -> list[str]:
    """Note the cell data and the groups of cells that the problem file does not use."""
    arrays = [name for name in contents.cell_data if name not in request.cell_data]
    notes = notes_on_ignored("cell data", arrays)
    groups = [group.label for group in contents.groups if group.dimension >= dimension]
    # A single group needs no note: it is only there to make Gmsh save the cells.
    if len(groups) > 1 and not request.regions:
        notes.append(
            f"Ignored in the mesh file: groups of cells ({listed(groups)}). "
            "[regions] can give each its own K."
        )
    return notes
