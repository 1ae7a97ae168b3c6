"""Formulas in x, y and z. They are parsed into a tree of known operations, and never reach Python's own evaluator."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import erf

from mixverify._support.exceptions import InputError, unknown

MOST_CHARACTERS = 2000
DEEPEST_NESTING = 16  # of brackets, calls, signs and powers

Tree = float | str | tuple[Any, ...]  # a number, a variable, or (operation, *operands)
Operations = Mapping[str, Callable[..., Any]]

ARITHMETIC: Operations = {
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "negative": operator.neg,
}
_FUNCTIONS: Operations = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "exp": np.exp, "log": np.log, "ln": np.log, "sqrt": np.sqrt,
    "erf": erf, "abs": np.abs, "atan2": np.arctan2, "min": np.minimum, "max": np.maximum, "if": np.where,
}  # fmt: skip
_ARGUMENTS = {"atan2": 2, "min": 2, "max": 2, "if": 3}
_COMPARISONS: Operations = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
NUMPY: Operations = {**ARITHMETIC, **_FUNCTIONS, **_COMPARISONS, "^": np.power}

_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_VARIABLES = ("x", "y", "z", "r", "theta")
_CUT = (
    -1e-12
)  # of theta: just below the positive x axis, so that round-off in y = 0 does not turn 0 into 2π
_THETA = ("+", ("atan2", "y", "x"), ("if", ("<", ("atan2", "y", "x"), _CUT), 2 * math.pi, 0.0))
_TIE = 1e-3  # of the way from the boundary to a point just inside
ANGLES, PIECES = (
    frozenset({"theta", "atan2"}),
    frozenset({"if", "abs", "min", "max"}),
)  # the words that have branches
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>]=|\S")


@dataclass(frozen=True)
class Formula:
    text: str
    tree: Tree
    words: frozenset[str]  # its variables and functions

    def __str__(self) -> str:
        return self.text

    def evaluate(
        self,
        coordinates: Sequence[Any],
        operations: Operations,
        inside: Sequence[Any] = (),
        pieces: bool = False,
    ) -> Any:
        """An angle takes the branch that it has at the nearby point `inside`, as it must on the two sides of a slit.

        With `pieces`, that point also chooses between the pieces of if, abs, min and max.
        """

        def value(tree: Tree, point: Sequence[Any]) -> Any:
            if isinstance(tree, float):
                return tree
            if isinstance(tree, str):
                return variable(tree, point)
            name, *operands = tree
            if name == "inside":
                return value(operands[0], inside)
            return operations[name](*(value(operand, point) for operand in operands))

        def variable(name: str, point: Sequence[Any]) -> Any:
            if name == "r":
                return value(
                    ("sqrt", _balanced("+", [("*", x, x) for x in "xyz"[: len(point)]])), point
                )
            return value(_THETA, point) if name == "theta" else point["xyz".index(name)]

        return value(_from_inside(self.tree, pieces) if len(inside) else self.tree, coordinates)

    def at(self, points: np.ndarray, inside: np.ndarray | None = None) -> np.ndarray:
        """Its values at points (..., coordinate); NaN or infinite where it has none."""
        nearby = [] if inside is None else list(np.moveaxis(inside, -1, 0))
        with np.errstate(all="ignore"):
            return np.broadcast_to(
                self.evaluate(list(np.moveaxis(points, -1, 0)), NUMPY, nearby), points.shape[:-1]
            )


def _from_inside(tree: Tree, pieces: bool) -> Tree:
    """The same formula, whose branches are chosen by operations ("inside", tree)."""
    if tree == "theta":
        return _continued(tree, tree)
    if not isinstance(tree, tuple):
        return tree
    name, new = tree[0], [_from_inside(operand, pieces) for operand in tree[1:]]
    if name == "atan2":
        return _continued((name, *new), tree)
    if (
        name in _COMPARISONS and not pieces
    ):  # y >= 1 holds on the side y = 1, whatever the round-off of y
        gap = ("+", new[0], ("negative", new[1]))
        plain = ("+", tree[1], ("negative", tree[2]))
        tie = (
            "*",
            _TIE if name in ("<=", ">") else -_TIE,
            ("abs", ("+", ("inside", plain), ("negative", plain))),
        )
        return name, gap, tie
    if not pieces or name not in PIECES:
        return name, *new
    if name == "if":
        return name, ("inside", tree[1]), *new[1:]
    if name == "abs":
        return "if", ("inside", ("<", tree[1], 0.0)), ("negative", new[0]), new[0]
    return "if", ("inside", ("<" if name == "min" else ">", *tree[1:])), *new


def _continued(angle: Tree, plain: Tree) -> Tree:
    gap = ("+", ("inside", plain), ("negative", plain))
    return (
        "+",
        angle,
        ("if", (">", gap, math.pi), 2 * math.pi, ("if", ("<", gap, -math.pi), -2 * math.pi, 0.0)),
    )


def parse(text: str) -> Formula:
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"the formula is too long: {len(text)} characters, and the limit is {MOST_CHARACTERS}"
        )
    text = " ".join(text.replace("−", "-").split())
    if not text:
        raise InputError("the formula is empty")
    parser = _Parser(text)
    tree = parser.sum()
    parser.expect("")
    return Formula(text, tree, frozenset(parser.tokens) & {*_VARIABLES, *_FUNCTIONS})


class _Parser:
    """Recursive descent, with the precedence of mathematics: −x^2 is −(x^2), and 2^3^2 is 2^9."""

    def __init__(self, text: str) -> None:
        matches = list(_TOKEN.finditer(text))
        self.tokens = [*("^" if match[0] == "**" else match[0] for match in matches), ""]
        self.columns = [match.start() + 1 for match in matches]
        self.position, self.depth = 0, -1

    def take(self, *wanted: str) -> str | None:
        if (token := self.tokens[self.position]) not in wanted:
            return None
        self.position += 1
        return token

    def expect(self, wanted: str) -> None:
        if self.take(wanted) is not None:
            return
        token = self.tokens[self.position]
        if token in _COMPARISONS:
            raise self.unexpected("a comparison belongs in if(a < b, value, otherwise)")
        if token == "(" or token[:1].isalnum():
            raise self.unexpected("a product needs its *, as in 2*x")
        if token == ",":
            raise self.unexpected("decimals take a point, as in 0.5")
        raise self.unexpected(f"{wanted!r} is missing" if wanted else "an operator must come here")

    def unexpected(self, advice: str) -> InputError:
        if not (token := self.tokens[self.position]):
            return InputError(f"the formula ends too early: {advice}")
        return InputError(
            f"unexpected {token!r} at character {self.columns[self.position]}: {advice}"
        )

    def sum(self) -> Tree:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else _node("negative", self.product()))
        return _balanced("+", terms)

    def product(self) -> Tree:
        factors: dict[str, list[Tree]] = {"*": [self.power()], "/": []}
        while sign := self.take("*", "/"):
            factors[sign].append(self.power())
        numerator = _balanced("*", factors["*"])
        return _node("/", numerator, _balanced("*", factors["/"])) if factors["/"] else numerator

    def power(self) -> Tree:
        self.depth += 1
        if self.depth > DEEPEST_NESTING:
            raise InputError(
                f"the formula is nested too deeply: the limit is {DEEPEST_NESTING} levels"
            )
        if sign := self.take("+", "-"):
            tree = self.power() if sign == "+" else _node("negative", self.power())
        else:
            tree = self.atom()
            if self.take("^"):
                tree = _node("^", tree, self.power())
        self.depth -= 1
        return tree

    def atom(self) -> Tree:
        token = self.tokens[self.position]
        if self.take("("):
            tree = self.sum()
            self.expect(")")
            return tree
        if self.take(*_FUNCTIONS):
            return self.call(token)
        if self.take(*_CONSTANTS, *_VARIABLES):
            return _CONSTANTS.get(token, token)
        if token.isidentifier():
            if self.tokens[self.position + 1] == "(":
                raise unknown("function", token, _FUNCTIONS)
            raise unknown("symbol", token, [*_VARIABLES, "pi", "e"])
        if not re.match(r"\.?[0-9]", token):
            raise self.unexpected("a number, a name or a bracket must come here")
        self.position += 1
        if not math.isfinite(number := float(token)):
            raise InputError(f"the number {token} is too large")
        return number

    def call(self, name: str) -> Tree:
        if not self.take("("):
            raise self.unexpected(f"{name} needs brackets, as in {name}(...)")
        arguments = [self.comparison() if name == "if" else self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.expect(")")
        if len(arguments) != (wanted := _ARGUMENTS.get(name, 1)):
            raise InputError(
                f"{name} takes {wanted} argument{'s' * (wanted > 1)}, not {len(arguments)}"
            )
        if name == "if" and isinstance(arguments[0], float):
            return arguments[1] if arguments[0] else arguments[2]
        return _node(name, *arguments)

    def comparison(self) -> Tree:
        left = self.sum()
        if not (relation := self.take(*_COMPARISONS)):
            raise self.unexpected("if(...) starts with a comparison by <, <=, > or >=")
        return _node(relation, left, self.sum())


def _node(operation: str, *operands: Tree) -> Tree:
    """Numbers are combined at once, in floating point, so that 9^9^9^9 overflows instead of being worked out."""
    if operation == "/" and operands[1] == 0:
        raise InputError("the formula divides by zero")
    if not all(isinstance(operand, float) for operand in operands):
        return (operation, *operands)
    with np.errstate(all="ignore"):
        number = float(NUMPY[operation](*operands))
    if not math.isfinite(number):
        shown = [f"({value:g})" for value in operands]
        part = operation.join(shown) if len(shown) == 2 else operation + shown[0]
        raise InputError(f"{part} is not a finite real number")
    return number


def _balanced(operation: str, operands: list[Tree]) -> Tree:
    """A long sum or product makes a shallow tree, which can be differentiated twice within the recursion limit."""
    if len(operands) == 1:
        return operands[0]
    middle = len(operands) // 2
    return _node(
        operation, _balanced(operation, operands[:middle]), _balanced(operation, operands[middle:])
    )
