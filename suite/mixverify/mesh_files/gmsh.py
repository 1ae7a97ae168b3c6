"""Gmsh files as grids. The physical groups of the boundary facets become the tags."""

import io
import re
import struct
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np

from mixverify.discretisation.bisection import longest_edge_first
from mixverify.discretisation.geometry import cell_volumes, diameters
from mixverify.discretisation.grid import Floats, Grid, Indices
from mixverify.errors import InputError
from mixverify.files import read_bytes

UNTAGGED = "untagged"  # the name of the boundary facets that are in no physical group

_FACET_TYPES = {"triangle": "line", "quad": "line", "tetra": "triangle"}
_NEGLIGIBLE = 1e-12  # relative to the size of the cell or of the mesh

Groups = dict[tuple[int, int], list[int]]  # the physical numbers of each (dimension, entity)
Names = dict[tuple[int, int], str]  # the name of each (dimension, physical number)


def read_grid(path: Path) -> Grid:
    """Reads triangles, quadrilaterals or tetrahedra from a Gmsh file of format 2.2 or 4.1, ASCII or binary.

    Boundary facets in no physical group get the next free tag and the name UNTAGGED. Groups of interior facets are
    left out. Triangles start opposite their longest edge.
    """
    data = read_bytes(path)
    try:
        return _grid(*_parsed(data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parsed(data: bytes) -> tuple[meshio.Mesh, Groups | None, Names]:
    """meshio reads nodes and elements, but the groups are read here.

    It keeps one group of each entity and one group of each name, and fails if only some entities are in a group.
    """
    header = re.search(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+([48])\s", data)
    if header is None:
        raise InputError("not a Gmsh mesh: it has no $MeshFormat section")
    version = header[1].decode()
    if version not in ("2", "2.1", "2.2", "4.1"):
        raise InputError(f"Gmsh format {version} is not supported; save the mesh in format 4.1 or 2.2")
    if b"$PartitionedEntities" in data:
        raise InputError("the mesh is partitioned; save it without partitions")
    if b"$ParametricNodes" in data:
        raise InputError("the nodes are parametric; save the mesh with Mesh.SaveParametric = 0")
    if b"$EndElements" not in data:
        raise InputError("the file is cut short or holds no mesh: $EndElements is missing")
    physical_names, data = _cut_section(data, b"PhysicalNames")
    entities, data = _cut_section(data, b"Entities")
    names = {
        (int(dimension), int(number)): name.decode(errors="replace")
        for dimension, number, name in re.findall(rb'(?m)^ *(\d) +(\d{1,10}) +"(.*)"', physical_names)
    }
    with TemporaryDirectory() as folder, redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        rest = Path(folder) / "mesh.msh"  # meshio needs a real file
        rest.write_bytes(data)
        try:
            with warnings.catch_warnings(action="ignore"):
                mesh = meshio.gmsh.read(rest)  # meshio.read would call sys.exit
            return mesh, _groups(entities, header[2] == b"1", int(header[3])) if entities else None, names
        except Exception as error:  # a damaged file can make the parser raise anything
            raise InputError(f"the file is damaged or unsupported ({type(error).__name__}: {error})") from None


def _cut_section(data: bytes, name: bytes) -> tuple[bytes, bytes]:
    """The content of a section, and the file without it."""
    found = re.search(rb"(?s)\$%b\r?\n(.*?)\$End%b" % (name, name), data)
    return (found[1], data[: found.start()] + data[found.end() :]) if found else (b"", data)


def _groups(entities: bytes, binary: bool, size_bytes: int) -> Groups:
    stream, words, size = io.BytesIO(entities), iter(entities.split()), "Q" if size_bytes == 8 else "I"

    def take(code: str, count: int) -> list:
        if binary:
            return list(struct.unpack(f"={count}{code}", stream.read(count * struct.calcsize(code))))
        return [(float if code == "d" else int)(next(words)) for _ in range(count)]

    groups = {}
    for dimension, count in enumerate(take(size, 4)):
        for _ in range(count):
            (entity,) = take("i", 1)
            take("d", 6 if dimension else 3)  # bounding box
            groups[dimension, entity] = take("i", *take(size, 1))
            if dimension:
                take("i", *take(size, 1))  # bounding entities
    return groups


def _grid(mesh: meshio.Mesh, groups: Groups | None, names: Names) -> Grid:
    kind = _cell_type(mesh)
    dimension = 3 if kind == "tetra" else 2
    if any(block.data.min(initial=0) < 0 for block in mesh.cells):
        raise InputError("the file is damaged: an element refers to a node that does not exist")
    cells = np.vstack([block.data for block in mesh.cells if block.type == kind]).astype(np.int64)
    # Format 2.2 lists a cell once for each of its physical groups.
    cells = cells[np.sort(np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1])]
    used = np.unique(cells)
    renumbered = np.full(len(mesh.points), -1)
    renumbered[used] = np.arange(len(used))
    facets, numbers = _grouped_facets(mesh, groups, _FACET_TYPES[kind], dimension)
    grid = Grid(_coordinates(mesh.points[used], dimension), renumbered[cells], facets[:0], numbers[:0])
    _require_proper_cells(grid)
    facet_names = {number: name for (of, number), name in names.items() if of == dimension - 1}
    grid = _with_boundary(grid, renumbered[facets], numbers, facet_names)
    return longest_edge_first(grid) if kind == "triangle" else grid


def _cell_type(mesh: meshio.Mesh) -> str:
    dimension = max((block.dim for block in mesh.cells if len(block)), default=0)
    if dimension < 2:
        raise InputError("the mesh has no cells; Gmsh saves only those in a Physical Surface or Physical Volume")
    kinds = sorted({block.type for block in mesh.cells if block.dim == dimension and len(block)})
    if any(kind[-1].isdigit() for kind in kinds):
        raise InputError(f"higher-order cells ({', '.join(kinds)}) are not supported; set Mesh.ElementOrder = 1")
    if len(kinds) > 1:
        raise InputError(f"the mesh has mixed cells ({', '.join(kinds)}); it must have one kind")
    if kinds[0] not in _FACET_TYPES:
        raise InputError(f"{kinds[0]} cells are not supported; use triangles, quadrilaterals or tetrahedra")
    return kinds[0]


def _coordinates(points: Floats, dimension: int) -> Floats:
    if not np.isfinite(points).all():
        raise InputError("a node has a coordinate that is not finite")
    if dimension == 2 and np.ptp(points[:, 2]) > _NEGLIGIBLE * abs(points).max():
        raise InputError("the surface does not lie in a plane z = constant; a solid needs a Physical Volume")
    return np.ascontiguousarray(points[:, :dimension])


def _require_proper_cells(grid: Grid) -> None:
    corners, negligible = grid.vertices[grid.cells], _NEGLIGIBLE * diameters(grid) ** grid.dimension
    bad, cause = cell_volumes(grid) <= negligible, "degenerate"
    if grid.cell == "quadrilateral":
        sides = np.roll(corners, -1, axis=1) - corners
        turns = np.linalg.det(np.stack([sides, np.roll(sides, -1, axis=1)], axis=2))
        bad, cause = (turns.min(axis=1) <= negligible) & (turns.max(axis=1) >= -negligible), "degenerate or not convex"
    if bad.any():
        raise InputError(f"the cell at {_place(corners[bad][0])} is {cause} ({np.count_nonzero(bad)} in all)")
    crowded = grid.facets[np.bincount(grid.cell_facets.ravel()) > 2]
    if len(crowded):
        raise InputError(f"cells overlap: more than two share the facet at {_place(grid.vertices[crowded[0]])}")


def _grouped_facets(mesh: meshio.Mesh, groups: Groups | None, kind: str, width: int) -> tuple[Indices, Indices]:
    """The nodes of each facet, once for each of its physical groups, and the numbers of those groups."""
    facets, numbers = [np.empty((0, width), dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    labels = mesh.cell_data.get("gmsh:physical" if groups is None else "gmsh:geometrical", [])
    for block, label in zip(mesh.cells, labels, strict=False):
        if block.type != kind or not len(block):
            continue
        # In format 4.1 a block is one entity. A negative number only reverses the orientation.
        for number in [label] if groups is None else groups.get((block.dim, label[0]), []):
            facets.append(block.data)
            numbers.append(np.broadcast_to(np.abs(number), len(block)))
    grouped = np.concatenate(numbers) > 0
    return np.vstack(facets)[grouped], np.concatenate(numbers)[grouped]


def _with_boundary(grid: Grid, facets: Indices, numbers: Indices, names: dict[int, str]) -> Grid:
    boundary = grid.outer_facets()
    tag_of = dict.fromkeys(map(tuple, boundary.tolist()), 0)
    for facet, number in zip(map(tuple, np.sort(facets, axis=1).tolist()), numbers.tolist(), strict=True):
        if facet not in tag_of:
            continue
        if tag_of[facet] not in (0, number):
            first, second = (names.get(tag, tag) for tag in (tag_of[facet], number))
            place = _place(grid.vertices[list(facet)])
            raise InputError(f"the boundary facet at {place} is in two physical groups, {first!r} and {second!r}")
        tag_of[facet] = number
    tags = np.array(list(tag_of.values()), dtype=np.int64)
    if not tags.any():
        group = "Physical Surface" if grid.dimension == 3 else "Physical Curve"
        advice = f"put each part of the boundary into a {group}, and in format 2.2 leave Mesh.SaveAll off"
        raise InputError(f"the mesh has no boundary tags; {advice}")
    parts = {name: tag for tag, name in sorted(names.items()) if tag in tags}
    if not tags.all():
        if UNTAGGED in parts:
            raise InputError(f"the name {UNTAGGED!r} is needed for the boundary facets in no physical group")
        tags[tags == 0] = parts[UNTAGGED] = max([int(numbers.max()), *names]) + 1
    return replace(grid, boundary=boundary, tags=tags, names=parts)


def _place(corners: Floats) -> str:
    return f"({', '.join(f'{x:.6g}' for x in corners.mean(axis=0))})"
