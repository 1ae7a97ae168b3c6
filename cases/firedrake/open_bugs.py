"""Programs in plain Firedrake for the bugs that it still has. Each returns the deviations that a case judges."""

import firedrake as fd

from .programs import HYBRIDIZATION, LU
from .strips.setting import Strips, apart, off


def one_from_cells_to_vertices():
    """Interpolate 1 from DG0 to CG1, by the assembled matrix and without it. Also count the cells at each vertex."""
    mesh = fd.UnitSquareMesh(2, 2)
    source, target = fd.FunctionSpace(mesh, "DG", 0), fd.FunctionSpace(mesh, "CG", 1)
    one, expected, cells_at_vertex = fd.Function(source).assign(1), fd.Function(target).assign(1), fd.Function(target)
    for vertices in target.cell_node_list:
        cells_at_vertex.dat.data[vertices] += 1
    by_matrix = fd.assemble(fd.action(fd.assemble(fd.interpolate(fd.TrialFunction(source), target)), one))
    return {
        "by the matrix": apart(by_matrix, expected),
        "without a matrix": apart(fd.Function(target).interpolate(one), expected),
        "by the matrix, against the count of cells": apart(by_matrix, cells_at_vertex),
    }


def two_on_one_of_three_squares():
    """A CG1 function of 1 gets the value 2 on one square. Return the worst deviation of its integral."""
    # This partitioner is in every PETSc, and always cuts between two of the squares.
    mesh = fd.RectangleMesh(3, 1, 3, 1, quadrilateral=True, distribution_parameters={"partitioner_type": "simple"})
    integrals = {1: 4.5, 2: 5, 3: 4.5}  # by the id of the square

    def on_square(mesh, square):
        return fd.conditional(abs(fd.SpatialCoordinate(mesh)[0] - fd.Constant(square - 0.5)) < 0.75, 1, 0)

    markers = [fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(on_square(mesh, key)) for key in integrals]
    mesh = fd.RelabeledMesh(mesh, markers, list(integrals))
    space = fd.FunctionSpace(mesh, "CG", 1)
    two, deviations = fd.Function(space).assign(2), {"on a subset": [], "by a conditional": []}
    for square, exact in integrals.items():
        on_subset = fd.Function(space).assign(1).interpolate(two, subset=mesh.cell_subset(square))
        deviations["on a subset"].append(off(fd.assemble(on_subset * fd.dx), exact))
        by_conditional = fd.Function(space).interpolate(1 + on_square(mesh, square))
        deviations["by a conditional"].append(off(fd.assemble(by_conditional * fd.dx), exact))
    return {way: max(map(abs, found)) for way, found in deviations.items()}


def mean_of_a_parabola():
    """Solve −Δu = 1 with u = 0 left and right, and no flow elsewhere. Then u = x (1 − x) / 2, with the mean 1/12."""

    def mean(strips, parameters):
        (sigma, u), (tau, v), w = fd.TrialFunctions(strips.W), fd.TestFunctions(strips.W), fd.Function(strips.W)
        a = (fd.dot(sigma, tau) - u * fd.div(tau) + fd.div(sigma) * v) * fd.dx
        no_flow = fd.DirichletBC(strips.W.sub(0), 0, (3, 4))
        fd.solve(a == v * fd.dx, w, no_flow, solver_parameters=parameters)
        return fd.assemble(w.sub(1) * fd.dx)

    strips = Strips("triangle")
    return {
        "HybridizationPC": off(mean(strips, HYBRIDIZATION), 1 / 12),
        "LU": off(mean(strips, LU), 1 / 12),
        "HybridizationPC, without the ids": off(mean(strips.unlabelled(), HYBRIDIZATION), 1 / 12),
    }
