"""Gmsh files of format 2.2 or 4.1, ASCII or binary.

meshio reads nodes and elements, but the physical groups are read here. It keeps one group of each entity and one group
of each name, and fails if only some entities are in a group.
"""

import codecs
import io
import re
import struct
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np

from mixverify._support.exceptions import InputError
from mixverify.io.meshes import gmsh_data
from mixverify.io.meshes.contents import Contents, Group, Wanted, ignored, parsing

Entities = dict[tuple[int, int], list[int]]  # the physical numbers of each (dimension, entity)

_MESH = ("MeshFormat", "Nodes", "Elements")
_UNDERSTOOD = (*_MESH, "PhysicalNames", "Entities", "Comments", "Periodic", "ElementData")
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")


def read_gmsh(data: bytes, wanted: Wanted) -> Contents:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    sections, element_data = _sections(data if b"\n" in data else data.replace(b"\r", b"\n"))
    header = re.match(rb"\s*(\d+(?:\.\d*)?)\s+([01])\s+([48])\s", sections.get("MeshFormat", b""))
    if header is None:
        raise InputError("not a Gmsh mesh: its $MeshFormat section is missing or damaged")
    if float(header[1]) not in (2, 2.1, 2.2, 4.1):
        raise InputError(
            f"Gmsh format {header[1].decode()} is not supported; save the mesh in format 4.1 or 2.2"
        )
    _require_plain_mesh(sections)
    with parsing(), TemporaryDirectory() as folder:
        path = Path(folder) / "mesh.msh"  # meshio needs a real file
        path.write_bytes(
            b"".join(b"$%b\n%b$End%b\n" % (n.encode(), sections[n], n.encode()) for n in _MESH)
        )
        mesh = meshio.gmsh.read(path)  # meshio.read would call sys.exit
        form = gmsh_data.Format(float(header[1]), header[2] == b"1", int(header[3]))
        entities = (
            _entities(sections["Entities"], form.binary, form.size_bytes)
            if "Entities" in sections
            else None
        )
        arrays = gmsh_data.element_data(
            element_data, wanted.cell_data, sections["Elements"], mesh.cells, form
        )
        groups = _groups(mesh, entities, sections.get("PhysicalNames", b""))
    names = list(map(gmsh_data.name_of, element_data))
    unread = [name for name in sections if name not in _UNDERSTOOD] + ["ElementData"] * (
        "" in names
    )
    notes = ignored("sections", (f"${name}" for name in unread))
    if "Periodic" in sections:
        notes.append(
            "Ignored in the mesh file: $Periodic. Its sides are not joined; each keeps its boundary condition."
        )
    cell_data = {name: arrays.get(name, []) for name in names if name}
    return Contents(mesh.points, mesh.cells, groups, notes, cell_data)


def _sections(data: bytes) -> tuple[dict[str, bytes], list[bytes]]:
    """By name; and every $ElementData, of which there can be many."""
    sections, element_data, position = {}, [], 0
    while start := _SECTION.search(data, position):
        name, end = start[1].decode(), data.find(b"$End" + start[1], start.end())
        if end < 0:
            if "MeshFormat" not in sections:
                break
            raise InputError(f"the file is cut short or damaged: $End{name} is missing")
        if name in sections and name in _MESH[1:]:
            raise InputError(f"the file has two ${name} sections; save one mesh in each file")
        sections[name], position = data[start.end() : end], end + len("$End" + name)
        element_data += [sections[name]] * (name == "ElementData")
    return sections, element_data


def _require_plain_mesh(sections: dict[str, bytes]) -> None:
    if "PartitionedEntities" in sections:
        raise InputError("the mesh is partitioned; save it without partitions")
    if "ParametricNodes" in sections:
        raise InputError("the nodes are parametric; save the mesh with Mesh.SaveParametric = 0")
    if missing := [name for name in _MESH if name not in sections]:
        raise InputError(f"the file is cut short or holds no mesh: ${missing[0]} is missing")
    if re.match(rb"\s*\d+\s*\n\s*0\s", sections["Nodes"]):  # meshio would take it for the last node
        raise InputError("the nodes are numbered from 0, but Gmsh's format starts at 1")


def _entities(entities: bytes, binary: bool, size_bytes: int) -> Entities:
    stream, words, size = (
        io.BytesIO(entities),
        iter(entities.split()),
        "Q" if size_bytes == 8 else "I",
    )

    def take(code: str, count: int) -> list:
        if binary:
            return list(
                struct.unpack(f"={count}{code}", stream.read(count * struct.calcsize(code)))
            )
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


def _groups(mesh: meshio.Mesh, entities: Entities | None, physical_names: bytes) -> list[Group]:
    names = {
        (int(dimension), int(number)): name.decode(errors="replace")
        for dimension, number, name in re.findall(
            rb'(?m)^\s*(\d)\s+(\d{1,10})\s+"(.*)"', physical_names
        )
    }
    members: dict[tuple[int, int], list[meshio.CellBlock]] = defaultdict(
        list, {key: [] for key in names}
    )
    labels = mesh.cell_data.get("gmsh:physical" if entities is None else "gmsh:geometrical", [])
    for block, label in zip(mesh.cells, labels, strict=False):
        for value in np.unique(label).tolist():
            for number in [value] if entities is None else entities.get((block.dim, value), []):
                # A negative number only reverses the orientation.
                members[block.dim, abs(number)].append(
                    meshio.CellBlock(block.type, block.data[label == value])
                )
    return [
        Group(key[1], names.get(key, ""), key[0], members[key]) for key in sorted(members) if key[1]
    ]
