"""`make bench`: speed and memory (docs/benchmarks.md).

The test_*.py time the solvers and check their answers. A test that needs a fresh process starts one
of the time_*.py, or ngsolve_peer.py. `python -m tools.benchmarks` runs all tests, and sums them up.
"""
