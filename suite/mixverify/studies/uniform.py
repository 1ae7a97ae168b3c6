"""Solve and measure on a sequence of meshes, into a table."""

from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from mixverify.discretisation.domains import Domain
from mixverify.discretisation.elements import Element
from mixverify.discretisation.mesh import Mesh, mesh_of
from mixverify.measure.errors import l2_errors
from mixverify.methods.solution import Solution
from mixverify.methods.solve import solve
from mixverify.problems.problem import Problem

Solver = Callable[[Problem, Element, Mesh], Solution]
Measure = Callable[[Solution], Mapping[str, float]]


def sizes(mesh: Mesh, element: Element) -> dict[str, float]:
    """The columns that every table starts with."""
    return {"h": mesh.h, "cells": mesh.grid.cell_count, "dofs": element.unknowns(mesh)}


def refinement_study(
    problem: Problem,
    element: Element,
    domain: Domain,
    divisions: Iterable[int],
    measure: Measure = l2_errors,
    solver: Solver = solve,
) -> pd.DataFrame:
    """One row for each number of divisions: h, cells, dofs, and what `measure` returns."""
    meshes = (mesh_of(domain, count) for count in divisions)
    return pd.DataFrame([{**sizes(mesh, element), **measure(solver(problem, element, mesh))} for mesh in meshes])


def stacked(name: str, tables: Mapping[object, pd.DataFrame]) -> pd.DataFrame:
    """The tables one below the other, with their keys in a first column called `name`."""
    return pd.concat(tables, names=[name]).reset_index(level=0).reset_index(drop=True)
