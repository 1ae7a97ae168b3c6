"""Verifies any solver from a test, a script or a notebook (docs/testing.md).

It imports nothing slow until it is used. `mixverify.testing.fem` has what needs Firedrake: errors,
manufactured solutions, inf-sup constants and eigenvalues.
"""

from mixverify.testing.assertions import assert_bounded, assert_order, check_bounded, check_order
from mixverify.testing.outcome import CheckedSequence
from mixverify.testing.refinement import refinement_table

__all__ = [
    "CheckedSequence",
    "assert_bounded",
    "assert_order",
    "check_bounded",
    "check_order",
    "refinement_table",
]
