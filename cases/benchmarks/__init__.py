"""Speed and memory. The tests measure and check answers; `python -m cases.benchmarks` runs them and sums up."""
