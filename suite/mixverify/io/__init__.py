"""The files that users bring: convergence tables, meshes and problem files. Imports no Firedrake."""
