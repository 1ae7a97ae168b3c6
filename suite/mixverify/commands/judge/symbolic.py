"""Derivatives and traces of formula trees, and their text in Python and in C.

UFL could do the same, but is not there without Firedrake.
"""

from functools import partial, reduce
from typing import Any

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.io.problems.formulas import NUMPY_OPERATIONS, Formula, Operations
from mixverify.io.problems.trees import Tree

COORDINATE_NAMES = ("x", "y", "z")


def node(name: str, *operands: Any) -> Tree:
    """Return the operation `name` on `operands`, simplified where they are numbers."""
    if all(isinstance(operand, float) for operand in operands):
        return float(NUMPY_OPERATIONS[name](*operands))
    first, last = operands[0], operands[-1]
    if name == "*" and 0 in operands:
        return 0.0
    if (name, last) in (("+", 0), ("*", 1), ("^", 1)):
        return first
    if (name, first) in (("+", 0), ("*", 1)):
        return last
    if name == "if":
        return _conditional(*operands)
    return (name, *operands)


def _conditional(condition: Tree, if_true: Tree, if_false: Tree) -> Tree:
    if isinstance(condition, float) or if_true == if_false:
        return if_true if condition else if_false
    return ("if", condition, if_true, if_false)


def total(*terms: Tree) -> Tree:
    """Return the sum of `terms`."""
    return reduce(partial(node, "+"), terms)


def times(*factors: Tree) -> Tree:
    """Return the product of `factors`."""
    return reduce(partial(node, "*"), factors)


def derivative(tree: Tree, coordinate: str) -> Tree:
    """Return the partial derivative of `tree` by `coordinate`, which is "x", "y" or "z".

    Exponents must be numbers. The pieces of an `if` are differentiated one by one.
    """
    if not isinstance(tree, tuple):
        return float(tree == coordinate)
    name, *operands = tree
    if name == "if":
        condition, *pieces = operands
        return node("if", condition, *(derivative(piece, coordinate) for piece in pieces))
    by_chain_rule = [
        times(derivative(operand, coordinate), outer)
        for operand, outer in zip(operands, _outer_derivatives(tree), strict=True)
    ]
    return total(*by_chain_rule)


def _outer_derivatives(tree: tuple[Any, ...]) -> list[Tree]:
    """Return the derivative of the outermost operation of `tree` by each of its operands."""
    match tree:
        case ("+", _, _):
            return [1.0, 1.0]
        case ("negative", _):
            return [-1.0]
        case ("*", a, b):
            return [b, a]
        case ("^", a, b):
            return [1.0 if b == 1 else times(b, node("^", a, b - 1)), 0.0]
        case ("sin", a):
            return [node("cos", a)]
        case ("cos", a):
            return [node("negative", node("sin", a))]
        case ("exp", _):
            return [tree]
        case ("atan2", a, b):
            radius_squared = total(times(a, a), times(b, b))
            return [node("/", b, radius_squared), node("/", node("negative", a), radius_squared)]
    raise NotImplementedError(f"the derivative of {tree[0]!r}")


def as_formula(tree: Tree) -> Formula:
    """Return `tree` as a `Formula`, which can evaluate it."""
    return Formula("", tree, frozenset())


def values(tree: Tree, points: Floats, inside: Floats | None = None) -> Floats:
    """Return the values of `tree` at `points`, which are given as (..., coordinate).

    On a jump, the piece is that of the corresponding point of `inside`.
    """
    coordinates = list(np.moveaxis(points, -1, 0))
    nearby = [] if inside is None else list(inside.T)
    result = as_formula(tree).evaluate(coordinates, NUMPY_OPERATIONS, nearby, pieces=True)
    return np.broadcast_to(result, points.shape[:-1])


def on_plane(tree: Tree, axis: int, position: Tree) -> Tree:
    """Return the trace of `tree` on the plane where the coordinate along `axis` is `position`.

    The trace lacks that coordinate, and so tells the solver nothing of the solution inside.
    """
    coordinates: list[Tree] = list(COORDINATE_NAMES)
    coordinates[axis] = position
    return as_formula(tree).evaluate(
        coordinates, {name: partial(node, name) for name in NUMPY_OPERATIONS}
    )


def _language(own_templates: dict[str, str]) -> Operations:
    """Return operations that write text, by the templates of all languages and `own_templates`."""
    templates = _COMMON_TEMPLATES | own_templates
    return {name: partial(_fill, template) for name, template in templates.items()}


def _fill(template: str, *operands: str | float) -> str:
    return template.format(*map(_as_text, operands))


def _as_text(operand: str | float) -> str:
    """Write every number with a point or an exponent, so that C divides no integers."""
    if isinstance(operand, str):
        return operand
    text = repr(operand)
    return f"({text})" if text.startswith("-") else text


_COMMON_TEMPLATES = {
    "+": "({} + {})",
    "*": "({} * {})",
    "/": "({} / {})",
    "negative": "(-{})",
    "sin": "sin({})",
    "cos": "cos({})",
    "exp": "exp({})",
    "atan2": "atan2({}, {})",
}
_LANGUAGES = {
    # With no comparison, the Python text also serves libraries that overload arithmetic only.
    "python": _language(
        {"^": "({} ** {})", ">": "heaviside({} - {}, 0.0)", "if": "({0} * {1} + (1.0 - {0}) * {2})"}
    ),
    "c": _language({"^": "pow({}, {})", ">": "({} > {})", "if": "({} ? {} : {})"}),
}


def source_code(tree: Tree) -> dict[str, str]:
    """Return `tree` as an expression in each language, under the keys "python" and "c"."""
    return {
        language: _as_text(as_formula(tree).evaluate(COORDINATE_NAMES, operations))
        for language, operations in _LANGUAGES.items()
    }
