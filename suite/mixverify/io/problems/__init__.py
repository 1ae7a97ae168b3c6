"""Problem files (docs/study.md): reading one, and refusing it before any solve. Needs no Firedrake."""
