"""What the benchmarks of cases/benchmarks/ need from inside the library: their problems, the profile, the summary."""
