"""The mesh files that users bring, as grids."""
