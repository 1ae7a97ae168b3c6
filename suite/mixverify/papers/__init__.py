"""What belongs to one paper: its problems, norms, estimators and bounds. Each paper has a package."""
