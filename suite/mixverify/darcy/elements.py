"""The families of mixed elements.

RT starts at order 0 and the others at 1, so that every flux converges at order k + 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mixverify._support.aliases import Space
from mixverify._support.exceptions import InputError, unknown
from mixverify._support.own_meshes import refuse_plain_mesh

if TYPE_CHECKING:
    from mixverify.fem.meshes.mesh import Mesh

# The families, each with the order k at which it starts.
LOWEST_ORDER = {"RT": 0, "BDM": 1, "BDFM": 1}

# By family and cell: the name of the flux space in Firedrake or in fem/box_elements.py, and what to
# add to our order to get its degree there.
_FLUX_SPACES = {
    ("RT", "triangle"): ("RT", 1),
    ("RT", "tetrahedron"): ("RT", 1),
    ("RT", "quadrilateral"): ("RTCF", 1),
    ("RT", "hexahedron"): ("NCF", 1),
    ("BDM", "triangle"): ("BDM", 0),
    ("BDM", "tetrahedron"): ("BDM", 0),
    ("BDM", "quadrilateral"): ("BDMCF", 0),
    ("BDM", "hexahedron"): ("BDDF", 1),
    ("BDFM", "triangle"): ("BDFM", 1),
    ("BDFM", "quadrilateral"): ("rectangle BDFM", 1),
    ("BDFM", "hexahedron"): ("box BDFM", 1),
}


@dataclass(frozen=True)
class Element:
    """A pair of spaces for the flux and the scalar, on any kind of cell. It prints as ``RT1``.

    `RT`, `BDM` and `BDFM` make one.

    Attributes
    ----------
    family : {"RT", "BDM", "BDFM"}
        The family of the flux space.
    order : int
        k, the degree of the flux's normal trace on a facet.
    """

    family: str
    order: int

    def __post_init__(self) -> None:
        if self.family not in LOWEST_ORDER:
            raise unknown("element family", self.family, LOWEST_ORDER)
        lowest = LOWEST_ORDER[self.family]
        if self.order < lowest:
            raise InputError(f"{self} does not exist: {self.family} starts at order {lowest}")

    def __str__(self) -> str:
        return f"{self.family}{self.order}"

    @property
    def flux_order(self) -> int:
        """The order of the flux error in L², which is k + 1."""
        return self.order + 1

    @property
    def scalar_degree(self) -> int:
        """The polynomial degree of the scalar: k − 1 for BDM, and k for the others."""
        return self.order - 1 if self.family == "BDM" else self.order

    @property
    def scalar_order(self) -> int:
        """The order of the scalar error, and of the error of the divergence, in L²."""
        return self.scalar_degree + 1

    def require_cell(self, cell: str) -> None:
        """Raise `InputError` unless this family exists on a `cell`, such as "triangle"."""
        if (self.family, cell) not in _FLUX_SPACES:
            cells = ", ".join(known for family, known in _FLUX_SPACES if family == self.family)
            raise InputError(
                f"{self} does not exist on {cell} cells; {self.family} exists on: {cells}"
            )

    def flux_space(self, mesh: Mesh) -> Space:
        """Return the H(div)-conforming space of the flux.

        Parameters
        ----------
        mesh : Mesh
            The mesh. `InputError` is raised if the family does not exist on its cells.

        Returns
        -------
        firedrake.FunctionSpace
            The same object at every call.
        """
        refuse_plain_mesh(mesh)
        self.require_cell(mesh.cell)
        name, shift = _FLUX_SPACES[self.family, mesh.cell]
        return mesh.space(mesh.finite_element(name, self.order + shift))

    def scalar_space(self, mesh: Mesh) -> Space:
        """Return the discontinuous space of the scalar.

        Parameters
        ----------
        mesh : Mesh
            The mesh.

        Returns
        -------
        firedrake.FunctionSpace
            Q_k for RT on quadrilaterals and boxes; otherwise the polynomials of `scalar_degree`.
        """
        refuse_plain_mesh(mesh)
        if self.family == "RT" and not mesh.shape.simplex:
            return mesh.space(mesh.finite_element("DQ", self.order))
        return mesh.polynomials(self.scalar_degree)

    def trace_space(self, mesh: Mesh) -> Space:
        """Return the normal traces of the fluxes on `mesh`: the space of the hybrid multiplier."""
        family = "box trace" if self.family != "RT" and mesh.cell == "hexahedron" else "HDiv Trace"
        refuse_plain_mesh(mesh)
        return mesh.space(mesh.finite_element(family, self.order))

    def unknowns(self, mesh: Mesh) -> int:
        """Count the unknowns of the mixed method.

        Parameters
        ----------
        mesh : Mesh
            The mesh.

        Returns
        -------
        int
            The dimension of the flux space plus that of the scalar space, over all ranks.
        """
        return int(self.flux_space(mesh).dim() + self.scalar_space(mesh).dim())


def RT(order: int) -> Element:
    """Return the Raviart–Thomas element, which in 3D is Nédélec's.

    Parameters
    ----------
    order : int
        k ≥ 0, the degree of the scalar. Firedrake calls this flux space "RT" of degree k + 1.

    Returns
    -------
    Element
        Its flux and its scalar converge at order k + 1.

    Examples
    --------
    >>> from mixverify.api import RT
    >>> RT(0).flux_order, RT(0).scalar_order
    (1, 1)
    """
    return Element("RT", order)


def BDM(order: int) -> Element:
    """Return the Brezzi–Douglas–Marini element, which in 3D is Brezzi–Douglas–Durán–Fortin's.

    Parameters
    ----------
    order : int
        k ≥ 1. The scalar has degree k − 1.

    Returns
    -------
    Element
        Its flux converges at order k + 1, and its scalar at order k.
    """
    return Element("BDM", order)


def BDFM(order: int) -> Element:
    """Return the Brezzi–Douglas–Fortin–Marini element. It is not available on tetrahedra.

    Parameters
    ----------
    order : int
        k ≥ 1, counted as for RT: the degree of the scalar and of the normal traces.

    Returns
    -------
    Element
        Its flux and its scalar converge at order k + 1.
    """
    return Element("BDFM", order)
