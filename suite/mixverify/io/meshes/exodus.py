"""Exodus II files. meshio leaves out their side sets, which are the boundary parts, so SciPy or h5py reads them."""

import io
import re

import numpy as np
from meshio import CellBlock
from scipy.io import netcdf_file

from mixverify._support.exceptions import InputError
from mixverify.io.meshes.contents import (
    Contents,
    Group,
    Wanted,
    ignored,
    parsing,
    printable,
    top_dimension,
)

SUFFIXES = (".e", ".exo", ".ex2", ".exii", ".g", ".gen")

# meshio's name for an element, by the first letters of its type and its number of nodes.
_KINDS = {
    "SPHERE|CIRCLE": {1: "vertex"},
    "BAR|BEAM|TRUSS|EDGE|SHELL": {2: "line", 3: "line3"},
    "TRI": {3: "triangle", 6: "triangle6"},
    "QUAD|SHELL": {4: "quad", 8: "quad8", 9: "quad9"},
    "TET": {4: "tetra", 10: "tetra10"},
    "HEX": {8: "hexahedron", 20: "hexahedron20", 27: "hexahedron27"},
    "WEDGE": {6: "wedge"},
    "PYRAMID": {5: "pyramid"},
}
_SIDES = {
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quad": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetra": [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]],
}

Variables = dict[str, np.ndarray]


def read_exodus(data: bytes, wanted: Wanted) -> Contents:
    """The boundary parts are the side sets; without those the node sets; without those the blocks of facets."""
    with parsing():
        variables, types = _netcdf(data)
        axes = (
            variables["coord"]
            if "coord" in variables
            else [variables.get(f"coord{axis}") for axis in "xyz"]
        )
        points = np.column_stack([axis for axis in axes if axis is not None])
        numbered = sorted((int(name.removeprefix("connect")), name) for name in types)
        blocks = [_block(types[name], variables[name]) for _, name in numbered]
        dimension = top_dimension(blocks)
        by_block = [
            Group(*_identity(variables, "eb", index), block.dim, [block])
            for (index, _), block in zip(numbered, blocks, strict=True)
        ]
        shells = [_is_shell(types[name], points.shape[1], variables) for _, name in numbered]
        side_sets = [
            Group(
                *_identity(variables, "ss", index),
                dimension - 1,
                _sides(variables, index, blocks, shells),
            )
            for index in _indices(variables, "elem_ss")
        ]
        node_sets = [
            Group(
                *_identity(variables, "ns", index),
                dimension - 1,
                [],
                variables[f"node_ns{index}"] - 1,
            )
            for index in _indices(variables, "node_ns")
        ]
        fields = _names(variables, "name_nod_var")
        cell_data = {
            name: [
                (block, variables[key][-1])  # at the last time
                for (index, _), block in zip(numbered, blocks, strict=True)
                if name in wanted.cell_data
                and (key := f"vals_elem_var{number}eb{index}") in variables
            ]
            for number, name in enumerate(_names(variables, "name_elem_var"), 1)
        }
    facet_blocks = [group for group in by_block if group.dimension == dimension - 1]
    kinds = {"side sets": side_sets, "node sets": node_sets, "blocks of facets": facet_blocks}
    present = [kind for kind in kinds if kinds[kind]]
    notes = [
        note
        for kind in present[1:]
        for note in ignored(kind, (group.label for group in kinds[kind]))
    ]
    if present and not side_sets:
        notes.append(f"The file has no side sets, so the boundary parts are its {present[0]}.")
    groups = [group for group in by_block if group.dimension != dimension - 1] + (
        kinds[present[0]] if present else []
    )
    return Contents(points, blocks, groups, notes + ignored("fields", fields), cell_data)


def _netcdf(data: bytes) -> tuple[Variables, dict[str, str]]:
    """All variables but the fields on nodes, and the element type of each block."""
    if data.startswith((b"CDF\x01", b"CDF\x02")):
        with netcdf_file(io.BytesIO(data)) as file:
            found = {
                name: (item.data, getattr(item, "elem_type", ""))
                for name, item in file.variables.items()
            }
    elif data.startswith(b"\x89HDF"):
        import h5py

        with h5py.File(io.BytesIO(data)) as file:
            wanted = (name for name in file if not name.startswith("vals_nod"))
            found = {
                name: (file[name][()], file[name].attrs.get("elem_type", "")) for name in wanted
            }
    elif data.startswith(b"CDF\x05"):
        raise InputError(
            "netCDF's format CDF-5 is not supported; convert the file with: nccopy -k netCDF-4"
        )
    else:
        raise InputError("not an Exodus mesh: it is no netCDF file")
    types = {
        name: _text(kind) for name, (_, kind) in found.items() if re.fullmatch(r"connect\d+", name)
    }
    return {name: values for name, (values, _) in found.items()}, types


def _text(value: bytes | str) -> str:
    return (
        (value.decode(errors="replace") if isinstance(value, bytes) else value)
        .split("\0")[0]
        .strip()
    )


def _names(variables: Variables, key: str) -> list[str]:
    return [_text(row.tobytes()) for row in variables.get(key, [])]


def _indices(variables: Variables, prefix: str) -> list[int]:
    """An empty set has no variable, so the numbers can have gaps."""
    return sorted(
        int(name.removeprefix(prefix)) for name in variables if re.fullmatch(prefix + r"\d+", name)
    )


def _identity(variables: Variables, kind: str, index: int) -> tuple[int, str]:
    """The number and the name of a block or a set."""
    numbers, names = variables.get(f"{kind}_prop1"), _names(variables, f"{kind}_names")
    return index if numbers is None else int(numbers[index - 1]), names[index - 1] if names else ""


def _block(element_type: str, nodes: np.ndarray) -> CellBlock:
    for pattern, kinds in _KINDS.items():
        if re.match(pattern, element_type.upper()) and nodes.shape[1] in kinds:
            return CellBlock(kinds[nodes.shape[1]], nodes.astype(np.int64) - 1)
    raise InputError(
        f"{printable(element_type)} elements with {nodes.shape[1]} nodes are not supported"
    )


def _is_shell(element_type: str, coordinates: int, variables: Variables) -> bool:
    """A shell's first two sides are its faces. Some programs count a triangle in space as one, and some do not."""
    if element_type.upper().startswith("TRI") and coordinates == 3:
        sides = [variables[f"side_ss{index}"] for index in _indices(variables, "side_ss")]
        return "SHELL" in element_type.upper() or any((numbers > 3).any() for numbers in sides)
    return "SHELL" in element_type.upper()


def _sides(
    variables: Variables, index: int, blocks: list[CellBlock], shells: list[bool]
) -> list[CellBlock]:
    """The facets of a side set. Elements are numbered through all blocks."""
    elements, sides = variables[f"elem_ss{index}"] - 1, variables[f"side_ss{index}"] - 1
    facets, start = [], 0
    for block, shell in zip(blocks, shells, strict=True):
        local = _SIDES.get(block.type.rstrip("0123456789"))
        ours = (start <= elements) & (elements < start + len(block)) & (sides >= 2 * shell)
        if local is not None:
            nodes = block.data[
                elements[ours, None] - start, np.array(local)[sides[ours] - 2 * shell]
            ]
            facets.append(CellBlock("line" if block.dim == 2 else "triangle", nodes))
        start += len(block)
    return facets
