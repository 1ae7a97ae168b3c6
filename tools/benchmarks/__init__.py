"""Speed and memory. The tests measure and check answers; `python -m tools.benchmarks` runs them and sums up."""
