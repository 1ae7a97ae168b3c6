"""Checks of the data on the finest mesh of a study, for what its table of errors cannot show.

The solver sees the data only at its quadrature points. So a study can converge nicely to the
solution of another problem, or converge slowly for a reason that lies in the data.
"""

from dataclasses import dataclass
from functools import cached_property

from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.cellwise import BlockArray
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


def is_constant_on_cells(plan: Plan, grid: Grid | None = None) -> bool:
    """Tell whether all data is constant on each cell and facet of `grid`, or of the first mesh."""
    pieces = [*plan.materials.permeability, *plan.materials.source]
    formulas = [formula for piece in pieces if not piece.stepwise for formula in piece.formulas]
    formulas += [formula for part in plan.boundary.values() for formula in part.data]
    if plan.file.problem.exact or not all(formula.is_constant for formula in formulas):
        return False
    return follows_arrays(plan, grid or plan.meshes.grid(0))


def follows_arrays(plan: Plan, grid: Grid) -> bool:
    """Tell whether each cell of `grid` lies within one block of its array of K, if it has one."""
    return all(
        piece.value.aligned_with(grid, piece.cells(grid))
        for piece in plan.materials.permeability
        if isinstance(piece.value, BlockArray)
    )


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
        """The finest grid, or a coarser one that shows the same. It is built only if needed."""
        if isinstance(self._finest, Grid):
            return self._finest
        plan = self.plan
        if plan.meshes.nested and not plan.file.wells and is_constant_on_cells(plan):
            # After one refinement, the nearest centres to a cell's are those of its neighbours.
            return plan.meshes.grid(min(self._finest, 1))
        return plan.meshes.grid(self._finest)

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
