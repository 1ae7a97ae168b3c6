"""What the data shows on the finest mesh of a study, and its table cannot."""

from dataclasses import dataclass
from functools import cached_property

from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.jumps import dirichlet_jump, permeability_jumps, step_within_cells
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.resolution import sampled_formulas, unresolved_features


@dataclass(frozen=True)
class Flaws:
    unresolved: list[str]  # the features that the finest mesh misses
    boundary_jump: str  # where the Dirichlet data jumps, if it does
    step: str  # the key of the data that jumps within cells of the finest mesh, if any does


Findings = tuple[bool, Flaws]


class Survey:
    """Of a grid, or of the uniform level with this number. What another process has `found` is not sought again."""

    def __init__(self, plan: Plan, finest: Grid | int, found: Findings | None = None) -> None:
        self.plan, self._finest, self._found = plan, finest, found

    @cached_property
    def grid(self) -> Grid:
        return (
            self._finest if isinstance(self._finest, Grid) else self.plan.meshes.grid(self._finest)
        )

    def findings(self) -> Findings:
        """What most studies ask for."""
        return self.rough(), self.flaws(strictly=False)

    def rough(self) -> bool:
        """Whether K jumps, where no exact solution on uniform meshes says what to expect."""
        if self._found:
            return self._found[0]
        return (self.plan.adaptive or not self.plan.file.problem.exact) and permeability_jumps(
            self.plan, self.grid
        )

    def flaws(self, strictly: bool) -> Flaws:
        if self._found and not strictly:
            return self._found[1]
        plan, sampled = self.plan, list(sampled_formulas(self.plan, self.grid))
        step = step_within_cells(sampled, plan.file.problem.singular_point)
        return Flaws(
            unresolved_features(plan, self.grid, sampled, strictly),
            dirichlet_jump(plan, self.grid),
            step,
        )
