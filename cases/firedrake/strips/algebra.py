"""Sums, actions, adjoints and derivatives of forms, of assembled forms, and of both together."""

import warnings

import firedrake as fd
from finat.quadrature import make_quadrature  # noqa: TID251 (as a user gives a rule of their own)

from .exact import EXACT
from .setting import bilinear, entry, exact_value, off, paired, testing_polynomials, trial_polynomials


def first_form(on, sigma, u, tau, v):
    return on.div(sigma) * v * on.dx


def second_form(on, sigma, u, tau, v):
    return u * on.dot(tau, on.x) * on.dx


def sums_and_actions(strips):
    trial, test = strips.member(trial_polynomials), strips.member(testing_polynomials)
    yield from sums_of_loads(strips, trial, test)
    yield from sums_of_matrices(strips, trial, test)
    yield from derivatives(strips, trial, test)
    yield from quadrature_rules(strips)
    yield from distorted_cells()


def sums_of_loads(strips, trial, test):
    L, M = (fd.action(bilinear(strips, form), trial) for form in (first_form, second_form))
    first, second = exact_value(first_form), exact_value(second_form)
    b, c, two = fd.assemble(L), fd.assemble(M), fd.Constant(2)
    sums = {
        "2 L + 3 M": (2 * L + 3 * M, 2 * first + 3 * second),
        "2 b + 3 c": (2 * b + 3 * c, 2 * first + 3 * second),
        "L + 3 c": (L + 3 * c, first + 3 * second),
        "5 c − L": (5 * c - L, 5 * second - first),
        "b + b + M": (b + b + M, 2 * first + second),
        "2 (b + 3 (c + L))": (2 * (b + 3 * (c + L)), 8 * first + 6 * second),
        "2 b + c, by a Constant": (two * b + c, 2 * first + second),
    }
    for name, (load, exact) in sums.items():
        yield name, off(paired(fd.assemble(load), test), exact)
        yield f"action of {name}", off(fd.assemble(fd.action(load, test)), exact)
        used = fd.assemble(M)
        fd.assemble(load, tensor=used)
        yield f"{name}, into a used tensor", off(paired(used, test), exact)
    for name, update in {"b ← 2 b + 3 c": lambda b: 2 * b + 3 * c, "b ← 3 c + 2 b": lambda b: 3 * c + 2 * b}.items():
        term = b.copy(deepcopy=True)
        fd.assemble(update(term), tensor=term)
        yield name, off(paired(term, test), 2 * first + 3 * second)
    used = fd.assemble(M)
    fd.assemble(L, tensor=used)
    yield "L, into a used tensor", off(paired(used, test), first)
    yield "b and c, after all that", off(paired(b, test) + paired(c, test), first + second)


def sums_of_matrices(strips, trial, test):
    a, m = bilinear(strips, first_form), bilinear(strips, second_form)
    first, second = exact_value(first_form), exact_value(second_form)
    A, M = fd.assemble(a, mat_type="aij"), fd.assemble(m, mat_type="aij")
    sums = {
        "A": (A, first),
        "2 A + 3 M": (2 * A + 3 * M, 2 * first + 3 * second),
        "2 a + 3 m": (2 * a + 3 * m, 2 * first + 3 * second),
    }
    for name, (form, exact) in sums.items():
        yield name, off(entry(fd.assemble(form, mat_type="aij"), trial, test), exact)
        yield f"action of {name}", off(paired(fd.assemble(fd.action(form, trial)), test), exact)
        adjoint = fd.adjoint(form)
        yield f"adjoint of {name}", off(entry(fd.assemble(adjoint, mat_type="aij"), test, trial), exact)
        yield f"action of the adjoint of {name}", off(paired(fd.assemble(fd.action(adjoint, test)), trial), exact)
    yield "a + 3 M", off(entry(fd.assemble(a + 3 * M, mat_type="aij"), trial, test), first + 3 * second)
    used = fd.assemble(a, mat_type="aij")
    fd.assemble(a, tensor=used)
    yield "a, into a used tensor", off(entry(used, trial, test), first)
    yield "A and M, after all that", off(entry(A, trial, test) + entry(M, trial, test), first + second)

    residual = a - fd.action(m, trial)
    yield "left side", off(entry(fd.assemble(fd.lhs(residual), mat_type="aij"), trial, test), first)
    yield "right side", off(paired(fd.assemble(fd.rhs(residual)), test), second)


def energy(on, sigma, u):
    return u**2 * on.div(sigma) * on.dx(2)


def first_variation(on, sigma, u, tau, v):
    return (2 * u * v * on.div(sigma) + u**2 * on.div(tau)) * on.dx(2)


def derivatives(strips, trial, test):
    exact = exact_value(first_variation)
    gradient = fd.derivative(energy(strips, *fd.split(trial)), trial)
    yield "derivative", off(paired(fd.assemble(gradient), test), exact)
    # The gradient is homogeneous of degree 2, so Euler's theorem gives its derivative along w itself.
    yield "second derivative", off(entry(fd.assemble(fd.derivative(gradient, trial)), trial, test), 2 * exact)
    along_test = fd.derivative(energy(strips, *fd.split(trial)), trial, test)
    yield "derivative in a direction", off(fd.assemble(along_test), exact)

    weight, change = strips.coefficient(lambda x, y: 2 + x), strips.coefficient(lambda x, y: 1 + 3 * y)
    _, v = fd.TestFunctions(strips.W)
    sensitivity = fd.derivative(weight**2 * v * strips.dx, weight, change)
    (x, y), (_, v) = EXACT.x, EXACT.fields(testing_polynomials)
    exact = 2 * (2 + x) * (1 + 3 * y) * v * EXACT.dx
    yield "derivative of a load by a coefficient", off(paired(fd.assemble(sensitivity), test), exact)


def quadrature_rules(strips):
    """A rule of too low a degree stands before and beside an exact one, and each must stay its own."""
    x, dx = strips.x[0], fd.dx(strips.mesh)
    exact = EXACT.x[0] ** 4 * EXACT.dx
    midpoints = fd.assemble(x**4 * dx(degree=1))
    yield "degree 4 after degree 1", off(fd.assemble(x**4 * dx(degree=4)), exact)
    yield "degree 4 beside degree 1", off(fd.assemble(x**4 * dx(degree=1) + x**4 * dx(degree=4)), midpoints + exact)
    by_parameter = fd.assemble(x**4 * dx, form_compiler_parameters={"quadrature_degree": 1})
    yield "degree 1 as a parameter", off(by_parameter, midpoints)
    yield "no degree after that", off(fd.assemble(x**4 * dx), exact)
    for degree, value in {1: midpoints, 4: exact}.items():
        rule = make_quadrature(strips.scalars.finat_element.cell, degree)
        with warnings.catch_warnings(action="ignore"):  # UFL doubts that it can tell such rules apart
            deviation = off(fd.assemble(x**4 * dx(scheme=rule)), value)
        yield f"a rule of degree {degree}, given by its points", deviation


def distorted_cells():
    """Firedrake's own choice of a rule is exact on quadrilaterals that are no parallelograms."""
    mesh = fd.UnitSquareMesh(2, 2, quadrilateral=True)
    x, y = mesh.coordinates.dat.data.T
    y *= 1 + x  # so the column above each x has the height 1 + x
    for power in (1, 3):
        moment = fd.assemble(fd.SpatialCoordinate(mesh)[0] ** power * fd.dx)
        yield f"x to the power {power}, on trapezoids", off(moment, EXACT.x[0] ** power * (1 + EXACT.x[0]) * EXACT.dx)
