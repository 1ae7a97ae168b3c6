"""What the claims about Firedrake itself need. This package belongs to no paper.

Its one module, `ranks`, runs a program on several MPI ranks.
"""
