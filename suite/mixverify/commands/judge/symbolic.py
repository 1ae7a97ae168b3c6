"""Derivatives and traces of formula trees, and their text in Python and in C. UFL is not there without Firedrake."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.io.problems.formulas import NUMPY, Formula, Operations, Tree

AXES = ("x", "y", "z")


def node(name: str, *operands: Any) -> Tree:
    """An operation, less what numbers, zeros and ones make idle."""
    if all(isinstance(operand, float) for operand in operands):
        return float(NUMPY[name](*operands))
    first, last = operands[0], operands[-1]
    if name == "*" and 0 in operands:
        return 0.0
    if (name, last) in (("+", 0), ("*", 1), ("^", 1)):
        return first
    if (name, first) in (("+", 0), ("*", 1)):
        return last
    if name == "if" and (isinstance(first, float) or operands[1] == last):
        return operands[1] if first else last
    return (name, *operands)


def total(*terms: Tree) -> Tree:
    return reduce(partial(node, "+"), terms)


def times(*factors: Tree) -> Tree:
    return reduce(partial(node, "*"), factors)


def derivative(tree: Any, axis: str) -> Tree:
    """Exponents must be numbers. The pieces of an `if` are differentiated one by one."""
    if not isinstance(tree, tuple):
        return float(tree == axis)
    name, a, b = tree[0], tree[1], tree[-1]
    if name == "if":
        return node("if", a, derivative(tree[2], axis), derivative(b, axis))
    partials: dict[str, Callable[[], list[Tree]]] = {
        "+": lambda: [1.0, 1.0],
        "negative": lambda: [-1.0],
        "*": lambda: [b, a],
        "^": lambda: [times(b, node("^", a, b - 1)) if b != 1 else 1.0, 0.0],
        "sin": lambda: [node("cos", a)],
        "cos": lambda: [node("negative", node("sin", a))],
        "exp": lambda: [tree],
        "atan2": lambda: [
            node("/", top, total(times(a, a), times(b, b))) for top in (b, node("negative", a))
        ],
    }
    return total(
        *(
            times(derivative(inner, axis), by)
            for inner, by in zip(tree[1:], partials[name](), strict=True)
        )
    )


def _formula(tree: Tree) -> Formula:
    return Formula("", tree, frozenset())


def values(tree: Tree, points: Floats, inside: Floats | None = None) -> Floats:
    """On a jump, the piece is that of the point `inside`."""
    coordinates, nearby = list(np.moveaxis(points, -1, 0)), [] if inside is None else list(inside.T)
    return np.broadcast_to(
        _formula(tree).evaluate(coordinates, NUMPY, nearby, pieces=True), points.shape[:-1]
    )


def on_plane(tree: Tree, axis: int, position: Tree) -> Tree:
    """The trace, which no longer holds that coordinate and so tells nothing of the inside."""
    coordinates = [position if index == axis else name for index, name in enumerate(AXES)]
    return _formula(tree).evaluate(coordinates, {name: partial(node, name) for name in NUMPY})


def _language(patterns: dict[str, str]) -> Operations:
    patterns |= {name: f"({{}} {name} {{}})" for name in "+*/"} | {
        "negative": "(-{})",
        "atan2": "atan2({}, {})",
    }
    patterns |= {name: f"{name}({{}})" for name in ("sin", "cos", "exp")}
    return {name: partial(_written, pattern) for name, pattern in patterns.items()}


def _written(pattern: str, *operands: str | float) -> str:
    """Every number has a point or an exponent, so that C divides no integers."""
    texts: Sequence[str] = [
        x if isinstance(x, str) else f"({x!r})" if repr(x)[0] == "-" else repr(x) for x in operands
    ]
    return pattern.format(*texts)


_LANGUAGES = {
    # With no comparison, the Python text also serves libraries that overload arithmetic only.
    "python": _language(
        {"^": "({} ** {})", ">": "heaviside({} - {}, 0.0)", "if": "({0} * {1} + (1.0 - {0}) * {2})"}
    ),
    "c": _language({"^": "pow({}, {})", ">": "({} > {})", "if": "({} ? {} : {})"}),
}


def texts(tree: Tree) -> dict[str, str]:
    return {
        name: _written("{}", _formula(tree).evaluate(AXES, words))
        for name, words in _LANGUAGES.items()
    }
