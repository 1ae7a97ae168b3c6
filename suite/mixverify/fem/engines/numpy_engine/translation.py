"""Turns a UFL expression into a list of NumPy operations, to evaluate it without compiling.

Compiling a form takes seconds, and the suite measures thousands of them. UFL itself does the
calculus and the Piola maps; what is left here is arithmetic on values at points.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import ufl.classes as ufl_types
from firedrake import Constant
from scipy.special import erf

from mixverify._support.aliases import Expression, FiniteElement, Function
from mixverify._support.firedrake_internals import disk_cache
from mixverify._support.firedrake_internals.lowering import lowered
from mixverify.fem.engines.numpy_engine.operations import Expansion, Leaf, Operation, OperationList

# The function for each of UFL's nonlinear operators, by the name of its class.
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "Power": np.power, "Abs": np.abs, "Sqrt": np.sqrt, "Exp": np.exp, "Ln": np.log, "Erf": erf,
    "Sin": np.sin, "Cos": np.cos, "Tan": np.tan, "Sinh": np.sinh, "Cosh": np.cosh, "Tanh": np.tanh,
    "Asin": np.arcsin, "Acos": np.arccos, "Atan": np.arctan, "Atan2": np.arctan2,
    "MinValue": np.minimum, "MaxValue": np.maximum,
    "EQ": np.equal, "NE": np.not_equal,
    "LT": np.less, "LE": np.less_equal, "GT": np.greater, "GE": np.greater_equal,
    "AndCondition": np.logical_and, "OrCondition": np.logical_or, "NotCondition": np.logical_not,
}  # fmt: skip
# The other operators: those that compute, and those that only select from their operand, or sum it.
_ALGEBRAIC_NODES = (
    ufl_types.Variable,
    ufl_types.Sum,
    ufl_types.Product,
    ufl_types.Division,
    ufl_types.Conditional,
)
_INDEXING_NODES = (
    ufl_types.Restricted,
    ufl_types.Indexed,
    ufl_types.ComponentTensor,
    ufl_types.ListTensor,
    ufl_types.IndexSum,
)
_SIDES = {"+": 0, "-": 1}  # of an interior facet

_Component = tuple[int, ...]  # one entry of a tensor; () for a scalar
_IndexValues = dict[int, int]  # the value of each free index, by UFL's count of that index

_translations: dict[tuple[Any, ...], OperationList] = {}


class Translation(NamedTuple):
    """The operations of an expression, and the terminals that their leaves refer to by number."""

    operations: OperationList  # which serve every expression with the same signature
    coefficients: tuple[Function, ...]  # Firedrake's functions
    constants: tuple[Expression, ...]  # Firedrake's constants
    arguments: tuple[Expression, ...]  # any test function, and then any trial function


def translate(expression: Expression, coordinate_element: FiniteElement) -> Translation:
    """Translate `expression`, on a mesh whose coordinates have the element `coordinate_element`.

    The operations serve every mesh and every function of the same kind. They are cached in memory
    and on disk.
    """
    signature = _Signature()
    signature.visit(expression)
    key = (coordinate_element, *signature.nodes)
    coefficients = tuple(signature.coefficients)
    constants = tuple(signature.constants)
    arguments = tuple(argument for _, argument in sorted(signature.arguments.items()))

    operations = _translations.get(key)
    if operations is None:
        translator = _Translator(coefficients, constants)
        operations = _translations[key] = disk_cache.cached_on_disk(
            repr(key), lambda: translator.translate(lowered(expression))
        )
    return Translation(operations, coefficients, constants, arguments)


class _Signature:
    """The structure of an expression, without the identity of its mesh, functions and indices.

    UFL's own signature costs far more. The terminals are collected on the way.
    """

    def __init__(self) -> None:
        self.nodes: list[Any] = []  # the type and the details of each node, operands first
        self.coefficients: list[Function] = []
        self.constants: list[Expression] = []
        self.arguments: dict[int, Expression] = {}
        self._positions: dict[int, int] = {}  # in `nodes`, by the id of the node
        self._index_labels: dict[int, int] = {}

    def visit(self, node: Expression) -> int:
        """Add `node` and its operands, each only once, and return its position in `nodes`."""
        position = self._positions.get(id(node))
        if position is None:
            if node._ufl_is_terminal_:
                details = self._terminal_details(node)
            else:
                details = tuple(map(self.visit, node.ufl_operands))
            position = self._positions[id(node)] = len(self.nodes)
            self.nodes.append((type(node), details))
        return position

    def _terminal_details(self, node: Expression) -> Any:
        match node:
            case ufl_types.MultiIndex():
                return tuple(
                    int(i) if isinstance(i, ufl_types.FixedIndex) else self._label(i.count())
                    for i in node
                )
            case ufl_types.RealValue():
                return float(node)
            case ufl_types.GeometricQuantity():
                return node.ufl_domains()[0].ufl_coordinate_element()
            case ufl_types.Coefficient():
                self.coefficients.append(node)
                return node.ufl_element()
            case ufl_types.Argument():
                self.arguments[node.number()] = node
                return node.number(), node.ufl_element()
            case Constant():
                self.constants.append(node)
            case ufl_types.Label():
                return self._label(-1 - node.count())  # negative, to differ from any index's count
        free_indices = tuple(map(self._label, node.ufl_free_indices))
        return node.ufl_shape, free_indices, node.ufl_index_dimensions

    def _label(self, count: int) -> int:
        """Relabel a free index by its first appearance, with a number that no fixed index has."""
        return self._index_labels.setdefault(count, -1 - len(self._index_labels))


class _Arithmetic:
    """A growing list of operations without repeats. A value is the number of its operation."""

    def __init__(self) -> None:
        self.operations: dict[Operation, int] = {}
        self._negations: dict[int, int] = {}  # x for each (−1) x, since UFL has no subtraction
        self.zero = self.emit(0.0)
        self.one = self.emit(1.0)
        self.minus_one = self.emit(-1.0)
        self.two = self.emit(2.0)

    def emit(self, action: Any, *inputs: int) -> int:
        """Return the number of the operation `action(*inputs)`, which is added if it is new."""
        return self.operations.setdefault((action, inputs), len(self.operations))

    def sum(self, summands: list[Expansion]) -> Expansion:
        """Add `summands`, from left to right."""
        total: Expansion = {}
        for summand in summands:
            for leaves, factor in summand.items():
                total[leaves] = self._add(total[leaves], factor) if leaves in total else factor
        return total

    def product(self, left: Expansion, right: Expansion) -> Expansion:
        """Multiply out `left` times `right`."""
        terms = []
        for left_leaves, x in left.items():
            for right_leaves, y in right.items():
                leaves = tuple(sorted(left_leaves + right_leaves))
                terms.append({leaves: self._multiply(x, y)})
        return self.sum(terms)

    def quotient(self, numerator: Expansion, divisor: int) -> Expansion:
        """Divide each term of `numerator` by `divisor`."""
        return {leaves: self.emit(np.divide, x, divisor) for leaves, x in numerator.items()}

    def conditional(self, condition: int, if_true: Expansion, if_false: Expansion) -> Expansion:
        """Choose between `if_true` and `if_false`, term by term, as `condition` says."""
        chosen = {}
        for leaves in if_true | if_false:
            branches = if_true.get(leaves, self.zero), if_false.get(leaves, self.zero)
            chosen[leaves] = self.emit(np.where, condition, *branches)
        return chosen

    def value(self, expansion: Expansion) -> int:
        """Return the value of `expansion`, which must have no test or trial function."""
        if expansion.keys() - {()}:
            raise ValueError("the expression is not linear in its test and trial functions")
        return expansion.get((), self.zero)

    def _multiply(self, x: int, y: int) -> int:
        if x == self.one:
            return y
        if y == self.one:
            return x
        product = self.emit(np.multiply, *sorted((x, y)))
        if x == self.minus_one:
            self._negations[product] = y
        elif y == self.minus_one:
            self._negations[product] = x
        return product

    def _add(self, x: int, y: int) -> int:
        if y in self._negations:
            return self.emit(np.subtract, x, self._negations[y])
        if x in self._negations:
            return self.emit(np.subtract, y, self._negations[x])
        return self.emit(np.add, *sorted((x, y)))


class _Translator:
    """Translates a lowered expression with these coefficients and constants, a scalar at a time.

    Its methods take a `node` of the expression, the `component` of it that is wanted, the values of
    the free `indices`, and the `side` of a facet that the node is restricted to, if any.
    """

    def __init__(
        self, coefficients: tuple[Expression, ...], constants: tuple[Expression, ...]
    ) -> None:
        self._terminal_numbers = {id(node): number for number, node in enumerate(coefficients)}
        self._terminal_numbers |= {id(node): number for number, node in enumerate(constants)}
        self._arithmetic = _Arithmetic()
        # Each result is stored with its node, so that no other node can get the id in the key.
        self._cache: dict[tuple[Any, ...], tuple[Expression, Expansion]] = {}

    def translate(self, expression: Expression) -> OperationList:
        """Return the operations that evaluate every component of `expression`."""
        components = np.ndindex(expression.ufl_shape)
        outputs = [self._scalar(expression, component, {}, None) for component in components]
        return OperationList.of(list(self._arithmetic.operations), outputs)

    def _scalar(
        self, node: Expression, component: _Component, indices: _IndexValues, side: int | None
    ) -> Expansion:
        """Translate any node, once for each context that it appears in."""
        key = (id(node), component, tuple(indices[index] for index in node.ufl_free_indices), side)
        if key not in self._cache:
            if isinstance(node, _INDEXING_NODES):
                expansion = self._indexing(node, component, indices, side)
            elif isinstance(node, _ALGEBRAIC_NODES) or type(node).__name__ in _FUNCTIONS:
                expansion = self._operator(node, component, indices, side)
            else:
                expansion = self._terminal(node, component, side)
            self._cache[key] = node, expansion
        return self._cache[key][1]

    def _indexing(
        self, node: Expression, component: _Component, indices: _IndexValues, side: int | None
    ) -> Expansion:
        """Translate a node that takes its operand at other components, indices or sides."""
        operands = node.ufl_operands
        match node:
            case ufl_types.Restricted():
                side = _SIDES[node.side()]
            case ufl_types.Indexed():
                component = tuple(
                    int(i) if isinstance(i, ufl_types.FixedIndex) else indices[i.count()]
                    for i in operands[1]
                )
            case ufl_types.ComponentTensor():
                counts = [index.count() for index in operands[1]]
                indices = indices | dict(zip(counts, component, strict=True))
                component = ()
            case ufl_types.ListTensor():
                return self._scalar(operands[component[0]], component[1:], indices, side)
            case ufl_types.IndexSum():
                index = node.index().count()
                summands = [
                    self._scalar(operands[0], component, indices | {index: value}, side)
                    for value in range(node.dimension())
                ]
                return self._arithmetic.sum(summands)
        return self._scalar(operands[0], component, indices, side)

    def _operator(
        self, node: Expression, component: _Component, indices: _IndexValues, side: int | None
    ) -> Expansion:
        """Translate a node that computes with the values of its operands."""
        arithmetic = self._arithmetic

        def operand(position: int) -> Expansion:
            child = node.ufl_operands[position]
            return self._scalar(child, component if child.ufl_shape else (), indices, side)

        def value(position: int) -> int:
            return arithmetic.value(operand(position))

        match node:
            case ufl_types.Variable():
                return operand(0)
            case ufl_types.Sum():
                return arithmetic.sum([operand(0), operand(1)])
            case ufl_types.Product():
                return arithmetic.product(operand(0), operand(1))
            case ufl_types.Division():
                divisor = value(1)
                return arithmetic.quotient(operand(0), divisor)
            case ufl_types.Conditional():
                return arithmetic.conditional(value(0), operand(1), operand(2))
            case ufl_types.Power() if value(1) == arithmetic.two:
                return {(): arithmetic.emit(np.square, value(0))}
        inputs = [value(position) for position in range(len(node.ufl_operands))]
        return {(): arithmetic.emit(_FUNCTIONS[type(node).__name__], *inputs)}

    def _terminal(self, node: Expression, component: _Component, side: int | None) -> Expansion:
        """Translate a number, or a terminal with any reference gradients and restrictions."""
        arithmetic = self._arithmetic
        match node:
            case ufl_types.Zero():
                return {}
            case ufl_types.RealValue():
                return {(): arithmetic.emit(float(node))}
            case ufl_types.Identity():
                return {(): arithmetic.one} if component[0] == component[1] else {}
        leaf = self._leaf(node, component, side)
        if leaf.kind == "argument":
            return {(leaf,): arithmetic.one}
        return {(): arithmetic.emit(leaf)}

    def _leaf(self, node: Expression, component: _Component, side: int | None) -> Leaf:
        """Strip the gradients and restrictions off a terminal, and describe it with them."""
        directions = []
        while isinstance(node, ufl_types.ReferenceGrad | ufl_types.Restricted):
            if isinstance(node, ufl_types.Restricted):
                side = _SIDES[node.side()]
            else:
                directions.append(component[-1])
                component = component[:-1]
            (node,) = node.ufl_operands
        flat_component = int(np.ravel_multi_index(component, node.ufl_shape)) if component else 0
        if isinstance(node, ufl_types.ReferenceValue):
            (node,) = node.ufl_operands
        kind, number = self._identify(node)
        return Leaf(kind, number, side or 0, tuple(sorted(directions)), flat_component)

    def _identify(self, terminal: Expression) -> tuple[str, int]:
        """Return the kind and the number that the leaves of `terminal` have."""
        if isinstance(terminal, ufl_types.Argument):
            return "argument", terminal.number()
        if id(terminal) in self._terminal_numbers:
            kind = "coefficient" if isinstance(terminal, ufl_types.Coefficient) else "constant"
            return kind, self._terminal_numbers[id(terminal)]
        if isinstance(terminal, ufl_types.SpatialCoordinate):
            return "coordinates", 0
        if isinstance(terminal, ufl_types.ReferenceNormal):
            return "normal", 0
        raise NotImplementedError(
            f"{type(terminal).__name__} cannot be evaluated here; use Firedrake's assemble"
        )
