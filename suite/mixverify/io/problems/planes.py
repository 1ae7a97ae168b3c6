"""Formulas for a plane mesh whose file does not use x and y. The solver's two coordinates are always x and y."""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from mixverify._support.exceptions import InputError
from mixverify.io.problems.formulas import Formula, Tree
from mixverify.io.problems.schema import Boundary, ProblemFile


def in_plane(file: ProblemFile, axes: str) -> tuple[ProblemFile, list[str]]:
    """The problem in the solver's coordinates, and a note on what its names mean.

    Formulas use the file's names for the two axes, or else x and y. A coordinate that is constant means the latter.
    """
    if axes.startswith("xy"):
        return file, []
    first, second, constant = axes[0], axes[1], "x" if axes == "yz" else "y"
    users = {name: key for key, formula in reversed(file.formulas()) for name in formula.words}
    plane = f"mesh lies in the {first}–{second} plane"
    if constant in users and "z" in users:
        raise InputError(
            f"{users[constant]}: the {plane}, where {constant} is constant; write all formulas in {first} and {second}"
        )
    polar = f" r and theta are measured in that plane, from its {first} axis." * bool(
        {"r", "theta"} & set(users)
    )
    if constant in users:
        return file, [
            f"The {plane}. In the formulas, x is the file's {first} and y is the file's {second}.{polar}"
        ]
    renamed = _renamed(file, {first: "x", second: "y"})
    return renamed, [
        f"The {plane}. In the formulas, {first} and {second} are the file's own.{polar}"
    ]


def _renamed(item: Any, names: dict[str, str]) -> Any:
    """Any part of a problem file, with other variables in its formulas. Their text stays as the user wrote it."""
    if isinstance(item, Formula):
        words = frozenset(names.get(word, word) for word in item.words)
        return replace(item, tree=_renamed_tree(item.tree, names), words=words)
    if isinstance(item, Boundary):
        return replace(item, u0=_renamed(item.u0, names), g=_renamed(item.g, names))
    if isinstance(item, BaseModel):
        return item.model_copy(update={key: _renamed(value, names) for key, value in item})
    if isinstance(item, dict):
        return {key: _renamed(value, names) for key, value in item.items()}
    return tuple(_renamed(entry, names) for entry in item) if isinstance(item, tuple) else item


def _renamed_tree(tree: Tree, names: dict[str, str]) -> Tree:
    if isinstance(tree, tuple):
        return tree[0], *(_renamed_tree(operand, names) for operand in tree[1:])
    return names.get(tree, tree) if isinstance(tree, str) else tree
