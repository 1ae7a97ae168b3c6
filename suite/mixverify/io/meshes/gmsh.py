"""The reader of Gmsh files of format 2.2 or 4.1, ASCII or binary.

meshio reads the nodes and the elements, but the physical groups are read here. meshio keeps only
one group of each entity and one group of each name, and fails if only some entities are in a group.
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
from mixverify.io.meshes.contents import (
    CellRequest,
    Group,
    MeshContents,
    notes_on_ignored,
    parsing,
)
from mixverify.io.meshes.gmsh_data import GmshFormat, array_name, read_element_data

_Sections = dict[str, bytes]  # what stands between $Name and $EndName, by name
_Entities = dict[tuple[int, int], list[int]]  # the physical numbers of each (dimension, entity)

_MESH_SECTIONS = ("MeshFormat", "Nodes", "Elements")  # all that meshio is shown
_KNOWN_SECTIONS = (
    *_MESH_SECTIONS,
    "PhysicalNames",
    "Entities",
    "Comments",
    "Periodic",
    "ElementData",
)
_SECTION_START = re.compile(rb"\$(\w+)[ \t\r]*\n")
_HEADER = re.compile(rb"\s*(\d+(?:\.\d*)?)\s+([01])\s+([48])\s")  # version, binary, size of size_t
_PHYSICAL_NAME = re.compile(rb'(?m)^\s*(\d)\s+(\d{1,10})\s+"(.*)"')  # dimension, number, name


def read_gmsh(data: bytes, request: CellRequest) -> MeshContents:
    """Parse the bytes of a Gmsh file. Of $ElementData, only the arrays in `request` are read."""
    sections, data_sections = _split_sections(_normalise_text(data))
    file_format = _parse_header(sections.get("MeshFormat", b""))
    _require_plain_mesh(sections)
    with parsing():
        mesh = _read_nodes_and_elements(sections)
        entities = None
        if "Entities" in sections:
            entities = _parse_entities(sections["Entities"], file_format)
        arrays = read_element_data(
            data_sections, request.cell_data, sections["Elements"], mesh.cells, file_format
        )
        groups = _physical_groups(mesh, entities, sections.get("PhysicalNames", b""))
    array_names = [array_name(section) for section in data_sections]
    cell_data = {name: arrays.get(name, []) for name in array_names if name}
    notes = _notes_on_sections(sections, array_names)
    return MeshContents(mesh.points, mesh.cells, groups, notes, cell_data)


def _normalise_text(data: bytes) -> bytes:
    """Convert UTF-16 to UTF-8, and bare carriage returns to line feeds, as editors may save."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    return data if b"\n" in data else data.replace(b"\r", b"\n")


def _split_sections(data: bytes) -> tuple[_Sections, list[bytes]]:
    """Return the sections by name, and a list of all $ElementData, of which there can be many."""
    sections: _Sections = {}
    data_sections = []
    position = 0
    while start := _SECTION_START.search(data, position):
        name = start[1].decode()
        end = data.find(b"$End" + start[1], start.end())
        if end < 0:
            if "MeshFormat" not in sections:  # no Gmsh file at all, as `_parse_header` will say
                break
            raise InputError(f"the file is cut short or damaged: $End{name} is missing")
        if name in sections and name in ("Nodes", "Elements"):
            raise InputError(f"the file has two ${name} sections; save one mesh in each file")
        sections[name] = data[start.end() : end]
        if name == "ElementData":
            data_sections.append(sections[name])
        position = end + len("$End" + name)
    return sections, data_sections


def _parse_header(section: bytes) -> GmshFormat:
    header = _HEADER.match(section)
    if header is None:
        raise InputError("not a Gmsh mesh: its $MeshFormat section is missing or damaged")
    version = float(header[1])
    if version not in (2, 2.1, 2.2, 4.1):
        raise InputError(
            f"Gmsh format {header[1].decode()} is not supported; save the mesh in format 4.1 or 2.2"
        )
    return GmshFormat(version, binary=header[2] == b"1", size_bytes=int(header[3]))


def _require_plain_mesh(sections: _Sections) -> None:
    """Refuse what meshio would fail on, or misread without a word."""
    if "PartitionedEntities" in sections:
        raise InputError("the mesh is partitioned; save it without partitions")
    if "ParametricNodes" in sections:
        raise InputError("the nodes are parametric; save the mesh with Mesh.SaveParametric = 0")
    for name in _MESH_SECTIONS:
        if name not in sections:
            raise InputError(f"the file is cut short or holds no mesh: ${name} is missing")
    if re.match(rb"\s*\d+\s*\n\s*0\s", sections["Nodes"]):  # meshio would take 0 for the last node
        raise InputError("the nodes are numbered from 0, but Gmsh's format starts at 1")


def _read_nodes_and_elements(sections: _Sections) -> meshio.Mesh:
    """Let meshio read a copy of the file that has only the header, the nodes and the elements."""
    copy = b"".join(
        b"$%b\n%b$End%b\n" % (name.encode(), sections[name], name.encode())
        for name in _MESH_SECTIONS
    )
    with TemporaryDirectory() as folder:
        path = Path(folder) / "mesh.msh"  # meshio needs a real file
        path.write_bytes(copy)
        return meshio.gmsh.read(path)  # meshio.read would call sys.exit


def _parse_entities(section: bytes, file_format: GmshFormat) -> _Entities:
    """Read from $Entities the physical groups of each point, curve, surface and volume."""
    stream = io.BytesIO(section)
    words = iter(section.split())
    size_t = "Q" if file_format.size_bytes == 8 else "I"

    def take(code: str, count: int) -> list:
        """Read the next `count` numbers, of the type that `struct` knows by `code`."""
        if file_format.binary:
            raw = stream.read(count * struct.calcsize(code))
            return list(struct.unpack(f"={count}{code}", raw))
        convert = float if code == "d" else int
        return [convert(next(words)) for _ in range(count)]

    def take_counted_integers() -> list[int]:
        (count,) = take(size_t, 1)
        return take("i", count)

    entities = {}
    for dimension, count in enumerate(take(size_t, 4)):
        for _ in range(count):
            (entity,) = take("i", 1)
            take("d", 6 if dimension else 3)  # skip the bounding box, or a point's coordinates
            entities[dimension, entity] = take_counted_integers()
            if dimension:
                take_counted_integers()  # skip the bounding entities
    return entities


def _physical_groups(
    mesh: meshio.Mesh, entities: _Entities | None, physical_names: bytes
) -> list[Group]:
    """Collect the elements of each physical group. A named group may have none.

    In format 2.2 an element carries its physical number, and `entities` is None. In format 4.1 it
    carries the number of its entity, which may be in several groups.
    """
    names = {
        (int(dimension), int(number)): name.decode(errors="replace")
        for dimension, number, name in _PHYSICAL_NAME.findall(physical_names)
    }
    members: dict[tuple[int, int], list[meshio.CellBlock]] = defaultdict(list)
    members.update({key: [] for key in names})
    tags = mesh.cell_data.get("gmsh:physical" if entities is None else "gmsh:geometrical", [])
    for block, block_tags in zip(mesh.cells, tags, strict=False):
        for tag in np.unique(block_tags).tolist():
            numbers = [tag] if entities is None else entities.get((block.dim, tag), [])
            for number in numbers:
                elements = meshio.CellBlock(block.type, block.data[block_tags == tag])
                # A negative number only reverses the orientation.
                members[block.dim, abs(number)].append(elements)
    return [
        Group(number, names.get((dimension, number), ""), dimension, members[dimension, number])
        for dimension, number in sorted(members)
        if number != 0  # which stands for no group
    ]


def _notes_on_sections(sections: _Sections, array_names: list[str]) -> list[str]:
    """Note the sections that are not read. An $ElementData without a name is one of them."""
    unread = [f"${name}" for name in sections if name not in _KNOWN_SECTIONS]
    if "" in array_names:
        unread.append("$ElementData")
    notes = notes_on_ignored("sections", unread)
    if "Periodic" in sections:
        notes.append(
            "Ignored in the mesh file: $Periodic. Its sides are not joined; each keeps its "
            "boundary condition."
        )
    return notes
