"""What the data shows on the finest mesh of a study, and its table cannot."""

from dataclasses import dataclass
from functools import cached_property

from mixverify.discretisation.grid import Grid
from mixverify.problem_files.jumps import dirichlet_jump, permeability_jumps, step_within_cells
from mixverify.problem_files.plan import Plan
from mixverify.problem_files.resolution import sampled_formulas, unresolved_features


@dataclass(frozen=True)
class Flaws:
    unresolved: list[str]  # the features that the finest mesh misses
    boundary_jump: str  # where the Dirichlet data jumps, if it does
    step: str  # the key of the data that jumps within cells of the finest mesh, if any does


class Survey:
    """Each formula is sampled once, whatever is asked."""

    def __init__(self, plan: Plan, grid: Grid) -> None:
        self.plan, self.grid, self.sampled = plan, grid, list(sampled_formulas(plan, grid))
        self._flaws: dict[bool, Flaws] = {}

    @cached_property
    def permeability_jumps(self) -> bool:
        return permeability_jumps(self.plan, self.grid)

    def flaws(self, strictly: bool) -> Flaws:
        if strictly not in self._flaws:
            unresolved = unresolved_features(self.plan, self.grid, self.sampled, strictly)
            step = step_within_cells(self.sampled, self.plan.file.problem.singular_point)
            self._flaws[strictly] = Flaws(unresolved, dirichlet_jump(self.plan, self.grid), step)
        return self._flaws[strictly]
