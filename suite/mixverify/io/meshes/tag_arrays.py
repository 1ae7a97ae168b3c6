"""VTK and XDMF files, in which the boundary facets are elements too, and their tags are an array of cell data."""

import re
from collections import defaultdict
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import meshio
import numpy as np
from meshio.xdmf.common import xdmf_to_meshio_type
from meshio.xdmf.main import XdmfReader
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify.io.meshes.contents import (
    BlockValues,
    Contents,
    Group,
    Wanted,
    ignored,
    listed,
    parsing,
    top_dimension,
)

_USUAL_TAGS = ("gmsh:physical", "CellEntityIds", "medit:ref")
_NEVER_TAGS = ("gmsh:geometrical", "vtkGhostType", "vtkOriginalCellIds")
_NO_TAG = 2**31 - 1  # FEniCS marks a facet without a value by the largest integer
# VTK's cells of any order, by their number of nodes.
_LAGRANGE = {
    "VTK_LAGRANGE_CURVE": {2: "line", 3: "line3"},
    "VTK_LAGRANGE_TRIANGLE": {3: "triangle", 6: "triangle6"},
    "VTK_LAGRANGE_QUADRILATERAL": {4: "quad", 9: "quad9"},
    "VTK_LAGRANGE_TETRAHEDRON": {4: "tetra", 10: "tetra10"},
    "polygon": {3: "triangle", 4: "quad"},
}

Arrays = dict[str, BlockValues]


def read_tagged(
    path: Path, boundary_file: Path | None, tags: str | None, wanted: Wanted
) -> Contents:
    """`boundary_file` holds the tagged facets if the mesh's own file does not; `tags` names the array."""
    meshes = _meshes(path)
    if boundary_file is not None:
        try:
            meshes += _meshes(boundary_file)
        except InputError as error:
            raise InputError(f"its boundary_file {boundary_file}: {error}") from None
    dimension = top_dimension(block for mesh in meshes for block in mesh.cells)
    points = next(mesh.points for mesh in meshes if top_dimension(mesh.cells) == dimension)
    blocks: list[meshio.CellBlock] = []
    arrays: Arrays = defaultdict(list)
    with parsing():
        for mesh in meshes:
            for index, block in enumerate(mesh.cells):
                kind = _LAGRANGE.get(block.type, {}).get(np.shape(block.data[:1])[-1], block.type)
                nodes = (
                    block.data
                    if np.array_equal(mesh.points, points)
                    else _matched(mesh, block, points, dimension)
                )
                blocks.append(meshio.CellBlock(kind, nodes))
                for name, values in mesh.cell_data.items():
                    arrays[name].append((blocks[-1], values[index]))
    others = {name: array for name, array in arrays.items() if name not in wanted.cell_data}
    # An array of the cells has a value on the facets too, which is usually zero.
    on_facets = {
        n: a
        for n, a in others.items()
        if tags or boundary_file or any(b.dim < dimension and v.any() for b, v in a)
    }
    chosen = by_region = _tag_array(on_facets, dimension - 1, tags)
    if wanted.regions:
        by_region = _tag_array(others, dimension, wanted.region_tags, of_cells=True)
    if chosen is None and boundary_file is not None:
        raise InputError(
            f"its boundary_file {boundary_file} holds no facets with whole numbers as tags"
        )
    names = {
        (int(value[1]), int(value[0])): name
        for mesh in meshes
        for name, value in mesh.field_data.items()
        if np.shape(value) == (2,) and _whole(value)  # as meshio keeps Gmsh's physical names
    }
    notes = (
        [f"The boundary parts are the positive values of the cell data {chosen!r}."]
        if chosen
        else []
    )
    notes += (
        [f"The regions are the values of the cell data {by_region!r}."]
        if wanted.regions and by_region
        else []
    )
    notes += ignored(
        "point data",
        (name for mesh in meshes for name in mesh.point_data if name != "gmsh:dim_tags"),
    )
    groups = _groups(
        [entry for entry in arrays.get(chosen or "", []) if entry[0].dim < dimension],
        names,
        least=1,
    )
    groups += _groups(
        [entry for entry in arrays.get(by_region or "", []) if entry[0].dim == dimension],
        names,
        least=0,
    )
    used = {chosen, by_region, *_NEVER_TAGS} - set(wanted.cell_data)
    return Contents(
        points,
        blocks,
        groups,
        notes,
        {name: array for name, array in arrays.items() if name not in used},
    )


def _meshes(path: Path) -> list[meshio.Mesh]:
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"the name must end in one of {', '.join(SUFFIXES)}")
    with parsing() as printed:  # meshio.read would call sys.exit
        meshes = _READERS[suffix](path)
    if "cannot handle" in " ".join(
        printed.getvalue().split()
    ):  # meshio leaves them out, which would make holes
        raise InputError("the file has cells of a kind that meshio cannot read")
    return meshes


def _vtu_grids(path: Path) -> list[meshio.Mesh]:
    if (
        len(re.findall(rb"<Piece\s", path.read_bytes())) > 1
    ):  # meshio would keep the cells of the last one only
        raise InputError(
            "the grid is saved in several pieces; merge them and their nodes (in ParaView: Clean to Grid)"
        )
    return [meshio.vtu.read(str(path))]


def _vtk_grids(path: Path) -> list[meshio.Mesh]:
    with TemporaryDirectory() as folder:
        copy = Path(folder) / "mesh.vtk"
        copy.write_bytes(
            path.read_bytes() + b"\n"
        )  # meshio needs the last line end, which Gmsh leaves out
        return [meshio.vtk.read(str(copy))]


def _xdmf_grids(path: Path) -> list[meshio.Mesh]:
    """meshio reads a file with one grid, but FEniCSx writes the tags as further grids that borrow the geometry."""
    root = ElementTree.parse(path).getroot()
    spellings = {name.lower(): name for name in xdmf_to_meshio_type}
    for item in root.iter("DataItem"):
        if item.get("Format") == "Binary":  # meshio would look in the working folder
            item.text = str(path.parent / (item.text or "").strip())
        item.set("Format", item.get("Format", "XML"))
    meshes, geometry = [], root.find(".//Geometry")
    for grid in root.iterfind(".//Topology/.."):
        (topology,) = grid.findall("Topology")
        kind = topology.get("TopologyType") or topology.get("Type") or ""
        topology.attrib = {"TopologyType": spellings.get(kind.lower(), kind)}
        alone = ElementTree.fromstring("<Xdmf><Domain><Grid/></Domain></Xdmf>")
        parts = [
            topology,
            next(grid.iterfind("Geometry"), geometry),
            *grid.findall("Information[.!='']"),
        ]
        parts += [
            part for part in grid.findall("Attribute") if part.get("Center") in ("Node", "Cell")
        ]
        alone[0][0].extend(deepcopy(part) for part in parts if part is not None)
        try:
            meshes.append(XdmfReader(path).read_xdmf3(alone))
        except KeyError:
            if kind.lower() != "mixed":
                raise
            raise InputError(
                "meshio cannot read this Mixed topology, as when it has points or second-order cells; save it as .vtu, "
                "or save the cells alone and the facets as mesh.boundary_file"
            ) from None
    if not meshes:
        raise InputError("the file holds no grid with a Topology")
    return meshes


_READERS = {".vtu": _vtu_grids, ".vtk": _vtk_grids, ".xdmf": _xdmf_grids, ".xmf": _xdmf_grids}
SUFFIXES = tuple(_READERS)


def _matched(mesh: meshio.Mesh, block: meshio.CellBlock, points: Floats, dimension: int) -> Indices:
    """The nodes of facets that come with their own points, as numbers of the mesh's points."""
    if block.dim == dimension:
        raise InputError(
            "there are several meshes, with different points; save one mesh in each file"
        )
    ours, theirs = (
        np.pad(p.astype(float), [(0, 0), (0, 3 - p.shape[1])]) for p in (points, mesh.points)
    )
    distances, nearest = KDTree(ours).query(theirs[block.data], k=2)
    if (unsure := distances[..., 0] >= 1e-3 * distances[..., 1]).any():
        place = ", ".join(f"{x:.9g}" for x in mesh.points[block.data[unsure][0]])
        advice = "save the facets with the same points as the cells"
        raise InputError(
            f"the node of a tagged facet at ({place}) is not exactly one node of the mesh; {advice}"
        )
    return nearest[..., 0]


def _whole(values: np.ndarray) -> bool:
    return np.asarray(values).dtype.kind in "iuf" and bool(
        np.all(np.mod(np.nan_to_num(values), 1) == 0)
    )


def _tag_array(
    arrays: Arrays, dimension: int, wanted: str | None, of_cells: bool = False
) -> str | None:
    key, entities, what = (
        ("region_tags", "cells", "regions") if of_cells else ("tags", "facets", "boundary tags")
    )

    def could_be_tags(name: str) -> bool:
        blocks = [
            (block, values)
            for block, values in arrays[name]
            if block.dim == dimension and len(block)
        ]
        return bool(blocks) and all(
            values.size == len(block) and _whole(values) for block, values in blocks
        )

    candidates = list(filter(could_be_tags, arrays))
    if wanted is not None:
        if wanted not in candidates:
            there = listed(candidates) or "none"
            raise InputError(
                f"mesh.{key}: no cell data {wanted!r} has whole numbers on {entities}; there are: {there}"
            )
        return wanted
    candidates = [name for name in ("MaterialIDs",) * of_cells + _USUAL_TAGS if name in candidates][
        :1
    ] or candidates
    candidates = [name for name in candidates if name not in _NEVER_TAGS]
    if len(candidates) > 1:
        advice = f'choose one under [mesh], as in {key} = "{listed(candidates[:1])}"'
        raise InputError(
            f"several arrays of cell data could be the {what} ({listed(candidates)}); {advice}"
        )
    return candidates[0] if candidates else None


def _groups(array: BlockValues, names: dict[tuple[int, int], str], least: int) -> list[Group]:
    members = defaultdict(list)
    for block, values in array:
        if values.size == len(block) and _whole(values):
            for number in np.unique(values[(values >= least) & (values < _NO_TAG)]).tolist():
                members[block.dim, int(number)].append(
                    meshio.CellBlock(block.type, block.data[values.ravel() == number])
                )
    return [Group(key[1], names.get(key, ""), key[0], members[key]) for key in sorted(members)]
