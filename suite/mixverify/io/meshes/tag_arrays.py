"""The groups of a VTK or XDMF file, which are the values of an array of cell data.

In these formats the boundary facets are elements too, and nothing marks an array as that of the
tags. So it is the one that the problem file names, one with a usual name, or the only one that
holds whole numbers.
"""

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify._support.messages import listed
from mixverify.io.meshes.contents import (
    BlockValues,
    CellRequest,
    Group,
    MeshContents,
    notes_on_ignored,
    parsing,
    points_in_space,
    top_dimension,
)
from mixverify.io.meshes.vtk_xdmf import read_vtk_or_xdmf

# The names that mesh generators give the array of tags, in the order of preference.
_USUAL_FACET_TAGS = ("gmsh:physical", "CellEntityIds", "medit:ref")
_USUAL_CELL_TAGS = ("MaterialIDs", *_USUAL_FACET_TAGS)
_BOOKKEEPING_ARRAYS = ("gmsh:geometrical", "vtkGhostType", "vtkOriginalCellIds")  # never guessed
_NO_TAG = 2**31 - 1  # FEniCS marks a facet without a value by the largest integer
# A node of a separate file of facets is the mesh's nearest node only if its distance from that is
# less than this share of its distance from the second nearest.
_MAX_NODE_DISTANCE = 1e-3
# meshio's name for one of VTK's cells of any order, by its number of nodes.
_FIXED_ORDER_TYPES = {
    "VTK_LAGRANGE_CURVE": {2: "line", 3: "line3"},
    "VTK_LAGRANGE_TRIANGLE": {3: "triangle", 6: "triangle6"},
    "VTK_LAGRANGE_QUADRILATERAL": {4: "quad", 9: "quad9"},
    "VTK_LAGRANGE_TETRAHEDRON": {4: "tetra", 10: "tetra10"},
    "polygon": {3: "triangle", 4: "quad"},
}

_Arrays = dict[str, BlockValues]  # of cell data, by name
_GroupNames = dict[tuple[int, int], str]  # by (dimension, number)


def read_with_tag_arrays(
    path: Path, boundary_file: Path | None, tags: str | None, request: CellRequest
) -> MeshContents:
    """Read the VTK or XDMF file at `path`, with the groups that its arrays of tags define.

    `boundary_file` holds the tagged facets if the mesh's own file does not, and `tags` names their
    array. An array whose values `request` asks for is not taken for tags.
    """
    meshes = _read_meshes(path, boundary_file)
    dimension = top_dimension(block for mesh in meshes for block in mesh.cells)
    points, blocks, arrays = _merge(meshes, dimension)

    candidates = _without(arrays, request.cell_data)
    facet_candidates = candidates
    if not (tags or boundary_file):
        facet_candidates = _nonzero_on_facets(candidates, dimension)
    facet_array = _choose_tag_array(facet_candidates, dimension - 1, tags)
    cell_array = facet_array  # even regions that are not requested are named in a note
    if request.regions:
        cell_array = _choose_tag_array(candidates, dimension, request.region_tags, of_cells=True)
    if facet_array is None and boundary_file is not None:
        raise InputError(
            f"its boundary_file {boundary_file} holds no facets with whole numbers as tags"
        )

    groups = _groups(arrays, facet_array, cell_array, dimension, _group_names(meshes))
    notes = _notes(meshes, facet_array, cell_array if request.regions else None)
    not_data = {facet_array, cell_array, *_BOOKKEEPING_ARRAYS} - set(request.cell_data)
    return MeshContents(points, blocks, groups, notes, cell_data=_without(arrays, not_data))


def with_side_files(contents: MeshContents, files: Mapping[str, Path]) -> MeshContents:
    """Add to `contents` a group for each of `files`, by its name, with all that file's facets."""
    dimension = top_dimension(contents.blocks)
    cells = meshio.Mesh(contents.points, contents.blocks)
    groups = list(contents.groups)
    for name, path in files.items():
        try:
            meshes = read_vtk_or_xdmf(path)
            if top_dimension(block for mesh in meshes for block in mesh.cells) != dimension - 1:
                raise InputError("it must hold facets, and no cells")
            _, blocks, _ = _merge([cells, *meshes], dimension)
        except InputError as error:
            raise InputError(f"its boundary_file {path}: {error}") from None
        facets = [block for block in blocks[len(contents.blocks) :] if block.dim == dimension - 1]
        numbers = [group.number for group in groups if group.dimension == dimension - 1]
        groups.append(Group(max(numbers, default=0) + 1, name, dimension - 1, facets))
    return replace(contents, groups=groups)


def _without(arrays: _Arrays, names: Container[str | None]) -> _Arrays:
    return {name: array for name, array in arrays.items() if name not in names}


def _read_meshes(path: Path, boundary_file: Path | None) -> list[meshio.Mesh]:
    meshes = read_vtk_or_xdmf(path)
    if boundary_file is not None:
        try:
            meshes += read_vtk_or_xdmf(boundary_file)
        except InputError as error:
            raise InputError(f"its boundary_file {boundary_file}: {error}") from None
    return meshes


def _merge(
    meshes: list[meshio.Mesh], dimension: int
) -> tuple[Floats, list[meshio.CellBlock], _Arrays]:
    """Return the points of the cells, all blocks with their nodes among those, and all arrays."""
    points = next(mesh.points for mesh in meshes if top_dimension(mesh.cells) == dimension)
    blocks = []
    arrays: _Arrays = defaultdict(list)
    with parsing():
        for mesh in meshes:
            for index, block in enumerate(mesh.cells):
                node_count = np.shape(block.data[:1])[-1]
                cell_type = _FIXED_ORDER_TYPES.get(block.type, {}).get(node_count, block.type)
                nodes = block.data
                if not np.array_equal(mesh.points, points):
                    nodes = _match_nodes(mesh, block, points, dimension)
                merged = meshio.CellBlock(cell_type, nodes)
                blocks.append(merged)
                for name, values in mesh.cell_data.items():
                    arrays[name].append((merged, values[index]))
    return points, blocks, arrays


def _match_nodes(
    mesh: meshio.Mesh, block: meshio.CellBlock, points: Floats, dimension: int
) -> Indices:
    """Renumber the nodes of a `block` of facets from the points of its own `mesh` to `points`."""
    if block.dim == dimension:
        raise InputError(
            "there are several meshes, with different points; save one mesh in each file"
        )
    cell_points = points_in_space(points)
    facet_points = points_in_space(mesh.points)
    distances, nearest = KDTree(cell_points).query(facet_points[block.data], k=2)
    ambiguous = distances[..., 0] >= _MAX_NODE_DISTANCE * distances[..., 1]
    if ambiguous.any():
        where = ", ".join(f"{x:.9g}" for x in mesh.points[block.data[ambiguous][0]])
        raise InputError(
            f"the node of a tagged facet at ({where}) is not exactly one node of the mesh; "
            "save the facets with the same points as the cells"
        )
    return nearest[..., 0]


def _nonzero_on_facets(arrays: _Arrays, dimension: int) -> _Arrays:
    """Leave out the arrays of the cells. They have a value on the facets too, usually zero."""
    return {
        name: array
        for name, array in arrays.items()
        if any(block.dim < dimension and values.any() for block, values in array)
    }


def _are_whole_numbers(values: np.ndarray) -> bool:
    """Tell whether all `values` are whole numbers, of whatever type. NaN counts as one."""
    if np.asarray(values).dtype.kind not in "iuf":
        return False
    return bool(np.all(np.mod(np.nan_to_num(values), 1) == 0))


def _is_one_tag_each(block: meshio.CellBlock, values: np.ndarray) -> bool:
    return values.size == len(block) and _are_whole_numbers(values)


def _could_be_tags(array: BlockValues, dimension: int) -> bool:
    """Tell whether `array` is on elements of this `dimension`, with one whole number on each."""
    entries = [(block, values) for block, values in array if block.dim == dimension and len(block)]
    return bool(entries) and all(_is_one_tag_each(block, values) for block, values in entries)


def _choose_tag_array(
    arrays: _Arrays, dimension: int, named: str | None, of_cells: bool = False
) -> str | None:
    """Return the name of the array that tags the elements of this `dimension`, if there is one.

    `named` is the problem file's choice. Raises `InputError` if that cannot be tags, or if there is
    no such choice and several arrays could be.
    """
    usual: tuple[str, ...]
    if of_cells:
        key, entities, meaning, usual = "region_tags", "cells", "regions", _USUAL_CELL_TAGS
    else:
        key, entities, meaning, usual = "tags", "facets", "boundary tags", _USUAL_FACET_TAGS
    candidates = [name for name, array in arrays.items() if _could_be_tags(array, dimension)]
    if named is not None:
        if named not in candidates:
            raise InputError(
                f"mesh.{key}: no cell data {named!r} has whole numbers on {entities}; "
                f"there are: {listed(candidates) or 'none'}"
            )
        return named
    for name in usual:
        if name in candidates:
            return name
    candidates = [name for name in candidates if name not in _BOOKKEEPING_ARRAYS]
    if len(candidates) > 1:
        raise InputError(
            f"several arrays of cell data could be the {meaning} ({listed(candidates)}); "
            f'choose one under [mesh], as in {key} = "{listed(candidates[:1])}"'
        )
    return next(iter(candidates), None)


def _group_names(meshes: list[meshio.Mesh]) -> _GroupNames:
    """Collect Gmsh's physical names, which meshio keeps as field data [number, dimension]."""
    names = {}
    for mesh in meshes:
        for name, value in mesh.field_data.items():
            if np.shape(value) == (2,) and _are_whole_numbers(value):
                number, dimension = value
                names[int(dimension), int(number)] = name
    return names


def _groups(
    arrays: _Arrays,
    facet_array: str | None,
    cell_array: str | None,
    dimension: int,
    names: _GroupNames,
) -> list[Group]:
    """Return the groups of both arrays. The value 0 is a tag on cells, but on no other element."""
    facet_tags = arrays.get(facet_array or "", [])
    cell_tags = arrays.get(cell_array or "", [])
    below_cells = [(block, values) for block, values in facet_tags if block.dim < dimension]
    on_cells = [(block, values) for block, values in cell_tags if block.dim == dimension]
    return [
        *_groups_by_value(below_cells, names, min_tag=1),
        *_groups_by_value(on_cells, names, min_tag=0),
    ]


def _groups_by_value(array: BlockValues, names: _GroupNames, min_tag: int) -> list[Group]:
    """Make a group of the elements of each dimension with each value from `min_tag` on."""
    members = defaultdict(list)
    for block, values in array:
        if not _is_one_tag_each(block, values):
            continue
        tags = np.unique(values[(values >= min_tag) & (values < _NO_TAG)])
        for tag in tags.tolist():
            elements = meshio.CellBlock(block.type, block.data[values.ravel() == tag])
            members[block.dim, int(tag)].append(elements)
    return [
        Group(number, names.get((dimension, number), ""), dimension, members[dimension, number])
        for dimension, number in sorted(members)
    ]


def _notes(
    meshes: list[meshio.Mesh], facet_array: str | None, region_array: str | None
) -> list[str]:
    """Say which arrays were taken for tags, and that the point data is ignored."""
    notes = []
    if facet_array:
        notes.append(
            f"The boundary parts are the positive values of the cell data {facet_array!r}."
        )
    if region_array:
        notes.append(f"The regions are the values of the cell data {region_array!r}.")
    point_data = [name for mesh in meshes for name in mesh.point_data if name != "gmsh:dim_tags"]
    return notes + notes_on_ignored("point data", point_data)
