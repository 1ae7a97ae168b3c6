"""Formulas for a 2D mesh whose file lies in the x–z or the y–z plane.

The solver's two coordinates are always x and y.
"""

from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from mixverify._support.exceptions import InputError
from mixverify.io.problems.formulas import Formula
from mixverify.io.problems.schema import Boundary, ProblemFile
from mixverify.io.problems.selections import sides_of
from mixverify.io.problems.trees import Tree


def to_solver_coordinates(file: ProblemFile, axes: str) -> tuple[ProblemFile, list[str]]:
    """Return `file` with its formulas in the solver's coordinates, and a note on what they mean.

    `axes` are the mesh file's coordinates; if they start with x and y, there is nothing to do. The
    formulas may use those names, or else x and y. They are taken to do the latter if they use the
    coordinate that is constant in the mesh file.
    """
    if axes.startswith("xy"):
        return file, []
    first, second = axes[0], axes[1]
    constant = "x" if axes == "yz" else "y"
    first_uses: dict[str, str] = {}  # for each word, the key of the first formula that has it
    in_selections = [
        (f"mesh.parts.{name}", side)
        for name, selection in file.mesh.parts.items()
        for side in sides_of(selection)
    ]
    for key, formula in [*file.formulas(), *in_selections]:
        for word in formula.words:
            first_uses.setdefault(word, key)

    plane = f"mesh lies in the {first}–{second} plane"
    if constant in first_uses and "z" in first_uses:
        raise InputError(
            f"{first_uses[constant]}: the {plane}, where {constant} is constant; write all "
            f"formulas in {first} and {second}"
        )
    if constant in first_uses:
        meaning = f"x is the file's {first} and y is the file's {second}"
    else:
        meaning = f"{first} and {second} are the file's own"
        file = _rename_variables(file, {first: "x", second: "y"})
    note = f"The {plane}. In the formulas, {meaning}."
    if "r" in first_uses or "theta" in first_uses:
        note += f" r and theta are measured in that plane, from its {first} axis."
    return file, [note]


def _rename_variables(item: Any, names: dict[str, str]) -> Any:
    """Copy any `item` of a problem file, with the variables of its formulas mapped by `names`.

    The text of a formula stays as the user wrote it.
    """
    if isinstance(item, Formula):
        words = frozenset(names.get(word, word) for word in item.words)
        return replace(item, tree=_rename_in_tree(item.tree, names), words=words)
    if isinstance(item, Boundary):
        u0 = _rename_variables(item.u0, names)
        g = _rename_variables(item.g, names)
        return replace(item, u0=u0, g=g)
    if isinstance(item, BaseModel):
        # Only the keys that the file has, since pydantic counts each updated key as given.
        given = {key: getattr(item, key) for key in item.model_fields_set}
        return item.model_copy(update=_rename_variables(given, names))
    if isinstance(item, dict):
        return {key: _rename_variables(value, names) for key, value in item.items()}
    if isinstance(item, tuple):
        return tuple(_rename_variables(entry, names) for entry in item)
    return item


def _rename_in_tree(tree: Tree, names: dict[str, str]) -> Tree:
    if isinstance(tree, tuple):
        operation, *operands = tree
        return operation, *(_rename_in_tree(operand, names) for operand in operands)
    if isinstance(tree, str):
        return names.get(tree, tree)
    return tree
