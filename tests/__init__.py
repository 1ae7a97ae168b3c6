"""Firedrake's kernels are compiled with -ffast-math, which flushes subnormal numbers to zero in the whole process.

So every Hypothesis strategy for floats needs allow_subnormal=False, or it fails after some other test has solved.
"""
