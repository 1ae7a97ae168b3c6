"""`make mutants`: random changes of one operator, for the tests to catch (docs/faults.md)."""
