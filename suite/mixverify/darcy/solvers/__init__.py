"""The hybrid solver, the saddle-point solver, the choice between them, and the check of a solve.

Start at `solve.py`. On the NumPy engine it calls `hybrid.py` (with `condensation.py`,
`multigrid.py` and `balance.py`) or `mixed.py`; on the Firedrake engine, `firedrake_solvers.py`.
`systems.py` holds what both engines share.
"""
