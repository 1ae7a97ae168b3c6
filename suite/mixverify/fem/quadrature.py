"""Integrals of UFL forms with a stated rule: in total, by cell and facet, and as local tensors."""

from collections.abc import Sequence
from dataclasses import dataclass

import firedrake as fd
import numpy as np

from mixverify._support.aliases import Cofunction, Expression, Floats, Form, Space, SparseMatrix
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.engines.interface import EngineInterface, engine_in_use
from mixverify.fem.meshes.measures import measures_of, require_one_rank
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature_rules import Contributions, Rule


@dataclass(frozen=True)
class Quadrature(Rule):
    """A quadrature rule on a mesh, which integrates UFL forms with the engine that is in use.

    A form has no degree of its own: this rule states it. Under MPI, every rank must make each call.

    Parameters
    ----------
    mesh : Mesh
        The mesh that the forms live on. A mesh of Firedrake's serves for `integral`, `norm` and
        `mean`, with `degree` alone.
    degree : int
        The degree of the Gauss rules. The boundary facets of a `Mesh` get ten degrees more.
    singular_point : tuple of float, optional
        A vertex of the mesh. The cells and facets that touch it get rules that are graded towards
        it, for integrands like r^α.
    cell_rule : Points, optional
        A rule for all cells in place of those, such as `barycentre(mesh.shape)`, to repeat what
        another code does.
    graded_only : bool, optional
        Leaves out the cells and facets whose rule is not graded. The Firedrake engine uses it.

    Examples
    --------
    >>> mesh = mesh_of(Domain("unit_square"), 4)
    >>> x, y = mesh.x
    >>> round(Quadrature(mesh, 2).integral(x * y * mesh.dx), 12)
    0.25
    """

    def integral(self, form: Form) -> float:
        """Integrate a functional over the whole mesh.

        Parameters
        ----------
        form : UFL form
            Any sum of integrals over `mesh.dx`, `mesh.ds` and `mesh.dS`, without test functions.

        Returns
        -------
        float
            Its value, which is the same on every MPI rank.
        """
        if isinstance(self.mesh, Mesh) or self.singular_point or self.cell_rule:
            return self._engine().integral(self, form)
        parameters = {"quadrature_degree": self.degree}
        return 0.0 if form.empty() else fd.assemble(form, form_compiler_parameters=parameters)

    def cell_integrals(self, integrands: Sequence[Expression]) -> list[float]:
        """Integrate several scalars over the domain, which costs less than one by one.

        Parameters
        ----------
        integrands : sequence of UFL expressions
            Scalars, without a measure.

        Returns
        -------
        list of float
            The integral of each over all cells.
        """
        return self._engine().cell_integrals(self, integrands)

    def norm(self, square: Form) -> float:
        """Return a norm, given its square as a functional.

        Parameters
        ----------
        square : UFL form
            The squared norm, such as `l2(error, error, mesh)`.

        Returns
        -------
        float
            The square root of its integral.
        """
        return float(np.sqrt(np.real(self.integral(square))))

    def mean(self, expression: Expression) -> float:
        """Return the mean value of a scalar over the domain.

        Parameters
        ----------
        expression : UFL expression
            A scalar, without a measure.

        Returns
        -------
        float
            Its integral, divided by the volume of the domain.
        """
        dx = measures_of(self.mesh).dx
        return self.integral(expression * dx) / self.integral(1 * dx)

    def contributions(self, form: Form) -> Contributions:
        """Integrate a functional over each cell and each facet.

        Parameters
        ----------
        form : UFL form
            Any sum of integrals over `mesh.dx`, `mesh.ds` and `mesh.dS`, without test functions.

        Returns
        -------
        Contributions
            The arrays `cells`, `interior` and `boundary`, with one integral for each entity.
        """
        return self._engine().contributions(self, form)

    def cell_tensors(self, form: Form) -> Floats:
        """Return the local vector, or the local matrix, of a form on each cell.

        Parameters
        ----------
        form : UFL form
            A linear or a bilinear form that does not couple cells, on spaces that are not mixed.

        Returns
        -------
        array of float, (cell, test function) or (cell, test function, trial function)
            In the order of `mesh.cells`. An integral over a facet is added to the cell on whose
            side its test function is.
        """
        return self._engine().cell_tensors(self, form)

    def boundary_tensors(self, form: Form, space: Space) -> Floats:
        """Return the local vector, or the local matrix, of a form on each boundary facet.

        Parameters
        ----------
        form : UFL form
            A linear or a bilinear form over `mesh.ds`.
        space : firedrake.FunctionSpace
            The H(div) space or the trace space of its test and trial functions.

        Returns
        -------
        array of float, (facet, test function) or (facet, test function, trial function)
            In the order of `mesh.boundary_facets`, for the basis functions that belong to a facet.
        """
        if _is_zero(form):
            return np.zeros(self.mesh.facet_nodes(space, self.mesh.boundary_facets).shape)
        return self._engine().boundary_tensors(self, form, space)

    def cell_moments(self, form: Form, space: Space) -> Floats:
        """Return the local vector of a linear form on each cell, even if its data is zero.

        Parameters
        ----------
        form : UFL form
            A linear form.
        space : firedrake.FunctionSpace
            The space of its test function.

        Returns
        -------
        array of float, (cell, test function)
            In the order of `mesh.cells`.
        """
        if _is_zero(form):
            return np.zeros((len(self.mesh.cells), self.mesh.local_size(space)))
        return self.cell_tensors(form)

    def moments(self, form: Form, space: Space) -> Cofunction:
        """Assemble a linear form.

        Parameters
        ----------
        form : UFL form
            A linear form.
        space : firedrake.FunctionSpace
            The space of its test function, which is not mixed.

        Returns
        -------
        firedrake.Cofunction
            The value of the form at each basis function of `space`.
        """
        if _is_zero(form):
            return fd.Cofunction(space.dual())
        return self._engine().moments(self, form, space)

    def matrix(self, form: Form) -> SparseMatrix:
        """Assemble a bilinear form. On the NumPy engine this compiles nothing. Serial only.

        Parameters
        ----------
        form : UFL form
            A bilinear form, on spaces that are not mixed. It may couple neighbouring cells.

        Returns
        -------
        scipy.sparse.csr_array
            With a row for each test function and a column for each trial function.
        """
        require_one_rank(self.mesh, "a SciPy matrix")
        return self._engine().matrix(self, form)

    def _engine(self) -> EngineInterface:
        refuse_plain_mesh(self.mesh)
        return engine_in_use()


def _is_zero(linear_form: Form) -> bool:
    """Tell whether UFL has dropped the test function, as it does along with data that is zero."""
    return not linear_form.arguments()
