"""Readers that turn a user's Gmsh, VTK, XDMF or Exodus file into a grid. They need no Firedrake.

The entry point is `reading.read_mesh`. A reader for each format returns `MeshContents`, and all
later steps are the same for every format: `cells` and `contacts` check the geometry, and `parts`
and `regions` turn the file's groups into tags.
"""
