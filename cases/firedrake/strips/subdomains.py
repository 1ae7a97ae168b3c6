"""Mixed forms whose blocks have subdomains, constants and coefficients of their own."""

import firedrake as fd

from .exact import EXACT, STRIPS, Exact, Parts
from .setting import DIVISIONS, apart, bilinear, entry, exact_value, off, paired, testing_polynomials, trial_polynomials


def sums_of_measures(strips):
    """One integrand on several ids, and then another on one. Then the sizes and means that belong to a measure."""
    forms = {
        "cells": lambda on: on.x[0] * on.dx(1, 2) + on.x[1] * on.dx(3),
        "sides": lambda on: (1 + on.x[0]) * on.ds(1, 2) + on.x[1] * on.ds(4),
        "a side, and all cells": lambda on: on.x[0] * on.ds(2) + on.x[1] * on.dx,
        "interfaces, and all cells": lambda on: on.x[0] * on.dS(5, 6) + on.x[1] * on.dx,
    }
    for name, form in forms.items():
        yield name, off(fd.assemble(form(strips)), form(EXACT))

    mesh, (x, y), number = strips.mesh, strips.x, fd.Function(fd.FunctionSpace(strips.mesh, "R", 0)).assign(3)
    by_number = fd.assemble(fd.avg(number * y) * strips.dS(5) + number * x * strips.dx)
    yield "a coefficient in the Real space", off(by_number, 3 * EXACT.x[1] * EXACT.dS(5) + 3 * EXACT.x[0] * EXACT.dx)
    if not mesh.extruded:  # there, Firedrake has none of these
        yield "count of cells", off(fd.assemble(1 / fd.CellVolume(mesh) * strips.dx), strips.cells.dim())
        yield "count of facets", off(fd.assemble(1 / fd.FacetArea(mesh) * strips.ds), 4 * DIVISIONS)
        means = fd.assemble(fd.cell_avg(x**2) * strips.dx + fd.facet_avg(y**2) * strips.ds(2))
        yield "means over cells and facets", off(means, EXACT.x[0] ** 2 * EXACT.dx + EXACT.x[1] ** 2 * EXACT.ds(2))


def by_parts(on, sigma, u, tau, v):
    """Each kind of measure stands alone in one block, and with ids in another, or beside itself with ids."""
    second, first = on.constant(3), on.constant(2)  # made in another order than they are used
    weight = on.coefficient(lambda x, y: 1 + x + 2 * y)
    return (
        first * on.dot(sigma, tau) * on.dx
        + on.dot(sigma, on.n) * on.dot(tau, on.n) * on.ds(1, 4)
        + weight * u * on.div(tau) * on.dx(1, 3)
        + second * u * on.div(tau) * on.dx(3)
        + on.div(sigma) * v * on.dx
        + second * on.div(sigma) * v * on.dx(2)
        + weight * u * v * on.ds
        + on.on_side("+", u) * on.on_side("-", v) * on.dS(6)
    )


def vanishing_on_side_one(polynomials):
    return lambda x, y: (7 * x, *polynomials(x, y)[1:])


def mixed_forms(strips):
    trial, test, exact = strips.member(trial_polynomials), strips.member(testing_polynomials), exact_value(by_parts)
    a = bilinear(strips, by_parts)
    yield "functional", off(fd.assemble(by_parts(strips, *fd.split(trial), *fd.split(test))), exact)
    yield "load", off(paired(fd.assemble(fd.action(a, trial)), test), exact)
    for kind in ("aij", "nest", "matfree"):
        matrix = fd.assemble(a, mat_type=kind)
        yield f"{kind} matrix", off(entry(matrix, trial, test), exact)
        yield f"{kind} matrix, transposed", off(entry(matrix, trial, test, transposed=True), exact)
    on_cells = fd.Form(a.integrals_by_type("cell"))  # Firedrake has no diagonal for interior facets
    diagonal = diagonal_of(fd.assemble(on_cells, mat_type="aij"), strips.W)
    yield "diagonal", apart(fd.assemble(on_cells, diagonal=True), diagonal)
    yield from with_a_boundary_condition(strips, a)
    yield from by_gauss_theorem(strips)
    yield from on_continuous_functions(strips)


def with_two_strips_exchanged(strips):
    """A control: the exact value is that for other ids."""
    mistaken = Exact()
    mistaken.dx = Parts(STRIPS | {1: STRIPS[2], 2: STRIPS[1]})
    fields = [strips.member(each) for each in (trial_polynomials, testing_polynomials)]
    value = fd.assemble(by_parts(strips, *fd.split(fields[0]), *fd.split(fields[1])))
    yield "two strips exchanged", off(value, exact_value(by_parts, on=mistaken))


def diagonal_of(matrix, space):
    diagonal = fd.Function(space)
    with diagonal.dat.vec_wo as values:
        matrix.petscmat.getDiagonal(values)
    return diagonal


def with_a_boundary_condition(strips, a):
    """The rows and columns of the constrained unknowns are those of the identity."""
    polynomials = [vanishing_on_side_one(each) for each in (trial_polynomials, testing_polynomials)]
    trial, test = (strips.member(each) for each in polynomials)
    condition, constrained = fd.DirichletBC(strips.W.sub(0), 0, 1), fd.Function(strips.W)
    fd.DirichletBC(strips.W.sub(0), strips.rough(strips.fluxes), 1).apply(constrained)
    exact = exact_value(by_parts, *polynomials)
    test += constrained
    yield "load with a condition", off(paired(fd.assemble(fd.action(a, trial), bcs=condition), test), exact)
    exact += paired(constrained, constrained)
    trial += constrained
    for kind in ("aij", "nest", "matfree"):
        matrix = fd.assemble(a, bcs=condition, mat_type=kind)
        yield f"{kind} matrix with a condition", off(entry(matrix, trial, test), exact)
        yield f"{kind} matrix with a condition, transposed", off(entry(matrix, trial, test, transposed=True), exact)


def by_gauss_theorem(strips):
    """On all interior facets, and with a v that jumps across each: the outflow of v σ from the cells."""
    (sigma, _), (_, v), n = fd.TrialFunctions(strips.W), fd.TestFunctions(strips.W), strips.n
    trial, test = strips.member(trial_polynomials), strips.rough(strips.W)
    outflow = fd.jump(v * sigma, n) * strips.all_dS + v * fd.dot(sigma, n) * strips.ds
    exact = paired(fd.assemble(fd.action(fd.div(v * sigma) * strips.dx, trial)), test)
    yield "outflow as a load", off(paired(fd.assemble(fd.action(outflow, trial)), test), exact)
    yield "outflow as a matrix", off(entry(fd.assemble(outflow, mat_type="aij"), trial, test), exact)


def on_continuous_functions(strips):
    """Their unknowns at vertices belong to many facets, of which a rank may hold only some."""
    V = strips.continuous
    a = fd.dot(fd.avg(fd.grad(fd.TrialFunction(V))), fd.avg(fd.grad(fd.TestFunction(V)))) * strips.all_dS
    trial, test = strips.rough(V), strips.rough(V)
    exact = paired(fd.assemble(fd.action(a, trial)), test)
    yield "interior facets in CG", off(entry(fd.assemble(a), trial, test), exact)
    for side in strips.sides(1, 2, 3, 4):
        condition, constrained = fd.DirichletBC(V, trial, side), fd.Function(V)
        condition.apply(constrained)
        image = entry(fd.assemble(a, bcs=condition), constrained, test)
        yield f"interior facets in CG, with a condition on side {side}", off(image, paired(constrained, test))
