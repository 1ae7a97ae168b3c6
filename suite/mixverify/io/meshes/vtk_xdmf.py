"""Reading VTK and XDMF files through meshio, with guards where it fails or silently loses cells."""

import re
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import meshio
from meshio.xdmf.common import xdmf_to_meshio_type
from meshio.xdmf.main import XdmfReader

from mixverify._support.exceptions import InputError
from mixverify.io.meshes.contents import parsing

_TOPOLOGY_SPELLINGS = {name.lower(): name for name in xdmf_to_meshio_type}  # meshio minds the case


def read_vtk_or_xdmf(path: Path) -> list[meshio.Mesh]:
    """Return the meshes in the file at `path`: one for VTK, and one for each grid of XDMF."""
    suffix = path.suffix.lower()
    if suffix not in VTK_XDMF_SUFFIXES:
        raise InputError(f"the name must end in one of {', '.join(VTK_XDMF_SUFFIXES)}")
    with parsing() as printed:
        meshes = _READERS[suffix](path)  # meshio.read would call sys.exit
    # meshio only warns of cells that it leaves out, and they would be holes in the domain.
    warnings = " ".join(printed.getvalue().split())
    if "cannot handle" in warnings:
        raise InputError("the file has cells of a kind that meshio cannot read")
    return meshes


def _read_vtu(path: Path) -> list[meshio.Mesh]:
    piece_count = len(re.findall(rb"<Piece\s", path.read_bytes()))
    if piece_count > 1:  # meshio would keep the cells of the last one only
        raise InputError(
            "the grid is saved in several pieces; merge them and their nodes "
            "(in ParaView: Clean to Grid)"
        )
    return [meshio.vtu.read(str(path))]


def _read_legacy_vtk(path: Path) -> list[meshio.Mesh]:
    with TemporaryDirectory() as folder:
        copy = Path(folder) / "mesh.vtk"
        # meshio needs the last line end, which Gmsh leaves out.
        copy.write_bytes(path.read_bytes() + b"\n")
        return [meshio.vtk.read(str(copy))]


def _read_xdmf(path: Path) -> list[meshio.Mesh]:
    """Read each grid of an XDMF file on its own.

    meshio reads a file with one grid, but FEniCSx writes the tags as further grids, which share the
    geometry of the first.
    """
    root = ElementTree.parse(path).getroot()
    for item in root.iter("DataItem"):
        if item.get("Format") == "Binary":  # meshio would look in the working folder
            item.text = str(path.parent / (item.text or "").strip())
        item.set("Format", item.get("Format", "XML"))
    first_geometry = root.find(".//Geometry")
    grids = root.iterfind(".//Topology/..")
    meshes = [_read_xdmf_grid(path, grid, first_geometry) for grid in grids]
    if not meshes:
        raise InputError("the file holds no grid with a Topology")
    return meshes


def _read_xdmf_grid(
    path: Path, grid: ElementTree.Element, first_geometry: ElementTree.Element | None
) -> meshio.Mesh:
    """Give meshio a document that has only this `grid`, with only the children that it can read."""
    (topology,) = grid.findall("Topology")
    cell_type = topology.get("TopologyType") or topology.get("Type") or ""
    topology.attrib = {"TopologyType": _TOPOLOGY_SPELLINGS.get(cell_type.lower(), cell_type)}
    geometry = next(grid.iterfind("Geometry"), first_geometry)
    attributes = [
        item for item in grid.findall("Attribute") if item.get("Center") in ("Node", "Cell")
    ]
    children = [topology, geometry, *grid.findall("Information[.!='']"), *attributes]
    document = ElementTree.fromstring("<Xdmf><Domain><Grid/></Domain></Xdmf>")
    document[0][0].extend(deepcopy(child) for child in children if child is not None)
    try:
        return XdmfReader(path).read_xdmf3(document)
    except KeyError:
        if cell_type.lower() != "mixed":
            raise
        raise InputError(
            "meshio cannot read this Mixed topology, as when it has points or second-order cells; "
            "save it as .vtu, or save the cells alone and the facets as mesh.boundary_file"
        ) from None


_READERS = {".vtu": _read_vtu, ".vtk": _read_legacy_vtk, ".xdmf": _read_xdmf, ".xmf": _read_xdmf}
VTK_XDMF_SUFFIXES = tuple(_READERS)  # by which such a file is known
