"""Regions and cell data reach the right cells, from every format."""

import struct

import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file

from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.bisection import bisect_cells
from mixverify.fem.meshes.red_green_blue import red_green_blue
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.io.problems.materials import on_cells

from .writing import block, in_space, plan_for

GRID = block("triangle", 4)
CENTRES = GRID.centres()
VALUES = 1 + CENTRES @ [10, 100]
RIGHT = CENTRES[:, 0] > 0.5
BY_DATA = "source = 1\npermeability = { cell_data = 'K of rock' }"


def permeability(plan):
    return on_cells(plan.materials.permeability, plan.meshes.grid(0))


def with_meshio(path, **arrays):
    data = {
        name: [np.zeros((len(GRID.boundary), *array.shape[1:]), array.dtype), array] for name, array in arrays.items()
    }
    meshio.Mesh(in_space(GRID.vertices), [("line", GRID.boundary), ("triangle", GRID.cells)], cell_data=data).write(
        path
    )
    return path


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf"])
def test_vtk_and_xdmf(tmp_path, suffix):
    path = with_meshio(tmp_path / f"mesh.{suffix}", rock=VALUES.round(), material=RIGHT.astype(int))
    plan = plan_for(
        path,
        problem="source = 1",
        regions="0 = { permeability = { cell_data = 'rock' } }\n1 = { permeability = 7 }",
    )
    assert permeability(plan).ravel() == pytest.approx(np.where(RIGHT, 7, VALUES.round()))
    assert not [note for note in plan.notes if "Ignored" in note]


def test_of_several_arrays_the_one_with_the_regions_must_be_named(tmp_path):
    path = with_meshio(tmp_path / "mesh.vtu", a=RIGHT.astype(int), b=(~RIGHT).astype(int))
    sections = {"problem": "source = 1", "regions": "0 = { permeability = 2 }\n1 = { permeability = 7 }"}
    with pytest.raises(InputError, match=r"could be the regions \(a, b\).*region_tags"):
        plan_for(path, **sections)
    assert permeability(plan_for(path, "region_tags = 'b'", **sections)).ravel() == pytest.approx(np.where(RIGHT, 2, 7))


@pytest.mark.parametrize(
    ("given", "matrix"),
    [
        ([2, 3], [[2, 0], [0, 3]]),
        ([2, 3, 4], [[2, 0], [0, 3]]),
        ([2, 1, 1, 3], [[2, 1], [1, 3]]),
        ([2, 3, 4, 1, 0.5, 0.25], [[2, 1], [1, 3]]),
        ([2, 1, 0, 1, 3, 0, 0, 0, 0], [[2, 1], [1, 3]]),
    ],
)
def test_components(tmp_path, given, matrix):
    path = with_meshio(tmp_path / "mesh.vtu", **{"K of rock": VALUES[:, None] * given})
    assert permeability(plan_for(path, problem=BY_DATA)) == pytest.approx(VALUES[:, None, None] * matrix)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"K": VALUES}, "no cell data 'K of rock'; the file has: K"),
        ({"K of rock": np.ones((32, 5))}, "5 values for each cell"),
        ({"K of rock": np.where(RIGHT, np.nan, 1)}, r"is not finite at \(x, y\) = \(0.58"),
        ({"K of rock": np.where(RIGHT, 0.0, 1)}, "must be positive, but is 0 at .*impermeable"),
        ({"K of rock": np.where(RIGHT, 1e-15, 1)}, "round-off beside its largest value"),
        ({"K of rock": VALUES[:, None] * [2, 1, 0, 2]}, "not symmetric"),
    ],
)
def test_cell_data_that_is_no_permeability(tmp_path, arrays, cause):
    with pytest.raises(InputError, match=cause):
        plan_for(with_meshio(tmp_path / "mesh.vtu", **arrays), problem=BY_DATA)


def gmsh_with_data(path, version, binary):
    """Facets and cells, whose numbers have gaps and run backwards. Only cells have values, in two shuffled sections."""
    blocks, numbers = [(1, 1, GRID.boundary), (2, 2, GRID.cells)], 1000 - 3 * np.arange(16 + 32)

    def row(codes, *values):
        return struct.pack(f"={codes}", *values) if binary else (" ".join(map(str, values)) + "\n").encode()

    def section(name, *parts):
        return b"$%b\n%b%b$End%b\n" % (name, b"".join(parts), b"\n" * binary, name)

    points, count, left = in_space(GRID.vertices).tolist(), len(GRID.vertices), iter(numbers.tolist())
    if version == "2.2":
        nodes, elements = [b"%d\n" % count, *(row("i3d", i, *point) for i, point in enumerate(points, 1))], [b"48\n"]
        for _, kind, members in blocks:
            elements += [row("3i", kind, len(members), 2)] * binary
            elements += [
                row(f"{3 + len(m)}i", next(left), *[kind, 2] * (not binary), 1, 1, *m) for m in (members + 1).tolist()
            ]
    else:
        nodes = [row("4Q", 1, count, 1, count), row("3iQ", 2, 1, 0, count), *(row("Q", i + 1) for i in range(count))]
        nodes, elements = nodes + [row("3d", *point) for point in points], [row("4Q", 2, 48, 859, 1000)]
        for dimension, kind, members in blocks:
            elements += [row("3iQ", dimension, 1, kind, len(members))]
            elements += [row(f"{1 + len(m)}Q", next(left), *m) for m in (members + 1).tolist()]
    text = section(b"MeshFormat", b"%b %d 8\n" % (version.encode(), binary), row("i", 1) * binary)
    text += section(b"Nodes", *nodes) + section(b"Elements", *elements)
    for cells in np.array_split(np.random.default_rng(0).permutation(32), 2):
        rows = [row("id", int(numbers[16 + cell]), float(VALUES[cell])) for cell in cells]
        text += section(b"ElementData", b'1\n"K of rock"\n1\n0.0\n3\n0\n1\n%d\n' % len(cells), *rows)
    path.write_bytes(text)
    return path


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_gmsh_element_data(tmp_path, version, binary):
    path = gmsh_with_data(tmp_path / "mesh.msh", version, binary)
    assert permeability(plan_for(path, problem=BY_DATA)).ravel() == pytest.approx(VALUES)
    assert "Ignored in the mesh file: cell data (K of rock)." in plan_for(path).notes


def test_exodus_blocks_and_element_variables(tmp_path):
    with netcdf_file(path := tmp_path / "mesh.exo", "w") as file:

        def add(name, values, kind):
            for axis, size in enumerate(np.shape(values)):
                file.createDimension(f"{name}{axis}", size)
            variable = file.createVariable(name, kind, [f"{name}{axis}" for axis in range(np.ndim(values))])
            variable[:] = values
            return variable

        add("coord", GRID.vertices.T, "d"), add("eb_prop1", [10, 20], "i")
        add("name_elem_var", np.array([list("K of rock")], dtype="S1"), "c")
        for number, cells in enumerate([RIGHT, ~RIGHT], 1):
            add(f"connect{number}", GRID.cells[cells] + 1, "i").elem_type = "TRI3"
            add(f"vals_elem_var1eb{number}", [0 * VALUES[cells], VALUES[cells]], "d")
    plan = plan_for(path, problem=BY_DATA, regions="20 = { permeability = 7 }")
    x, y = plan.meshes.grid(0).centres().T
    assert permeability(plan).ravel() == pytest.approx(np.where(x > 0.5, 1 + 10 * x + 100 * y, 7))


@pytest.mark.parametrize(
    "refine", [refine_uniformly, lambda g: bisect_cells(g, [0, 9]), lambda g: red_green_blue(g, [0, 9])]
)
def test_regions_and_cell_data_survive_refinement(tmp_path, refine):
    path = with_meshio(tmp_path / "mesh.vtu", **{"K of rock": VALUES, "material": RIGHT.astype(int)})
    coarse = plan_for(path, problem=BY_DATA, regions="1 = { source = 2 }").meshes.grid(0)
    fine = refine(refine(coarse))
    assert (fine.regions == 1 + (fine.centres()[:, 0] > 0.5)).all()
    assert fine.cell_data["K of rock"].ravel() == pytest.approx(VALUES[fine.ancestors(coarse)])
