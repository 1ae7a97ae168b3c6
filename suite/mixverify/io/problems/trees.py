"""The tree of a formula, and its limit at the boundary from inside the domain."""

import math
from typing import Any

Tree = float | str | tuple[Any, ...]  # a number, a variable, or (operation, *operands)

PIECEWISE_WORDS = frozenset({"if", "abs", "min", "max"})  # the words that make a formula piecewise
# On the boundary, two sides of a comparison are equal if they differ by less than this share of
# what their difference changes on the way to the point just inside.
_TIE_TOLERANCE = 1e-3


def limit_from_inside(tree: Tree, pieces: bool) -> Tree:
    """Rewrite `tree` for a point on the boundary, as `Formula.evaluate` describes.

    The result has operations ("inside", subtree), which evaluate `subtree` at the nearby point.
    """
    if tree == "theta":
        return _on_inner_branch(tree, tree)
    if not isinstance(tree, tuple):
        return tree
    name, *operands = tree
    rewritten = [limit_from_inside(operand, pieces) for operand in operands]
    if name == "atan2":
        return _on_inner_branch((name, *rewritten), tree)
    if pieces and name in PIECEWISE_WORDS:
        return _inner_piece(name, operands, rewritten)
    if not pieces and name in ("<", "<=", ">", ">="):
        return _tolerant_comparison(name, operands, rewritten)
    return name, *rewritten


def _difference(left: Tree, right: Tree) -> Tree:
    return "+", left, ("negative", right)


def _change_towards_inside(tree: Tree) -> Tree:
    return _difference(("inside", tree), tree)


def _on_inner_branch(angle: Tree, original: Tree) -> Tree:
    """Add ±2π to `angle` if its `original` crosses the branch cut on the way inside."""
    change = _change_towards_inside(original)
    turn_back = ("if", ("<", change, -math.pi), -2 * math.pi, 0.0)
    return "+", angle, ("if", (">", change, math.pi), 2 * math.pi, turn_back)


def _inner_piece(name: str, operands: list[Tree], rewritten: list[Tree]) -> Tree:
    """Write if, abs, min or max as an "if" whose condition is evaluated inside."""
    if name == "if":
        return "if", ("inside", operands[0]), *rewritten[1:]
    if name == "abs":
        is_negative = ("<", operands[0], 0.0)
        return "if", ("inside", is_negative), ("negative", rewritten[0]), rewritten[0]
    first_wins = ("<" if name == "min" else ">", *operands)
    return "if", ("inside", first_wins), *rewritten


def _tolerant_comparison(name: str, operands: list[Tree], rewritten: list[Tree]) -> Tree:
    """Treat a near tie as a tie: y >= 1 holds on the side y = 1, whatever the round-off of y."""
    tolerance = _TIE_TOLERANCE if name in ("<=", ">") else -_TIE_TOLERANCE
    scale = ("abs", _change_towards_inside(_difference(*operands)))
    return name, _difference(*rewritten), ("*", tolerance, scale)
