"""Checks of the data on the finest mesh of a study, for what its table of errors cannot show.

The solver sees the data only at its quadrature points. So a study can converge nicely to the
solution of another problem, or converge slowly for a reason that lies in the data.
"""

from dataclasses import dataclass
from functools import cached_property

from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.jumps import dirichlet_jump, jump_within_cells, permeability_jumps
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.resolution import unresolved_features
from mixverify.io.problems.sampling import sampled_formulas


@dataclass(frozen=True)
class DataWarnings:
    """What in the data keeps a study from being trusted. Each field is empty if all is well."""

    unresolved: list[str]  # a sentence for each feature that the finest mesh misses
    boundary_jump: str  # from what to what the Dirichlet data jumps, and where
    jump_within_cells: str  # the key of a formula that jumps within cells of the finest mesh


# Whether K is rough, and the warnings without `strictly`.
DataCheckResult = tuple[bool, DataWarnings]


class DataCheck:
    """Checks the data of `plan` on its `finest` mesh: a grid, or the number of a uniform level.

    `precomputed` is the `result` that another process has got for the same mesh, if any.
    """

    def __init__(
        self, plan: Plan, finest: Grid | int, precomputed: DataCheckResult | None = None
    ) -> None:
        self.plan = plan
        self._finest = finest
        self._precomputed = precomputed

    @cached_property
    def grid(self) -> Grid:
        """The finest grid. It is built only if a check has to be made here."""
        if isinstance(self._finest, Grid):
            return self._finest
        return self.plan.meshes.grid(self._finest)

    def result(self) -> DataCheckResult:
        """Make the checks that most studies need, so that they can be made beside the solves."""
        return self.rough(), self.warnings(strictly=False)

    def rough(self) -> bool:
        """Tell whether K jumps, so that the optimal order cannot be expected.

        A uniform study with an exact solution is never rough: that solution says what to expect.
        """
        if self._precomputed:
            return self._precomputed[0]
        if self.plan.file.problem.exact and not self.plan.adaptive:
            return False
        return permeability_jumps(self.plan, self.grid)

    def warnings(self, strictly: bool) -> DataWarnings:
        """Look for unresolved features of the data, and for jumps.

        With `strictly`, as before a discrete solution is called exact, no cell may hide anything.
        """
        if self._precomputed and not strictly:
            return self._precomputed[1]
        formulas = sampled_formulas(self.plan, self.grid)
        jumping_key = jump_within_cells(formulas, self.plan.file.problem.singular_point)
        unresolved = unresolved_features(self.plan, self.grid, formulas, strictly)
        return DataWarnings(unresolved, dirichlet_jump(self.plan, self.grid), jumping_key)
