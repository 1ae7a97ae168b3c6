"""What an engine must do, and which engine is in use.

An engine turns UFL into numbers. The NumPy engine interprets it, and the Firedrake engine compiles
it (docs/engines.md). Each is a package whose functions are the methods of `EngineInterface`, and
mypy checks both where `IMPLEMENTATIONS` lists them. Their results agree up to round-off.

The rest of the library evaluates UFL through `Quadrature` and `point_values`, which call these
methods. Under MPI every rank must make each call.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

from mixverify._support.aliases import (
    Cofunction,
    Expression,
    Floats,
    Form,
    Indices,
    Space,
    SparseMatrix,
)
from mixverify._support.engine_choice import evaluating_engine
from mixverify.fem.engines import firedrake_engine, numpy_engine
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.quadrature_rules import Contributions, Rule
from mixverify.fem.reference_shapes import Points


class Sampler(Protocol):
    """Evaluates one expression at reference points of the cells or facets of one mesh."""

    shape: tuple[int, ...]  # that of the expression: () for a scalar

    def at(
        self, points: Points, region: Region, rows: Indices | None = None
    ) -> Iterator[tuple[Indices, Floats]]:
        """Evaluate the expression at `points` of each entity of `region`, or of these `rows` of it.

        Yields batches that are not empty and together have each row once, in any order. A batch is
        its rows, and their values as (entity, point, *shape). Under MPI every rank must ask for the
        same points, and must exhaust the iterator.
        """


class EngineInterface(Protocol):
    """The ways in which an engine evaluates UFL.

    `rule` gives the mesh, and the quadrature rule of each cell and facet. A form's own metadata has
    no say. Arrays cover this rank's cells or facets, in the order of the mesh's regions.
    """

    def integral(self, rule: Rule, form: Form) -> float:
        """Return the value of the functional `form`, summed over all ranks."""

    def cell_integrals(self, rule: Rule, integrands: Sequence[Expression]) -> list[float]:
        """Return the integral of each of the scalar `integrands` over the cells of all ranks."""

    def contributions(self, rule: Rule, form: Form) -> Contributions:
        """Return the integrals of the functional `form` over each cell and each facet."""

    def cell_tensors(self, rule: Rule, form: Form) -> Floats:
        """Return the local tensors of a linear or bilinear `form` that does not couple cells.

        They are (cell, test function) or (cell, test function, trial function). An integral over a
        facet is added to the cell on whose side its test function is.
        """

    def boundary_tensors(self, rule: Rule, form: Form, space: Space) -> Floats:
        """Return the local tensors of a linear or bilinear `form` on each boundary facet.

        They are (facet, test function) or (facet, test function, trial function), for the basis
        functions of the H(div) or trace `space` that belong to the facet.
        """

    def moments(self, rule: Rule, form: Form, space: Space) -> Cofunction:
        """Assemble the linear `form`, whose test function is in `space`."""

    def matrix(self, rule: Rule, form: Form) -> SparseMatrix:
        """Assemble the bilinear `form`, which may couple cells, into a SciPy matrix. Serial."""

    def sampler_of(self, expression: Expression, mesh: Mesh) -> Sampler:
        """Return a sampler of `expression`, which has no test or trial function, on `mesh`."""


# The engines, by the names that `--engine` takes.
IMPLEMENTATIONS: dict[str, EngineInterface] = {
    "numpy": numpy_engine,
    "firedrake": firedrake_engine,
}


def engine_in_use() -> EngineInterface:
    """Return the engine that `using_engine` has chosen, and record its use in the journal."""
    return IMPLEMENTATIONS[evaluating_engine()]
