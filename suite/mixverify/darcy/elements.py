"""The families of mixed elements. RT starts at order 0 and the others at 1; every flux converges at order k + 1."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mixverify._support.aliases import Space
from mixverify._support.exceptions import InputError, unknown

if TYPE_CHECKING:
    from mixverify.fem.meshes.mesh import Mesh

LOWEST_ORDER = {"RT": 0, "BDM": 1, "BDFM": 1}

# The name of the flux space in Firedrake or in box_elements.py, and what to add to our order to get its degree.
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
    family: str
    order: int

    def __post_init__(self) -> None:
        if self.family not in LOWEST_ORDER:
            raise unknown("element family", self.family, LOWEST_ORDER)
        if self.order < LOWEST_ORDER[self.family]:
            raise InputError(
                f"{self} does not exist: {self.family} starts at order {LOWEST_ORDER[self.family]}"
            )

    def __str__(self) -> str:
        return f"{self.family}{self.order}"

    @property
    def flux_order(self) -> int:
        """The order of the flux error in L²."""
        return self.order + 1

    @property
    def scalar_degree(self) -> int:
        return self.order - (self.family == "BDM")

    @property
    def scalar_order(self) -> int:
        """The order of the scalar error, and of the error of the divergence, in L²."""
        return self.scalar_degree + 1

    def require_cell(self, cell: str) -> None:
        if (self.family, cell) not in _FLUX_SPACES:
            cells = ", ".join(known for family, known in _FLUX_SPACES if family == self.family)
            raise InputError(
                f"{self} does not exist on {cell} cells; {self.family} exists on: {cells}"
            )

    def flux_space(self, mesh: Mesh) -> Space:
        self.require_cell(mesh.cell)
        name, shift = _FLUX_SPACES[self.family, mesh.cell]
        return mesh.space(mesh.finite_element(name, self.order + shift))

    def scalar_space(self, mesh: Mesh) -> Space:
        if self.family == "RT" and not mesh.shape.simplex:
            return mesh.space(mesh.finite_element("DQ", self.order))
        return mesh.polynomials(self.scalar_degree)

    def trace_space(self, mesh: Mesh) -> Space:
        """The normal traces of the fluxes: where the multipliers of the hybrid form live."""
        family = "box trace" if self.family != "RT" and mesh.cell == "hexahedron" else "HDiv Trace"
        return mesh.space(mesh.finite_element(family, self.order))

    def unknowns(self, mesh: Mesh) -> int:
        return int(self.flux_space(mesh).dim() + self.scalar_space(mesh).dim())


def RT(order: int) -> Element:
    """Raviart–Thomas(–Nédélec): the scalar has degree k."""
    return Element("RT", order)


def BDM(order: int) -> Element:
    """Brezzi–Douglas–Marini, or Brezzi–Douglas–Durán–Fortin in 3D: the scalar has degree k − 1."""
    return Element("BDM", order)


def BDFM(order: int) -> Element:
    """Brezzi–Douglas–Fortin–Marini, numbered like RT: the scalar and the normal traces have degree k."""
    return Element("BDFM", order)
