"""Numbers, vectors and matrices of forms, by a rule that is exact for polynomials. Serial only.

Each integral of a form may lie on a mesh of its own. On a `Mesh` the engine in use assembles it,
and on any other of Firedrake's meshes `assemble` does.
"""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from scipy import sparse
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering

from mixverify._support.aliases import Floats, Form, Function, Space, SparseMatrix
from mixverify.fem.linear_solvers import to_scipy
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature import Quadrature


def terms_of(form: Form) -> list[Form]:
    """Return a form for each integral of `form`."""
    return [ufl.Form([integral]) for integral in form.integrals()]


def value_of(functional: Form) -> float:
    """Return the value of `functional`."""
    value = 0.0
    for term in terms_of(functional):
        quadrature = _quadrature_for(term)
        value += quadrature.integral(term) if quadrature else float(_assembled(term, term))
    return value


def vector_of(linear_form: Form, tests: Space) -> Floats:
    """Return the value of `linear_form` at each basis function of `tests`."""
    vector = np.zeros(tests.dim())
    for term in terms_of(linear_form):
        quadrature = _quadrature_for(term)
        assembled = quadrature.moments(term, tests) if quadrature else _assembled(term, term)
        vector += assembled.dat.data_ro.ravel()
    return vector


def first_derivative(term: Form, tests: Space, function: Function) -> SparseMatrix:
    """Return the matrix of the derivative by `function` of `term`, a linear form on `tests`."""
    trials = function.function_space()
    derivative = ufl.derivative(term, function, fd.TrialFunction(trials))
    return _matrix(derivative, term, tests, trials)


def second_derivative(term: Form, first: Function, second: Function) -> SparseMatrix:
    """Return the matrix of the derivative of the functional `term` by `first` and by `second`."""
    tests, trials = first.function_space(), second.function_space()
    derivative = ufl.derivative(term, first, fd.TestFunction(tests))
    derivative = ufl.derivative(derivative, second, fd.TrialFunction(trials))
    return _matrix(derivative, term, tests, trials)


def _matrix(derivative: Form, term: Form, tests: Space, trials: Space) -> SparseMatrix:
    """Assemble a `derivative` of `term`, with the rule that suits `term`."""
    if quadrature := _quadrature_for(term):
        return quadrature.matrix(derivative)
    derivative = expand_derivatives(derivative)
    if derivative.empty():
        return sparse.csr_array((tests.dim(), trials.dim()))
    return to_scipy(_assembled(derivative, term, mat_type="aij").petscmat)


def _assembled(form: Form, term: Form, **options: str) -> Any:
    """Have Firedrake assemble `form`, with the rule that suits `term`."""
    parameters = {"quadrature_degree": _degree_of(term)}
    return fd.assemble(form, form_compiler_parameters=parameters, **options)


def _quadrature_for(term: Form) -> Quadrature | None:
    """Return the rule for `term` and its derivatives, or None if Firedrake must assemble them.

    The engines take no test function with several components at one node.
    """
    (integral,) = term.integrals()
    mesh = Mesh.with_domain(integral.ufl_domain())
    spaces = [each.function_space() for each in (*term.arguments(), *term.coefficients())]
    if mesh is None or any(space.block_size > 1 for space in spaces):
        return None
    return Quadrature(mesh, _degree_of(term))


def _degree_of(term: Form) -> int:
    (integral,) = term.integrals()
    degree = integral.metadata().get("quadrature_degree")
    if degree is None:  # UFL has no estimate for some operators, such as `perp`, until lowered
        degree = estimate_total_polynomial_degree(apply_algebra_lowering(integral))
    return int(np.max(degree))
