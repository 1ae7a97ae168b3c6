import math

import pytest
from ufl import as_matrix, dot, grad

from mixverify.api import NEUMANN, RT, Condition, Domain, Problem, full, refinement_study, robin, standard
from mixverify.api.bounds import guaranteed_bounds
from mixverify.api.norms import cancelling_terms, l2

EPSILON = 0.3


def rod(degree, dimension):
    """u is a polynomial in x alone, so RT of two degrees less holds all the data, but not the solution."""
    K = [[(3, 0, 0), (0, 2, 1), (0, 1, 2)][i][:dimension] for i in range(dimension)]
    problem = Problem("rod", lambda x: (1 + x[0]) ** degree, permeability=lambda x: as_matrix(K))
    return problem.with_boundary(NEUMANN, {"left": Condition(0), "right": robin(EPSILON)})


def squared_distances(solution):
    """Of Σ, T and V in (2) of the manual's page on the bounds, and of a flow halfway from T to V."""
    data, mesh, rule = solution.data, solution.mesh, solution.quadrature
    bounds = guaranteed_bounds(solution, {})
    exact = data.sigma, 0
    mixed = solution.flux, dot(solution.flux, mesh.n) - data.g
    conforming = -data.permeability * grad(bounds.potential), (bounds.potential - data.u0) / EPSILON
    halfway = [(first + second) / 2 for first, second in zip(mixed, conforming, strict=True)]

    def square(first, second):
        flux, leak = first[0] - second[0], first[1] - second[1]
        return rule.integral(l2(data.resistance(flux), flux, mesh) + data.epsilon * leak**2 * mesh.ds)

    gap = math.sqrt(square(mixed, conforming))
    return {
        "gap": gap,
        "defect": square(exact, mixed) + square(exact, conforming) - gap**2,
        "defect_out_of_equilibrium": square(exact, halfway) + square(exact, conforming) - square(halfway, conforming),
        "terms": gap * cancelling_terms(solution).flux,
        "error_over_bound": math.sqrt(square(exact, mixed)) / bounds.error_bound,
        "bound_less_gap": (bounds.error_bound - gap) / math.sqrt(square(mixed, (0 * data.sigma, 0))),
    }


@pytest.mark.claim("classics.hypercircle")
@pytest.mark.parametrize(
    ("element", "cell"),
    [(RT(0), "triangle"), standard(RT(1), "triangle"), standard(RT(0), "tetrahedron"), full(RT(1), "tetrahedron")],
    ids=str,
)
def test_the_two_errors_add_up_to_the_gap(element, cell, evidence):
    domain = Domain("unit_square" if cell == "triangle" else "unit_cube", cell, seed=1)
    problem = rod(element.order + 2, 2 if cell == "triangle" else 3)
    table = refinement_study(problem, element, domain, divisions=(1, 2, 4), measure=squared_distances)
    evidence.zero(table, "defect", terms="terms")
    evidence.about("a flux that is not in equilibrium").control.zero(table, "defect_out_of_equilibrium", terms="terms")
    evidence.at_most(table, "error_over_bound", 1)
    evidence.identity(table, "bound_less_gap")
