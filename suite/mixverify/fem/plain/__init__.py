"""Measurements on a user's own Firedrake objects, which need no `Mesh` and no engine.

errors          errors in the norms of `fem.norms`, and the size of a mesh
manufactured    the data of a chosen solution
eigenproblems   eigenvalues and inf-sup constants of forms
unknowns        which rows of their matrices count: boundary conditions and null spaces
"""
