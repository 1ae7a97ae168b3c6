"""BDM with the degree k on some cells and k + 1 on the others: Gastaldi and Nochetto, Remark 5.4.

An edge has the lower degree of its two cells, which makes a cell of degree k + 1 beside one of
degree k a transition element. The spaces are subspaces of those of degree k + 1, and are given by
the projectors onto them.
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

# Takes the centres of the cells and h, and returns for each cell whether it has the lower degree.
DegreePattern = Callable[[Floats, float], NDArray[np.bool_]]


def scattered(centres: Floats, h: float) -> NDArray[np.bool_]:
    """Choose one square, or three triangles, in each block of 2 × 2 squares of width `h`.

    This `DegreePattern` of the cells' `centres` is the same on every level.
    """
    x, y = np.pi * centres.T / h
    return np.sin(x + 0.4) + np.sin(y + 2.2) > 0.4


def right_half(centres: Floats, h: float) -> NDArray[np.bool_]:
    """Choose the cells whose `centres` have x > 1/2. This `DegreePattern` ignores `h`."""
    return centres[:, 0] > 0.5


class VariableDegree:
    """The spaces with the element `lower` on the cells of `mesh` that `pattern` chooses.

    The other cells have `higher`, the BDM element of the next degree. `lowered` tells for each cell
    whether it was chosen. `onto_fluxes` and `onto_scalars` are the projectors onto the spaces, as
    matrices in the bases of `higher`.
    """

    def __init__(self, lower: Element, mesh: Mesh, pattern: DegreePattern) -> None:
        self.lower, self.higher, self.mesh = lower, BDM(lower.order + 1), mesh
        self.lowered = pattern(mesh.vertex_coordinates().mean(axis=1), mesh.h)
        down = interpolation_matrix(self.higher, lower, mesh)
        up = interpolation_matrix(lower, self.higher, mesh)
        self.onto_fluxes = self._projector(down @ up, self.higher.flux_space(mesh))
        scalar_projection = self._scalar_projection()
        self.onto_scalars = self._projector(scalar_projection, self.higher.scalar_space(mesh))

    def solve(self, problem: Problem) -> Solution:
        """Solve (2.5) for a Dirichlet `problem` in these spaces, as a solution of `higher`."""
        system = SaddlePoint(problem.on(self.mesh), self.higher)
        projector = sparse.block_diag([self.onto_fluxes, self.onto_scalars], format="csr")
        complement = sparse.eye_array(projector.shape[0]) - projector
        # The second term sets the component in the projector's null space to zero.
        matrix = projector.T @ system.matrix @ projector + complement.T @ complement
        return system.solution(spsolve(matrix.tocsc(), projector.T @ system.load))

    def _scalar_projection(self) -> Floats:
        """Return the L² projection from degree k to k − 1 on the reference cell.

        Row i has the image of basis function i, in the basis of degree k.
        """
        mesh = self.mesh
        rule = gauss(mesh.shape, 2 * self.lower.order)
        high = mesh.reference.basis(self.higher.scalar_space(mesh).ufl_element(), rule)[0]
        low = mesh.reference.basis(self.lower.scalar_space(mesh).ufl_element(), rule)[0]
        weighted = low * rule.weights
        projected = np.linalg.solve(weighted @ low.T, weighted @ high.T).T @ low
        return projected @ np.linalg.pinv(high)

    def _projector(self, local: Floats, space: Space) -> SparseMatrix:
        """Return the matrix on `space` that applies `local` on each cell of the lower degree.

        That includes the unknowns on their edges. All other unknowns are kept.
        """
        nodes = self.mesh.nodes(space)[self.lowered]
        size = space.dim()
        old, new = np.nonzero(abs(local) > 1e-12)
        # An unknown that two such cells share gets half of its row from each.
        shares = np.bincount(nodes.ravel(), minlength=size)
        entries = local[old, new] / shares[nodes[:, new]]
        positions = (nodes[:, new].ravel(), nodes[:, old].ravel())
        lowering = sparse.csr_array((entries.ravel(), positions), (size, size))
        return lowering + sparse.diags_array((shares == 0).astype(float))


class VariableErrors(MaximumErrors):
    """The `MaximumErrors` of a `solution` from `spaces.solve`, with the Π_h and P_h of `spaces`.

    `element` is the one of the two whose orders the errors have.
    """

    def __init__(self, solution: Solution, element: Element, spaces: VariableDegree) -> None:
        super().__init__(solution, element)
        self.spaces = spaces

    def _onto_scalars(self, expression: Expression) -> Function:
        return _apply(self.spaces.onto_scalars, super()._onto_scalars(expression))

    def _onto_fluxes(self, field: Expression) -> Function:
        return _apply(self.spaces.onto_fluxes, super()._onto_fluxes(field))

    def commutator(self, field: Expression) -> float:
        """Return the maximum of |div Π_h q − P_h div q| for q = `field`. By (A2) it is 0."""
        difference = div(self._onto_fluxes(field)) - self._onto_scalars(div(field))
        return maximum_norm(difference, self.mesh)


def _apply(projector: SparseMatrix, function: Function) -> Function:
    return fd.Function(function.function_space(), val=projector @ function.dat.data_ro)
