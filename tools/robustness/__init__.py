"""`make robustness`: the claims again, under changes that must not matter (docs/robustness.md)."""
