"""`mixverify judge`: a ladder of problems for the solver of another code (docs/judge.md). It needs no Firedrake."""
