"""The mesh and the spaces of the programs, with functions that are known exactly."""

import firedrake as fd
from firedrake.petsc import PETSc

from ..programs import LU
from .exact import EXACT, INTERFACES, STRIPS

DIVISIONS, DEGREE = 6, 2


# A flux and a scalar that lie in the spaces. No two components are alike, so a mix-up shows.
def trial_polynomials(x, y):
    return 1 + 2 * x + y, 3 + x + 4 * y, 2 + 3 * x + y


def testing_polynomials(x, y):
    return 2 + x + 3 * y, 1 + 5 * x + 2 * y, 1 + x + 2 * y


def labelled(mesh):
    """Give the strips and the interfaces between them their ids."""
    x = fd.SpatialCoordinate(mesh)[0]
    cells = fd.FunctionSpace(mesh, "DG", 0)
    facets = fd.FunctionSpace(mesh, *(("CG", 1) if mesh.ufl_cell() == fd.interval else ("HDiv Trace", 0)))

    def near(space, centre, reach):
        inside = fd.conditional(abs(x - fd.Constant(centre)) < fd.Constant(reach), 1, 0)
        return fd.Function(space).interpolate(inside)

    markers = [near(cells, (k - 0.5) / 3, 1 / 6) for k in STRIPS]
    markers += [near(facets, float(position), 0.25 / DIVISIONS) for position, *_ in INTERFACES.values()]
    return fd.RelabeledMesh(mesh, markers, [*STRIPS, *INTERFACES])


class Parts:
    """A measure whose call takes several ids. Those in `others` have a measure of their own."""

    def __init__(self, measure, others=None):
        self.measure, self.others = measure, others or {}

    def __call__(self, *ids):
        plain = tuple(key for key in ids if key not in self.others)
        measures = [self.others[key] for key in ids if key in self.others]
        if plain:
            measures.append(self.measure(plain if len(plain) > 1 else plain[0]))
        return sum(measures[1:], measures[0])

    def __rmul__(self, integrand):
        return sum((integrand * other for other in self.others.values()), integrand * self.measure)


class Strips:
    """The unit square, in triangles, in quadrilaterals, or as an interval that is extruded by so many `layers`."""

    dot, div, constant = map(staticmethod, (fd.dot, fd.div, fd.Constant))

    def __init__(self, cell, layers=1, label=labelled):
        self.cell, self.layers = cell, layers
        if cell == "extruded":
            mesh = fd.ExtrudedMesh(label(fd.UnitIntervalMesh(DIVISIONS)), layers)
            self.ds = Parts(fd.ds_v(mesh), {3: fd.ds_b(mesh), 4: fd.ds_t(mesh)})
            self.dS = Parts(fd.dS_v(mesh))
            self.all_dS = fd.dS_v(mesh) + fd.dS_h(mesh)
        else:
            mesh = label(fd.UnitSquareMesh(DIVISIONS, DIVISIONS, quadrilateral=cell == "quadrilateral"))
            self.ds, self.dS, self.all_dS = Parts(fd.ds(mesh)), Parts(fd.dS(mesh)), fd.dS(mesh)
        self.mesh, self.dx = mesh, Parts(fd.dx(mesh))
        self.x, self.n = fd.SpatialCoordinate(mesh), fd.FacetNormal(mesh)
        self.fluxes = fd.FunctionSpace(mesh, "RT" if cell == "triangle" else "RTCF", DEGREE)
        self.scalars = fd.FunctionSpace(mesh, "DG" if cell == "triangle" else "DQ", DEGREE - 1)
        self.cells = fd.FunctionSpace(mesh, "DG" if cell == "triangle" else "DQ", 0)
        self.continuous = fd.FunctionSpace(mesh, "CG", DEGREE)
        self.W = self.fluxes * self.scalars

    def unlabelled(self):
        """Return the same square, with ids on its sides alone."""
        return Strips(self.cell, self.layers, label=lambda mesh: mesh)

    def sides(self, *ids):
        """Return these ids as `DirichletBC` takes them."""
        return [{3: "bottom", 4: "top"}.get(key, key) for key in ids] if self.mesh.extruded else list(ids)

    def linear(self, polynomial):
        """Return a linear polynomial with Constants for its factors, so that all of them share one kernel."""
        origin, x, y = polynomial(0, 0), *self.x
        slope_x, slope_y = polynomial(1, 0) - origin, polynomial(0, 1) - origin
        return fd.Constant(origin) + fd.Constant(slope_x) * x + fd.Constant(slope_y) * y

    def coefficient(self, polynomial):
        return fd.Function(self.continuous).interpolate(self.linear(polynomial))

    def on_side(self, side, scalar):
        return scalar(side)

    def member(self, polynomials):
        """Return the mixed function that equals these linear polynomials."""
        w = fd.Function(self.W)
        *flux, scalar = (self.linear(lambda x, y, i=i: polynomials(x, y)[i]) for i in range(3))
        # Not every release interpolates into RTCF.
        w.sub(0).assign(fd.project(fd.as_vector(flux), self.fluxes, solver_parameters=LU))
        w.sub(1).interpolate(scalar)
        return w

    def rough(self, space):
        """Return a function of `space` whose degrees of freedom lie between 1 and 2, with no pattern."""
        w = fd.Function(space)
        with w.dat.vec_wo as values:
            values.array[:] = [1 + (index**2 * 0.618) % 1 for index in range(*values.getOwnershipRange())]
        return w


def exact_value(form, trial=trial_polynomials, test=testing_polynomials, on=EXACT):
    """Return `form` of these polynomials, as a fraction."""
    return form(on, *on.fields(trial), *on.fields(test))


def bilinear(strips, form, space=None):
    """Return `form` of the trial and the test functions."""
    space = space or strips.W
    return form(strips, *fd.TrialFunctions(space), *fd.TestFunctions(space))


def paired(load, test):
    """Apply an assembled load to a function, by PETSc alone."""
    with load.dat.vec_ro as first, test.dat.vec_ro as second:
        return first.dot(second)


def entry(matrix, trial, test, transposed=False):
    """Apply an assembled matrix to two functions, by PETSc alone. If `transposed`, the test function comes first."""
    first, second = (test, trial) if transposed else (trial, test)
    image = fd.Function(second.function_space())
    with first.dat.vec_ro as source, image.dat.vec_wo as target:
        (matrix.petscmat.multTranspose if transposed else matrix.petscmat.mult)(source, target)
    return paired(image, second)


def off(value, exact):
    """Return the relative deviation of a number. It is 1 if a fault of Firedrake's has made `exact` 0."""
    return value / float(exact) - 1 if exact else 1


def apart(function, exact):
    """Return the largest deviation of a degree of freedom, over the largest of them, by PETSc alone."""
    with function.dat.vec_ro as first, exact.dat.vec_ro as second:
        deviation, size = (vector.norm(PETSc.NormType.INFINITY) for vector in (first - second, second))
    return deviation / size if size else 1
