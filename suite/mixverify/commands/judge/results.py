"""A run of the judge as results.json."""

from mixverify.evidence.results import Claim, Environment, Results, Run, Subject

_DESCRIPTION = (
    r"The problem is $\sigma = -K\nabla u$ and $\mathrm{div}\,\sigma = f$, with "
    r"$\varepsilon(\sigma\cdot n - g) = u - u_0$ on the boundary. RT starts at order $k = 0$. "
    "The solver returns point values, and mixverify computes every error."
)


def ladder_results(solver_name: str, run: Run, claims: list[Claim]) -> Results:
    """Return the results of the `run` that judged `solver_name`. `claims` has one for each rung."""
    return Results(
        kind="judge",
        title=f"Conformance of {solver_name}",
        tier=None,
        run=run,
        environment=Environment.here(),
        papers=[],
        subject=Subject(title="The ladder", description=_DESCRIPTION),
        claims=claims,
    )
