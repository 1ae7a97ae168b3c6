"""Problem files (docs/study.md): reading one, and refusing it before any solve. Only `solving` needs Firedrake."""
