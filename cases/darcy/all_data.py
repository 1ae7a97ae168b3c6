"""How a bound is checked for all data: its best constant against h, against ε, and for richer data."""

import pandas as pd

from mixverify.api import Domain, levels, mesh_of, stacked

SQUARE = Domain("unit_square")
DIVISIONS = (4, 8, 16)
EPSILONS = (1, 1e-2, 1e-3, 1e-4)


def against_h(constant, divisions=DIVISIONS, domain=SQUARE):
    """Return the table of the `BestConstant` that `constant(mesh)` finds on each mesh."""
    meshes = [mesh_of(domain, count) for count in levels(*divisions)]
    return pd.DataFrame({"h": [mesh.h for mesh in meshes], "best_constant": [constant(mesh).value for mesh in meshes]})


def check_all_data(evidence, title, constant, degree, epsilon, divisions=DIVISIONS, domain=SQUARE):
    """Check that `constant(mesh, epsilon, degree)` has no trend in h, and that data of one more degree leave it.

    `epsilon` is a function of h. Returns the table against h.
    """
    table = against_h(lambda mesh: constant(mesh, epsilon(mesh.h), degree), divisions, domain)
    evidence.about(title).bounded(table, "best_constant")
    evidence.plot(table, title, y="best_constant", log_y=False)

    mesh, coarsest = mesh_of(domain, divisions[0]), table[:1]
    richer = coarsest.assign(best_constant=constant(mesh, epsilon(mesh.h), degree + 1).value)
    by_degree = stacked("degree", {degree: coarsest, degree + 1: richer})
    evidence.about(title).independent(by_degree, "best_constant", of="degree")
    return table


def check_all_epsilons(evidence, title, constant, degree, divisions=DIVISIONS[0], domain=SQUARE):
    """Check that `constant(mesh, epsilon, degree)` has no trend as ε tends to zero on one mesh."""
    mesh = mesh_of(domain, divisions)
    values = [constant(mesh, epsilon, degree).value for epsilon in EPSILONS]
    table = pd.DataFrame({"epsilon": EPSILONS, "best_constant": values})
    evidence.about(title).bounded(table, "best_constant", against="epsilon")
    evidence.plot(table, title, x="epsilon", y="best_constant", log_y=False)
