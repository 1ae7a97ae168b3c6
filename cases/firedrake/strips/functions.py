"""Functions that are written in one way and then in another, and read by an integral.

On several ranks a cell reads values that another rank owns, so this fails if any way of writing leaves them stale.
"""

import firedrake as fd

from ..programs import LU
from .exact import EXACT
from .setting import DEGREE, apart, exact_value, off, paired, testing_polynomials, trial_polynomials


def linear(x, y):
    return 1 + 2 * x + 5 * y


def weight(x, y):
    return 3 + x + y


def by_arrays(target, source):
    for mine, given in zip(target.subfunctions, source.subfunctions, strict=True):
        mine.dat.data[:] = given.dat.data_ro


def by_vector(target, source):
    with source.dat.vec_ro as given, target.dat.vec_wo as mine:
        given.copy(mine)


def by_fields(target, source):
    for mine, given in zip(target.subfunctions, source.subfunctions, strict=True):
        mine.assign(given)


def by_a_stale_copy(target, source):
    stale = fd.Function(source.function_space())
    by_vector(stale, source)
    target.assign(3 * source - 2 * stale)


def in_place(target, source):
    stale = fd.Function(source.function_space())
    by_vector(stale, source)
    target.assign(source)
    target *= 3
    target += stale
    target /= 2
    target -= source


WAYS = {
    "assign": lambda target, source: target.assign(source),
    "arrays": by_arrays,
    "PETSc's vector": by_vector,
    "its fields": by_fields,
    "a weighted sum": by_a_stale_copy,
    "arithmetic in place": in_place,
}


def writing_and_reading(strips):
    yield from mixed_functions(strips)
    yield from subsets(strips)
    yield from changing_conditions(strips)
    yield from components(strips)
    yield from transfers(strips)


def product(on, sigma, u, tau, v):
    return (on.dot(sigma, tau) + u * v) * on.dx


def mixed_functions(strips):
    source, test, w = strips.member(trial_polynomials), strips.member(testing_polynomials), fd.Function(strips.W)
    whole = product(strips, *fd.split(w), *fd.split(test))
    for name, write in WAYS.items():
        w.assign(test)
        fd.assemble(whole)  # every rank now has the old values
        write(w, source)
        yield f"mixed, by {name}", off(fd.assemble(whole), exact_value(product))
    for name, write in WAYS.items():
        w.assign(test)
        apart(w, test)  # PETSc's vector now has the old values
        write(w, source)
        yield f"mixed, by {name}, and read by PETSc", apart(w, source)
    yield "norm of a mixed function", off(fd.norm(source) ** 2, exact_value(product, test=trial_polynomials))


def subsets(strips):
    """The function is wrong on two sides at first, and is mended there."""
    V, right, test = strips.continuous, strips.coefficient(linear), strips.coefficient(weight)
    sides = strips.sides(1, 3)
    wrong, f = right.copy(deepcopy=True), fd.Function(V)
    fd.DirichletBC(V, 7, sides).apply(wrong)
    yield "a condition, on its sides", off(fd.assemble(wrong * strips.ds(1, 3)), 7 * EXACT.ds(1, 3))
    only_there = fd.Function(V).assign(9)
    condition = fd.DirichletBC(V, right, sides)
    condition.apply(only_there)
    mends = {
        "assign on a subset": lambda: f.assign(only_there, subset=condition.node_set),
        "a condition": lambda: fd.DirichletBC(V, only_there, sides).apply(f),
        "a condition from an expression": lambda: fd.DirichletBC(V, strips.linear(linear), sides).apply(f),
    }
    integral, exact = f * test * strips.dx, linear(*EXACT.x) * weight(*EXACT.x) * EXACT.dx
    for first, write in WAYS.items():
        for second, mend in mends.items():
            f.assign(test)
            fd.assemble(integral)  # every rank now has the old values, those of `only_there` too
            fd.assemble(only_there * test * strips.dx)
            write(f, wrong)
            mend()
            yield f"by {first}, then {second}", off(fd.assemble(integral), exact)


def changing_conditions(strips):
    """A condition follows its data, and leaves alone the data that it no longer has."""
    V, first, second = strips.continuous, strips.coefficient(linear), strips.coefficient(weight)
    condition, f = fd.DirichletBC(V, first, strips.sides(1, 3)), fd.Function(V)
    of_first, of_second = linear(*EXACT.x) * EXACT.ds(1, 3), weight(*EXACT.x) * EXACT.ds(1, 3)

    def on_its_sides(function):
        return fd.assemble(function * strips.ds(1, 3))

    def applied():
        condition.apply(f)
        return on_its_sides(f)

    applied()
    first *= 2
    yield "a condition whose data has changed", off(applied(), 2 * of_first)
    condition.function_arg = second
    yield "a condition with other data", off(applied(), of_second)
    condition.function_arg = 3 * strips.linear(linear)
    yield "a condition with an expression", off(applied(), 3 * of_first)
    yield "its earlier data", off(on_its_sides(first) + on_its_sides(second), 2 * of_first + of_second)
    projection = fd.project(first, V, bcs=fd.DirichletBC(V, second, strips.sides(1, 3)), solver_parameters=LU)
    yield "a projection with a condition", off(on_its_sides(projection), of_second)

    load, mended = (fd.assemble(each * fd.TestFunction(V) * strips.dx) for each in (first, second))
    f.assign(0)
    fd.DirichletBC(V, 1, strips.sides(1, 3)).apply(f)
    inside = fd.Function(V).assign(1 - f)
    exact = paired(load, f) + paired(mended, inside)
    mended.assign(load, subset=condition.node_set)
    yield "a load, assigned on a subset", off(paired(mended, f) + paired(mended, inside), exact)


def components(strips):
    """One component of a vector is written, and the other must stay."""
    V = fd.VectorFunctionSpace(strips.mesh, "CG", DEGREE)
    field, first, second = fd.Function(V), strips.coefficient(linear), strips.coefficient(weight)
    integral = (field[0] + 3 * field[1]) * strips.dx
    of_first, of_second = linear(*EXACT.x) * EXACT.dx, weight(*EXACT.x) * EXACT.dx

    def by_a_condition(part):
        condition = fd.DirichletBC(V.sub(0), 7, "on_boundary")
        condition.apply(field)
        part.assign(first, subset=condition.node_set)

    writes = {
        "assigned 0": (lambda part: part.assign(0), 0),
        "zeroed": (lambda part: part.zero(), 0),
        "assigned a number": (lambda part: part.assign(2), 2),
        "assigned a function": (lambda part: part.assign(second), of_second),
        "spoilt by a condition, and mended": (by_a_condition, of_first),
    }
    for name, (write, written) in writes.items():
        field.interpolate(fd.as_vector([first, second]))
        fd.assemble(integral)  # every rank now has the old values
        write(field.sub(0))
        yield f"a component {name}", off(fd.assemble(integral), written + 3 * of_second)


def transfers(strips):
    """Between the continuous and the discontinuous scalars, which both hold a linear function."""
    V, Q, exact = strips.continuous, strips.scalars, linear(*EXACT.x) * weight(*EXACT.x) * EXACT.dx
    f, test = strips.coefficient(linear), strips.coefficient(weight)
    on_V, on_Q = (fd.assemble(test * fd.TestFunction(space) * strips.dx) for space in (V, Q))
    broken = fd.Function(Q).interpolate(f)
    yield "interpolated into DG", off(paired(on_Q, broken), exact)
    yield "interpolated back", off(paired(on_V, fd.Function(V).interpolate(broken)), exact)
    yield "projected back", off(paired(on_V, fd.project(broken, V, solver_parameters=LU)), exact)
    yield "projected into DG", off(paired(on_Q, fd.project(f, Q, solver_parameters=LU)), exact)
    yield "a load interpolated to CG", off(paired(fd.Cofunction(V.dual()).interpolate(on_Q), f), exact)
    yield "a load interpolated to DG", off(paired(fd.Cofunction(Q.dual()).interpolate(on_V), broken), exact)
    matrix = fd.assemble(fd.interpolate(fd.TrialFunction(V), Q))
    yield "interpolated by a matrix", off(paired(on_Q, fd.assemble(fd.action(matrix, f))), exact)
    representer = on_V.riesz_representation("L2", solver_options={"solver_parameters": LU})
    yield "Riesz representer", off(fd.assemble(f * representer * strips.dx), exact)
    itself = f.copy(deepcopy=True)
    yield "interpolated into itself", off(paired(on_V, itself.interpolate(2 * itself + f)), 3 * exact)
    load = on_V.copy(deepcopy=True)
    fd.assemble(fd.interpolate(2 * fd.TestFunction(V), load), tensor=load)
    yield "a load interpolated into itself", off(paired(load, f), 2 * exact)

    projector = fd.Projector(f, fd.Function(Q), solver_parameters=LU)
    projector.project()
    f *= 2
    yield "projected again, after a change", off(paired(on_Q, projector.project()), 2 * exact)
