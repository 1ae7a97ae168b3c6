"""The files that users bring: tables, meshes and problem files. Imports no Firedrake."""
