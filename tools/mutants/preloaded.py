"""Imports for the process from which every session is forked. Each saves some five seconds."""

from importlib import import_module

from mixverify._support.firedrake_internals.compiler import prepare_compiler

prepare_compiler()
for module in (
    "firedrake",
    "pandas",
    "pydantic",
    "pytest",
    "scipy.optimize",
    "scipy.sparse.linalg",
    "scipy.spatial",
):
    import_module(module)
