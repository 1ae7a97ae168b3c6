"""`assemble` and `errornorm`, against closed forms and against Gauss's theorem on each cell."""

import math

import firedrake as fd
import pandas as pd
import pytest
from firedrake import div, dot, grad, jump

from mixverify.api import BDM, RT, standard

from .experiments import CURVED, DIVISIONS, SOLIDS, SQUARES, interpolated, on, setting_of

pytestmark = pytest.mark.plain_firedrake


def volume(cell, n=DIVISIONS):
    """The curved domain lies between two chains of parabolas, whose segments Archimedes has measured."""
    half = math.pi / 4 / n
    sector = math.sin(2 * half) / 2 + 4 / 3 * math.sin(half) * (1 - math.cos(half))
    return (2**2 - 1) * n * sector if cell == "curved" else 1


def interior_measure(cell, n=DIVISIONS):
    lines = (3 if cell.endswith("hedron") else 2) * (n - 1)
    return lines + {"triangle": 1, "tetrahedron": 3}.get(cell, 0) * n * math.sqrt(2)


def judge(rows, evidence):
    table = pd.DataFrame([(name, *values) for name, values in rows.items()], columns=["integral", "value", "exact"])
    evidence.published(table, "value", "exact", by="integral", tolerance="identity")


@pytest.mark.claim("firedrake.assembly")
@on([(RT(1), "triangle"), *SQUARES, *SOLIDS, *CURVED])
def test_functionals(element, cell, evidence):
    setting = setting_of(element, cell)
    x, n, d = setting.x, setting.normal, len(setting.x)
    steps = fd.Function(fd.FunctionSpace(setting.mesh, setting.scalars.ufl_element().reconstruct(degree=0)))
    steps.interpolate(1.5 + fd.sin(40 * x[0] + 17 * x[1] + 29 * x[d - 1]) / 2)  # rough, however the cells are numbered
    outflow = fd.assemble(jump(steps * x, n) * setting.dS + steps * dot(x, n) * setting.ds)
    rows = {
        "volume": (fd.assemble(1 * setting.dx), volume(cell)),
        "outflow of each cell": (outflow, d * fd.assemble(steps * setting.dx)),
    }
    if cell == "curved":  # the constant fields lie in the space, and have no gradient if the map is differentiated too
        constant = fd.Function(setting.fluxes).interpolate(fd.as_vector([1, 2]))
        rows["H¹ norm of a constant field"] = (
            fd.assemble((constant**2 + grad(constant) ** 2) * setting.dx),
            5 * volume(cell),
        )
    else:
        rows["polynomial"] = fd.assemble(x[0] ** 2 * x[1] ** 3 * setting.dx), 1 / 12
        rows["boundary"] = fd.assemble(x[0] ** 2 * setting.sides((2, 3))), 4 / 3
        rows["interior facets"] = fd.assemble(1 * setting.dS), interior_measure(cell)
    judge(rows, evidence)


@pytest.mark.claim("firedrake.assembly")
@on([(RT(1), "triangle")], [(BDM(2), "triangle"), *SQUARES, *CURVED], costly=SOLIDS)
def test_loads_and_matrices(element, cell, evidence):
    setting = setting_of(element, cell)
    x, n, dx, v = setting.x, setting.normal, setting.dx, fd.TestFunction(setting.scalars)

    def by_parts(field):
        """(div field, v) as a cell integral, and from the facets."""
        on_facets = jump(v * field, n) * setting.dS + v * dot(field, n) * setting.ds
        return fd.assemble(div(field) * v * dx), fd.assemble(on_facets - dot(field, grad(v)) * dx)

    loads = [load.dat.data_ro for load in by_parts(x[0] * x)]
    matrices = [matrix.petscmat[:, :] for matrix in by_parts(fd.TrialFunction(setting.fluxes))]
    defects = {name: abs(a - b).max() / abs(a).max() for name, (a, b) in {"load": loads, "matrix": matrices}.items()}
    table = pd.DataFrame({"assembled": list(defects), "by_parts_defect": list(defects.values())})
    # The terms of the derivative exceed the divergence itself, by Markov's inequality on the reference cell.
    evidence.zero(table, "by_parts_defect", terms=2 * len(x) * element.flux_order**2, by="assembled")

    one = fd.Function(setting.scalars).interpolate(fd.Constant(1)).dat.data_ro
    mass = fd.assemble(fd.TrialFunction(setting.scalars) * v * dx).petscmat[:, :]
    totals = {"load of 1": one @ fd.assemble(v * dx).dat.data_ro, "mass matrix": one @ mass @ one}
    judge({name: (total, volume(cell)) for name, total in totals.items()}, evidence)


@pytest.mark.claim("firedrake.assembly")
@on([(RT(1), "triangle")], [(RT(1), "quadrilateral")])
def test_errornorm_and_a_stated_degree(element, cell, evidence):
    setting = setting_of(element, cell)
    x, y = setting.x
    radial = interpolated(setting, setting.x)
    field = setting.x + fd.as_vector([x**2 * y, 0])
    rows = {
        "errornorm in L²": (fd.errornorm(field, radial), math.sqrt(1 / 15)),
        "errornorm in H(div)": (fd.errornorm(field, radial, "Hdiv"), math.sqrt(1 / 15 + 4 / 9)),
        "exp(x + y), degree 12": (fd.assemble(fd.exp(x + y) * setting.dx(degree=12)), (math.e - 1) ** 2),
    }
    judge(rows, evidence)
    judge(
        {"exp(x + y), degree 1": (fd.assemble(fd.exp(x + y) * setting.dx(degree=1)), (math.e - 1) ** 2)},
        evidence.control,
    )


@pytest.mark.claim("firedrake.assembly")
@pytest.mark.parametrize("degree", [standard(degree) for degree in (6, 12, 15)])
def test_a_load_at_a_needlessly_high_degree(degree, evidence):
    """The loops over many points are those that a C compiler vectorises."""
    mesh = fd.UnitSquareMesh(DIVISIONS, DIVISIONS)
    flow = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 2)).assign(fd.Constant((1, 0)))
    load = fd.assemble(dot(flow, grad(fd.TestFunction(fd.FunctionSpace(mesh, "CG", 1)))) * fd.dx(degree=degree))
    judge({"(1, 0) · ∇x": (load.dat.data_ro @ mesh.coordinates.dat.data_ro[:, 0], 1)}, evidence)
