"""A run of the ladder as results.json."""

from mixverify.commands.judge.judging import PAPER
from mixverify.evidence.records import Paper
from mixverify.evidence.results import Claim, Environment, Results, Run

_NOTATION = (
    r"The problem is $\sigma = -K\nabla u$ and $\mathrm{div}\,\sigma = f$, with $\varepsilon(\sigma\cdot n - g) = "
    r"u - u_0$ on the boundary. RT starts at order $k = 0$. The solver returns point values, and mixverify computes "
    "every error."
)


def ladder_results(solver_name: str, run: Run, claims: list[Claim]) -> Results:
    """The results of a run, which has one claim for each rung."""
    return Results(
        title=f"Conformance of {solver_name}",
        tier="standard",
        run=run,
        environment=Environment.here(),
        papers=[Paper(id=PAPER, title="The ladder", notation=_NOTATION)],
        claims=claims,
    )
