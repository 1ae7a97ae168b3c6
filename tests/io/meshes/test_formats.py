"""VTK, XDMF and Exodus files give the same tagged grid as Gmsh's."""

import sys

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file

from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.domains import Domain
from mixverify.io.meshes.reading import read_mesh
from tests.io.meshes.writing import MESHES, in_space

KINDS = {"triangle": ("triangle", "line"), "quadrilateral": ("quad", "line"), "tetrahedron": ("tetra", "triangle")}
GRIDS = [
    Domain("l_shape").grid(2),
    Domain("l_shape", "quadrilateral").grid(2),
    Domain("unit_cube", "tetrahedron").grid(2),
]
L_SHAPE = GRIDS[0]
every_cell = pytest.mark.parametrize("grid", GRIDS, ids=lambda grid: grid.cell)


def assert_same(mesh, grid):
    def sides(grid):
        centres = grid.vertices[grid.boundary].mean(axis=1).round(9)
        return sorted(zip(grid.tags.tolist(), centres.tolist(), strict=True))

    assert mesh.grid.cell_count == grid.cell_count
    assert sides(mesh.grid) == sides(grid)


def in_one_file(path, grid, options=None, **arrays):
    cell, facet = KINDS[grid.cell]
    data = {name: [np.full(len(grid.cells), 77, values.dtype), values] for name, values in arrays.items()}
    mesh = meshio.Mesh(in_space(grid.vertices), [(cell, grid.cells), (facet, grid.boundary)], cell_data=data)
    mesh.write(path, **options or {})
    return path


@every_cell
@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("vtu", {}),
        ("vtk", {}),
        ("vtk", {"file_format": "vtk42", "binary": False}),
        ("xdmf", {}),
        ("xdmf", {"data_format": "XML"}),
    ],
)
def test_facets_with_cell_data(tmp_path, grid, suffix, options):
    path = in_one_file(tmp_path / f"a.{suffix}", grid, options, marker=grid.tags, porosity=grid.tags / 7.3)
    mesh = read_mesh(path)
    assert_same(mesh, grid)
    assert "'marker'" in mesh.notes[0]
    assert "cell data (porosity)" in mesh.notes[1]


def test_the_array_of_tags_is_not_guessed(tmp_path):
    path = in_one_file(tmp_path / "a.vtu", L_SHAPE, owner=1 + 0 * L_SHAPE.tags, marker=L_SHAPE.tags.astype(float))
    with pytest.raises(InputError, match=r"several arrays .*\(owner, marker\)"):
        read_mesh(path)
    with pytest.raises(InputError, match="there are: owner, marker"):
        read_mesh(path, tags="markers")
    assert_same(read_mesh(path, tags="marker"), L_SHAPE)


@every_cell
@pytest.mark.parametrize("renumbered", [False, True])
def test_facets_in_a_file_of_their_own(tmp_path, grid, renumbered):
    cell, facet = KINDS[grid.cell]
    meshio.Mesh(grid.vertices, [(cell, grid.cells)]).write(tmp_path / "mesh.xdmf")
    points, facets = grid.vertices, grid.boundary
    if renumbered:
        points, facets = points[::-1], len(points) - 1 - facets
    meshio.Mesh(points, [(facet, facets)], cell_data={"f": [grid.tags]}).write(tmp_path / "facets.xdmf")
    assert_same(read_mesh(tmp_path / "mesh.xdmf", tmp_path / "facets.xdmf"), grid)
    with pytest.raises(InputError, match="holds no facets"):
        read_mesh(tmp_path / "mesh.xdmf", tmp_path / "mesh.xdmf")


FENICSX = """<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh" GridType="Uniform">
  <Topology TopologyType="Triangle" NumberOfElements="24" NodesPerElement="3">
    <DataItem Dimensions="24 3" NumberType="Int" Format="HDF">a.h5:/cells</DataItem></Topology>
  <Geometry GeometryType="XY"><DataItem Dimensions="21 2" Format="HDF">a.h5:/vertices</DataItem></Geometry>
</Grid>
<Grid Name="facet_tags" GridType="Uniform">
  <xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)" />
  <Topology TopologyType="PolyLine" NumberOfElements="16" NodesPerElement="2">
    <DataItem Dimensions="16 2" NumberType="Int" Format="HDF">a.h5:/boundary</DataItem></Topology>
  <Attribute Name="facet_tags" AttributeType="Scalar" Center="Cell">
    <DataItem Dimensions="16 1" Format="HDF">a.h5:/tags</DataItem></Attribute>
</Grid></Domain></Xdmf>"""


def test_tags_as_a_second_grid(tmp_path, monkeypatch):
    (path := tmp_path / "a.xdmf").write_text(FENICSX)
    with pytest.raises(InputError, match=r"refers to is missing .*a\.h5"):
        read_mesh(path)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(cells=L_SHAPE.cells, vertices=L_SHAPE.vertices, boundary=L_SHAPE.boundary)
        file["tags"] = L_SHAPE.tags[:, None]
    assert_same(read_mesh(path), L_SHAPE)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="needs the package h5py"):
        read_mesh(path)


def test_what_meshio_would_leave_out_is_refused(tmp_path):
    path = in_one_file(tmp_path / "a.vtu", L_SHAPE, {"binary": False})
    text = path.read_text()
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid>")]
    for changed, cause in [
        (text.replace(piece, 2 * piece), "several pieces"),
        (text.replace('"types" format="ascii">\n5', '"types" format="ascii">\n6'), "meshio cannot read"),
    ]:
        path.write_text(changed)
        with pytest.raises(InputError, match=cause):
            read_mesh(path)


def exodus(path, grid, element_type, shift=0):
    """Two blocks, and a side set for each tag."""
    cells, local = grid.boundary_sides
    sides = {"triangle": [2, 3, 1], "quadrilateral": [1, 2, 3, 4], "tetrahedron": [2, 3, 1, 4]}[grid.cell]
    points = in_space(grid.vertices) if shift else grid.vertices
    variables = {"coord": points.T, "connect1": grid.cells[:5] + 1, "connect2": grid.cells[5:] + 1}
    variables["ss_prop1"] = 10 * np.array(list(grid.names.values()))
    variables["ss_names"] = np.array(list(grid.names), dtype="S33").view("S1").reshape(-1, 33)
    for tag in grid.names.values():
        variables[f"elem_ss{tag}"] = cells[grid.tags == tag] + 1
        variables[f"side_ss{tag}"] = np.take(sides, local[grid.tags == tag]) + shift
    with netcdf_file(path, "w", version=2) as file:
        for name, values in variables.items():
            dimensions = [f"{name}_{axis}" for axis in range(values.ndim)]
            for dimension, size in zip(dimensions, values.shape, strict=True):
                file.createDimension(dimension, size)
            variable = file.createVariable(name, {"i": "i", "f": "d", "S": "c"}[values.dtype.kind], dimensions)
            variable[:], variable.elem_type = values, element_type
    return path


@pytest.mark.parametrize(
    ("index", "element_type", "shift"),
    [(0, "TRI3", 0), (0, "TRI3", 2), (1, "quad", 0), (1, "SHELL4", 2), (2, "TETRA4", 0)],
)
def test_exodus_side_sets(tmp_path, index, element_type, shift):
    mesh = read_mesh(exodus(tmp_path / "a.exo", GRIDS[index], element_type, shift))
    assert_same(mesh, GRIDS[index])
    assert str(mesh.parts.parts[1]) == "right (20)"


def test_exodus_node_sets_in_a_netcdf4_file():
    mesh = read_mesh(MESHES / "l_shape.e")  # written by meshio with netCDF4
    assert_same(mesh, L_SHAPE)
    assert mesh.grid.names == L_SHAPE.names


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf", "exo"])
def test_damaged_files_end_with_a_message(tmp_path, capfd, suffix):
    path = tmp_path / f"a.{suffix}"
    exodus(path, L_SHAPE, "TRI3") if suffix == "exo" else in_one_file(path, L_SHAPE, marker=L_SHAPE.tags)
    data = path.read_bytes()
    capfd.readouterr()
    for end in range(0, len(data) // 2, 41):
        path.write_bytes(data[:end])
        with pytest.raises(InputError, match=rf"a\.{suffix}: "):
            read_mesh(path)
    assert capfd.readouterr() == ("", "")
