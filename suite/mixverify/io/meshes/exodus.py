"""The reader of Exodus II files.

meshio leaves out their side sets, which are the boundary parts, so SciPy or h5py reads the netCDF
variables. An Exodus file counts its nodes, elements, sides, blocks and sets from 1.
"""

import io
import re

import numpy as np
from meshio import CellBlock
from scipy.io import netcdf_file

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify._support.messages import printable
from mixverify.io.meshes.contents import (
    BlockValues,
    CellRequest,
    Group,
    MeshContents,
    notes_on_ignored,
    parsing,
    top_dimension,
)

EXODUS_SUFFIXES = (".e", ".exo", ".ex2", ".exii", ".g", ".gen")  # by which such a file is known

# meshio's name for an element, by the first letters of its type and its number of nodes.
_MESHIO_TYPES = {
    "SPHERE|CIRCLE": {1: "vertex"},
    "BAR|BEAM|TRUSS|EDGE|SHELL": {2: "line", 3: "line3"},
    "TRI": {3: "triangle", 6: "triangle6"},
    "QUAD|SHELL": {4: "quad", 8: "quad8", 9: "quad9"},
    "TET": {4: "tetra", 10: "tetra10"},
    "HEX": {8: "hexahedron", 20: "hexahedron20", 27: "hexahedron27"},
    "WEDGE": {6: "wedge"},
    "PYRAMID": {5: "pyramid"},
}
# The local vertices of each side of a cell, in Exodus's order of the sides.
_SIDE_VERTICES = {
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quad": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetra": [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]],
}

_Variables = dict[str, np.ndarray]  # of the netCDF file, by name


def read_exodus(data: bytes, request: CellRequest) -> MeshContents:
    """Parse the bytes of an Exodus file. Of the element variables, `request` says which to keep.

    The boundary parts are the side sets; without those, the node sets; and without those, the
    blocks of facets. Every other block of elements is a group too.
    """
    with parsing():
        variables, element_types = _read_netcdf(data)
        points = _points(variables)
        blocks = {
            index: _cell_block(element_type, variables[f"connect{index}"])
            for index, element_type in element_types.items()
        }
        facet_dimension = top_dimension(blocks.values()) - 1
        block_groups = [
            Group(*_number_and_name(variables, "eb", index), block.dim, [block])
            for index, block in blocks.items()
        ]
        shells = [_is_shell(name, points.shape[1], variables) for name in element_types.values()]
        side_sets = _side_sets(variables, list(blocks.values()), shells, facet_dimension)
        node_sets = _node_sets(variables, facet_dimension)
        nodal_fields = _names(variables, "name_nod_var")
        cell_data = _element_variables(variables, blocks, request)
    facet_blocks = [group for group in block_groups if group.dimension == facet_dimension]
    other_blocks = [group for group in block_groups if group.dimension != facet_dimension]
    boundary_groups, notes = _choose_boundary_groups(side_sets, node_sets, facet_blocks)
    notes += notes_on_ignored("fields", nodal_fields)
    groups = other_blocks + boundary_groups
    return MeshContents(points, list(blocks.values()), groups, notes, cell_data)


def _choose_boundary_groups(
    side_sets: list[Group], node_sets: list[Group], facet_blocks: list[Group]
) -> tuple[list[Group], list[str]]:
    """Return the first of these kinds of group that the file has, and notes on that choice."""
    kinds = {"side sets": side_sets, "node sets": node_sets, "blocks of facets": facet_blocks}
    present = [kind for kind, groups in kinds.items() if groups]
    if not present:
        return [], []
    chosen, *others = present
    notes = []
    for kind in others:
        notes += notes_on_ignored(kind, (group.label for group in kinds[kind]))
    if not side_sets:
        notes.append(f"The file has no side sets, so the boundary parts are its {chosen}.")
    return kinds[chosen], notes


def _read_netcdf(data: bytes) -> tuple[_Variables, dict[int, str]]:
    """Return the variables, and the element type of each block in the order of their indices."""
    if data.startswith((b"CDF\x01", b"CDF\x02")):
        variables, types = _read_classic_netcdf(data)
    elif data.startswith(b"\x89HDF"):
        variables, types = _read_netcdf_4(data)
    elif data.startswith(b"CDF\x05"):
        raise InputError(
            "netCDF's format CDF-5 is not supported; convert the file with: nccopy -k netCDF-4"
        )
    else:
        raise InputError("not an Exodus mesh: it is no netCDF file")
    indices = _indices(variables, "connect")
    return variables, {index: _text(types[f"connect{index}"]) for index in indices}


def _read_classic_netcdf(data: bytes) -> tuple[_Variables, dict[str, bytes | str]]:
    """Return the variables, and the attribute elem_type of each."""
    with netcdf_file(io.BytesIO(data)) as file:
        variables = {name: item.data for name, item in file.variables.items()}
        types = {name: getattr(item, "elem_type", "") for name, item in file.variables.items()}
    return variables, types


def _read_netcdf_4(data: bytes) -> tuple[_Variables, dict[str, bytes | str]]:
    """Return the variables but the fields on nodes, and the attribute elem_type of each."""
    import h5py

    with h5py.File(io.BytesIO(data)) as file:
        names = [name for name in file if not name.startswith("vals_nod")]
        variables = {name: file[name][()] for name in names}
        types = {name: file[name].attrs.get("elem_type", "") for name in names}
    return variables, types


def _points(variables: _Variables) -> Floats:
    """Return the nodes (node, coordinate), which are in one variable or in one for each axis."""
    if "coord" in variables:
        return np.column_stack(list(variables["coord"]))
    names = [name for name in ("coordx", "coordy", "coordz") if name in variables]
    return np.column_stack([variables[name] for name in names])


def _text(value: bytes | str) -> str:
    """Return a string of the file without its padding of nulls or blanks."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return value.split("\0")[0].strip()


def _names(variables: _Variables, key: str) -> list[str]:
    return [_text(row.tobytes()) for row in variables.get(key, [])]


def _indices(variables: _Variables, prefix: str) -> list[int]:
    """Return each i for which a variable <prefix>i exists. An empty set has none, leaving a gap."""
    names = [name for name in variables if re.fullmatch(prefix + r"\d+", name)]
    return sorted(int(name.removeprefix(prefix)) for name in names)


def _number_and_name(variables: _Variables, kind: str, index: int) -> tuple[int, str]:
    """Look up an element block (`kind` is "eb"), a side set ("ss") or a node set ("ns")."""
    numbers = variables.get(f"{kind}_prop1")
    names = _names(variables, f"{kind}_names")
    number = index if numbers is None else int(numbers[index - 1])
    name = names[index - 1] if names else ""
    return number, name


def _cell_block(element_type: str, nodes: np.ndarray) -> CellBlock:
    node_count = nodes.shape[1]
    for pattern, meshio_types in _MESHIO_TYPES.items():
        if re.match(pattern, element_type.upper()) and node_count in meshio_types:
            return CellBlock(meshio_types[node_count], nodes.astype(np.int64) - 1)
    raise InputError(
        f"{printable(element_type)} elements with {node_count} nodes are not supported"
    )


def _is_shell(element_type: str, coordinate_count: int, variables: _Variables) -> bool:
    """Tell whether such elements are shells, whose first two sides are their faces.

    Some programs count a triangle in space as a shell, and some do not. A side number above 3 shows
    that this one did.
    """
    if "SHELL" in element_type.upper():
        return True
    if element_type.upper().startswith("TRI") and coordinate_count == 3:
        side_numbers = (variables[f"side_ss{index}"] for index in _indices(variables, "side_ss"))
        return any((numbers > 3).any() for numbers in side_numbers)
    return False


def _side_sets(
    variables: _Variables, blocks: list[CellBlock], shells: list[bool], facet_dimension: int
) -> list[Group]:
    groups = []
    for index in _indices(variables, "elem_ss"):
        number, name = _number_and_name(variables, "ss", index)
        facets = _facets_of_side_set(variables, index, blocks, shells)
        groups.append(Group(number, name, facet_dimension, facets))
    return groups


def _node_sets(variables: _Variables, facet_dimension: int) -> list[Group]:
    groups = []
    for index in _indices(variables, "node_ns"):
        number, name = _number_and_name(variables, "ns", index)
        nodes = variables[f"node_ns{index}"] - 1
        groups.append(Group(number, name, facet_dimension, blocks=[], nodes=nodes))
    return groups


def _facets_of_side_set(
    variables: _Variables, index: int, blocks: list[CellBlock], shells: list[bool]
) -> list[CellBlock]:
    """Turn the pairs (element, side) of a side set into facets, block by block."""
    elements = variables[f"elem_ss{index}"] - 1  # numbered through all blocks
    sides = variables[f"side_ss{index}"] - 1
    facets = []
    start = 0
    for block, shell in zip(blocks, shells, strict=True):
        side_vertices = _SIDE_VERTICES.get(block.type.rstrip("0123456789"))
        first_side = 2 if shell else 0
        in_block = (start <= elements) & (elements < start + len(block)) & (sides >= first_side)
        if side_vertices is not None:
            local = np.array(side_vertices)[sides[in_block] - first_side]
            nodes = block.data[elements[in_block, None] - start, local]
            facets.append(CellBlock("line" if block.dim == 2 else "triangle", nodes))
        start += len(block)
    return facets


def _element_variables(
    variables: _Variables, blocks: dict[int, CellBlock], request: CellRequest
) -> dict[str, BlockValues]:
    """Return every element variable by name; the requested ones with their last time step."""
    cell_data: dict[str, BlockValues] = {}
    for number, name in enumerate(_names(variables, "name_elem_var"), 1):
        cell_data[name] = []
        for index, block in blocks.items():
            key = f"vals_elem_var{number}eb{index}"
            if name in request.cell_data and key in variables:
                cell_data[name].append((block, variables[key][-1]))
    return cell_data
