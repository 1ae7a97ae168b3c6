"""`mixverify judge`: a ladder of problems for the solver of another code (docs/judge.md).

The solver's `declaration` and the user's choices make a `plan`. For each rung of the `ladder`,
`running` writes the `problems` into `folders` and starts the solver's `process`. From its answers,
`measuring` computes errors, `judging` gives a verdict, and `diagnosis` names a likely mistake.

Only `reference_solution`, for the last rung, needs Firedrake.
"""
