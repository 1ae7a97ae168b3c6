"""BDM with the degree k on some cells and k + 1 on the others: Gastaldi and Nochetto, Remark 5.4.

An edge has the lower degree of its two cells, which makes a cell of degree k + 1 beside one of degree k a transition
element. The spaces are subspaces of those of degree k + 1, and are given by the projectors onto them.
"""

from collections.abc import Callable

import firedrake as fd
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve
from ufl import div

from mixverify._support.aliases import Expression, Floats, Function, Space, SparseMatrix
from mixverify.darcy.elements import BDM, Element
from mixverify.darcy.interpolation import interpolation_matrix
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.fem.maximum_norm import maximum_norm
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.reference_cell import gauss
from mixverify.papers.maxnorm.errors import MaximumErrors
from mixverify.papers.maxnorm.saddle_point import SaddlePoint

Pattern = Callable[
    [Floats, float], NDArray[np.bool_]
]  # from the centres of the cells and h, those of degree k


def scattered(centres: Floats, h: float) -> NDArray[np.bool_]:
    """In each block of 2 × 2 squares one square, or three triangles, so that every level has the same pattern."""
    x, y = np.pi * centres.T / h
    return np.sin(x + 0.4) + np.sin(y + 2.2) > 0.4


def right_half(centres: Floats, h: float) -> NDArray[np.bool_]:
    return centres[:, 0] > 0.5


class VariableDegree:
    def __init__(self, lower: Element, mesh: Mesh, pattern: Pattern) -> None:
        self.lower, self.higher, self.mesh = lower, BDM(lower.order + 1), mesh
        self.lowered = pattern(mesh.vertex_coordinates().mean(axis=1), mesh.h)
        down, up = (
            interpolation_matrix(self.higher, lower, mesh),
            interpolation_matrix(lower, self.higher, mesh),
        )
        self.onto_fluxes = self._projector(down @ up, self.higher.flux_space(mesh))
        self.onto_scalars = self._projector(
            self._scalar_projection(), self.higher.scalar_space(mesh)
        )

    def solve(self, problem: Problem) -> Solution:
        """(2.5) on the range of the projectors. The added term sets what lies in their kernel to zero."""
        system = SaddlePoint(problem.on(self.mesh), self.higher)
        kept = sparse.block_diag([self.onto_fluxes, self.onto_scalars], format="csr")
        rest = sparse.eye_array(kept.shape[0]) - kept
        matrix = kept.T @ system.matrix @ kept + rest.T @ rest
        return system.solution(spsolve(matrix.tocsc(), kept.T @ system.load))

    def _scalar_projection(self) -> Floats:
        """From degree k to k − 1 on the reference cell, in the basis of degree k."""
        mesh, rule = self.mesh, gauss(self.mesh.shape, 2 * self.lower.order)
        high, low = (
            mesh.reference.basis(element.scalar_space(mesh).ufl_element(), rule)[0]
            for element in (self.higher, self.lower)
        )
        projected = np.linalg.solve(low * rule.weights @ low.T, low * rule.weights @ high.T).T @ low
        return projected @ np.linalg.pinv(high)

    def _projector(self, local: Floats, space: Space) -> SparseMatrix:
        """`local` gives the unknowns of the cells of degree k, with those on their edges. The others are kept."""
        nodes, size = self.mesh.nodes(space)[self.lowered], space.dim()
        old, new = np.nonzero(abs(local) > 1e-12)
        shares = np.bincount(nodes.ravel(), minlength=size)
        entries = local[old, new] / shares[nodes[:, new]]
        lowering = sparse.csr_array(
            (entries.ravel(), (nodes[:, new].ravel(), nodes[:, old].ravel())), (size, size)
        )
        return lowering + sparse.diags_array((shares == 0).astype(float))


class VariableErrors(MaximumErrors):
    """With the Π_h and the P_h of the variable spaces."""

    def __init__(self, solution: Solution, element: Element, spaces: VariableDegree) -> None:
        super().__init__(solution, element)
        self.spaces = spaces

    def _onto_scalars(self, expression: Expression) -> Function:
        return _applied(self.spaces.onto_scalars, super()._onto_scalars(expression))

    def _onto_fluxes(self, field: Expression) -> Function:
        return _applied(self.spaces.onto_fluxes, super()._onto_fluxes(field))

    def commutator(self, field: Expression) -> float:
        """(A2): div Π_h q − P_h div q."""
        return maximum_norm(
            div(self._onto_fluxes(field)) - self._onto_scalars(div(field)), self.mesh
        )


def _applied(projector: SparseMatrix, function: Function) -> Function:
    return fd.Function(function.function_space(), val=projector @ function.dat.data_ro)
