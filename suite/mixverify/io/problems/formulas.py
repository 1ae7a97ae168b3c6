"""Formulas in x, y and z, as problem files give them.

A formula is parsed into a tree of known operations, and never reaches Python's own evaluator. The
tree is evaluated with a table of operations, so one formula serves NumPy, UFL and intervals alike.
"""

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
from mixverify._support.messages import counted
from mixverify.io.problems.trees import Tree, limit_from_inside

# These keep a tree small enough to be walked and differentiated within the recursion limit.
MAX_FORMULA_LENGTH = 2000  # in characters
MAX_FORMULA_NESTING = 16  # of brackets, calls, signs and powers

Operations = Mapping[str, Callable[..., Any]]  # the function for each operation, by its name

# The operations that Python's operators give for any type. A difference is a sum with a negative.
ARITHMETIC: Operations = {
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "negative": operator.neg,
}
_FUNCTIONS: Operations = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "exp": np.exp, "log": np.log, "ln": np.log, "sqrt": np.sqrt, "erf": erf, "abs": np.abs,
    "atan2": np.arctan2, "min": np.minimum, "max": np.maximum, "if": np.where,
}  # fmt: skip
_ARGUMENT_COUNTS = {"atan2": 2, "min": 2, "max": 2, "if": 3}  # every other function takes one
_COMPARISONS: Operations = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
# Every operation that a tree can hold, on numbers and arrays.
NUMPY_OPERATIONS: Operations = {**ARITHMETIC, **_FUNCTIONS, **_COMPARISONS, "^": np.power}

ANGLE_WORDS = frozenset({"theta", "atan2"})  # the words that have a branch cut

_CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_VARIABLES = ("x", "y", "z", "r", "theta")
# theta runs from 0 to 2π. Its cut lies just below the positive x axis, so that round-off in y = 0
# does not turn 0 into 2π.
_THETA_CUT = -1e-12
_ATAN2 = ("atan2", "y", "x")
_THETA = ("+", _ATAN2, ("if", ("<", _ATAN2, _THETA_CUT), 2 * math.pi, 0.0))
# A number, a name, an operator of two characters, or any other character.
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>]=|\S")


@dataclass(frozen=True)
class Formula:
    """A formula that `parse` has accepted."""

    text: str  # as the user wrote it, but for white space and minus signs
    tree: Tree  # a float if the formula has no variable
    words: frozenset[str]  # the variables and the functions in its text

    def __str__(self) -> str:
        return self.text

    @property
    def is_constant(self) -> bool:
        """Whether the parser has reduced it to a number."""
        return isinstance(self.tree, float)

    def evaluate(
        self,
        coordinates: Sequence[Any],
        operations: Operations,
        inside: Sequence[Any] = (),
        pieces: bool = False,
    ) -> Any:
        """Return its value at `coordinates` (x, y[, z]), of any type that `operations` work on.

        For a point on the boundary, `inside` are the coordinates of a nearby point of the domain.
        An angle then takes the branch that it has there, as it must on the two sides of a slit.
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
                squares: list[Tree] = [("*", axis, axis) for axis in "xyz"[: len(point)]]
                return value(("sqrt", _balanced_tree("+", squares)), point)
            if name == "theta":
                return value(_THETA, point)
            return point["xyz".index(name)]

        tree = limit_from_inside(self.tree, pieces) if len(inside) else self.tree
        return value(tree, coordinates)

    def at(self, points: np.ndarray, inside: np.ndarray | None = None) -> np.ndarray:
        """Return its values at `points` (..., coordinate); NaN or infinite where it has none.

        `inside` has a nearby point of the domain for each, as in `evaluate`.
        """
        coordinates = list(np.moveaxis(points, -1, 0))
        inside_coordinates = [] if inside is None else list(np.moveaxis(inside, -1, 0))
        with np.errstate(all="ignore"):
            values = self.evaluate(coordinates, NUMPY_OPERATIONS, inside_coordinates)
        return np.broadcast_to(values, points.shape[:-1])


def parse(text: str) -> Formula:
    """Parse `text`, or raise an `InputError` that says what is wrong with it, and where."""
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"the formula is too long: {len(text)} characters, and the limit is "
            f"{MAX_FORMULA_LENGTH}"
        )
    text = " ".join(text.replace("−", "-").split())
    if not text:
        raise InputError("the formula is empty")
    parser = _Parser(text)
    tree = parser.sum()
    parser.expect("")
    return Formula(text, tree, frozenset(parser.tokens) & {*_VARIABLES, *_FUNCTIONS})


class _Parser:
    """A recursive-descent parser, with a method for each rule of the grammar.

    The precedence is that of mathematics: −x^2 is −(x^2), and 2^3^2 is 2^9.
    """

    def __init__(self, text: str) -> None:
        matches = list(_TOKEN.finditer(text))
        self.tokens = ["^" if match[0] == "**" else match[0] for match in matches]
        self.tokens.append("")  # marks the end
        self.columns = [match.start() + 1 for match in matches]
        self.position = 0
        self.depth = -1  # the outermost level is 0

    @property
    def token(self) -> str:
        """The next token."""
        return self.tokens[self.position]

    def accept(self, *tokens: str) -> str | None:
        """Consume and return the next token if it is one of `tokens`."""
        token = self.token
        if token not in tokens:
            return None
        self.position += 1
        return token

    def expect(self, token: str) -> None:
        """Consume `token`, or raise an error with a guess at what the user meant."""
        if self.accept(token) is not None:
            return
        if self.token in _COMPARISONS:
            raise self.unexpected("a comparison belongs in if(a < b, value, otherwise)")
        if self.token == "(" or self.token[:1].isalnum():
            raise self.unexpected("a product needs its *, as in 2*x")
        if self.token == ",":
            raise self.unexpected("decimals take a point, as in 0.5")
        raise self.unexpected(f"{token!r} is missing" if token else "an operator must come here")

    def unexpected(self, advice: str) -> InputError:
        """Return the error for the next token, with this `advice`."""
        if not self.token:
            return InputError(f"the formula ends too early: {advice}")
        column = self.columns[self.position]
        return InputError(f"unexpected {self.token!r} at character {column}: {advice}")

    def sum(self) -> Tree:
        """Parse products that are joined by + and −."""
        terms = [self.product()]
        while sign := self.accept("+", "-"):
            terms.append(_signed(sign, self.product()))
        return _balanced_tree("+", terms)

    def product(self) -> Tree:
        """Parse powers that are joined by * and /, into one numerator and one denominator."""
        factors: dict[str, list[Tree]] = {"*": [self.power()], "/": []}
        while symbol := self.accept("*", "/"):
            factors[symbol].append(self.power())
        numerator = _balanced_tree("*", factors["*"])
        if not factors["/"]:
            return numerator
        return _node("/", numerator, _balanced_tree("*", factors["/"]))

    def power(self) -> Tree:
        """Parse an atom with its signs and its exponent. All recursion passes through here."""
        self.depth += 1
        if self.depth > MAX_FORMULA_NESTING:
            raise InputError(
                f"the formula is nested too deeply: the limit is {MAX_FORMULA_NESTING} levels"
            )
        if sign := self.accept("+", "-"):
            tree = _signed(sign, self.power())
        else:
            tree = self.atom()
            if self.accept("^"):
                tree = _node("^", tree, self.power())
        self.depth -= 1
        return tree

    def atom(self) -> Tree:
        """Parse a sum in brackets, a call, a constant, a variable or a number."""
        token = self.token
        if self.accept("("):
            tree = self.sum()
            self.expect(")")
            return tree
        if self.accept(*_FUNCTIONS):
            return self.call(token)
        if self.accept(*_CONSTANTS, *_VARIABLES):
            return _CONSTANTS.get(token, token)
        if token.isidentifier():
            if self.tokens[self.position + 1] == "(":
                raise unknown("function", token, _FUNCTIONS)
            raise unknown("symbol", token, [*_VARIABLES, "pi", "e"])
        if not re.match(r"\.?[0-9]", token):
            raise self.unexpected("a number, a name or a bracket must come here")
        self.position += 1
        number = float(token)
        if not math.isfinite(number):
            raise InputError(f"the number {token} is too large")
        return number

    def call(self, name: str) -> Tree:
        """Parse the arguments of the function `name`, with their brackets."""
        if not self.accept("("):
            raise self.unexpected(f"{name} needs brackets, as in {name}(...)")
        arguments = [self.comparison() if name == "if" else self.sum()]
        while self.accept(","):
            arguments.append(self.sum())
        self.expect(")")
        count = _ARGUMENT_COUNTS.get(name, 1)
        if len(arguments) != count:
            raise InputError(f"{name} takes {counted(count, 'argument')}, not {len(arguments)}")
        if name == "if" and isinstance(arguments[0], float):  # a comparison of two numbers
            return arguments[1] if arguments[0] else arguments[2]
        return _node(name, *arguments)

    def comparison(self) -> Tree:
        """Parse the first argument of if(...)."""
        left = self.sum()
        relation = self.accept(*_COMPARISONS)
        if not relation:
            raise self.unexpected("if(...) starts with a comparison by <, <=, > or >=")
        return _node(relation, left, self.sum())


def _signed(sign: str, tree: Tree) -> Tree:
    return tree if sign == "+" else _node("negative", tree)


def _node(operation: str, *operands: Tree) -> Tree:
    """Return the tree of this `operation`, or its value if all `operands` are numbers.

    They are combined in floating point, so that 9^9^9^9 overflows instead of being worked out.
    """
    if operation == "/" and operands[1] == 0:
        raise InputError("the formula divides by zero")
    if not all(isinstance(operand, float) for operand in operands):
        return (operation, *operands)
    with np.errstate(all="ignore"):
        number = float(NUMPY_OPERATIONS[operation](*operands))
    if not math.isfinite(number):
        texts = [f"({value:g})" for value in operands]
        expression = operation.join(texts) if len(texts) == 2 else operation + texts[0]
        raise InputError(f"{expression} is not a finite real number")
    return number


def _balanced_tree(operation: str, operands: list[Tree]) -> Tree:
    """Combine the `operands` of a sum or a product pairwise.

    The tree is then shallow, and can be differentiated twice within the recursion limit.
    """
    if len(operands) == 1:
        return operands[0]
    middle = len(operands) // 2
    left = _balanced_tree(operation, operands[:middle])
    right = _balanced_tree(operation, operands[middle:])
    return _node(operation, left, right)
