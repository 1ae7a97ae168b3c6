"""Turns a UFL expression into a list of NumPy operations, so that it can be evaluated without compiling.

Compiling a form takes seconds, and the suite measures thousands of them. UFL itself does the calculus and the
Piola maps; what is left here is arithmetic on values at points.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import ufl.classes as kinds
from firedrake import Constant
from scipy.special import erf

from mixverify._support.aliases import Expression, FiniteElement, Function
from mixverify._support.firedrake_internals import disk_cache
from mixverify._support.firedrake_internals.lowering import lowered
from mixverify.fem.engines.numpy_engine.operations import Leaf, OperationList, Step, Terms

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "Power": np.power, "Abs": np.abs, "Sqrt": np.sqrt, "Exp": np.exp, "Ln": np.log, "Erf": erf,
    "Sin": np.sin, "Cos": np.cos, "Tan": np.tan, "Sinh": np.sinh, "Cosh": np.cosh, "Tanh": np.tanh,
    "Asin": np.arcsin, "Acos": np.arccos, "Atan": np.arctan, "Atan2": np.arctan2,
    "MinValue": np.minimum, "MaxValue": np.maximum,
    "EQ": np.equal, "NE": np.not_equal, "LT": np.less, "LE": np.less_equal, "GT": np.greater, "GE": np.greater_equal,
    "AndCondition": np.logical_and, "OrCondition": np.logical_or, "NotCondition": np.logical_not,
}  # fmt: skip


class Translated(NamedTuple):
    operations: OperationList
    coefficients: tuple[Function, ...]
    constants: tuple[Expression, ...]
    arguments: tuple[Expression, ...]


_translated: dict[tuple[Any, ...], OperationList] = {}


def translate(expression: Expression, coordinate_element: FiniteElement) -> Translated:
    """The operations for each component. They serve every mesh and every function of the same kind."""
    outline = _Outline()
    outline.place(expression)
    key = (coordinate_element, *outline.nodes)
    coefficients, constants = tuple(outline.coefficients), tuple(outline.constants)
    if (operations := _translated.get(key)) is None:
        builder = _Builder(coefficients, constants)
        operations = _translated[key] = disk_cache.cached_on_disk(
            repr(key), lambda: builder.operations(lowered(expression))
        )
    arguments = tuple(argument for _, argument in sorted(outline.arguments.items()))
    return Translated(operations, coefficients, constants, arguments)


class _Outline:
    """An expression without the identity of its mesh, functions and indices. UFL's signature costs far more."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.places: dict[int, int] = {}
        self.indices: dict[int, int] = {}
        self.coefficients: list[Function] = []
        self.constants: list[Expression] = []
        self.arguments: dict[int, Expression] = {}

    def place(self, node: Expression) -> int:
        if (place := self.places.get(id(node))) is None:
            details = (
                self._terminal(node)
                if node._ufl_is_terminal_
                else tuple(map(self.place, node.ufl_operands))
            )
            place = self.places[id(node)] = len(self.nodes)
            self.nodes.append((type(node), details))
        return place

    def _terminal(self, node: Expression) -> Any:
        match node:
            case kinds.MultiIndex():
                return tuple(
                    int(i) if isinstance(i, kinds.FixedIndex) else self._index(i.count())
                    for i in node
                )
            case kinds.RealValue():
                return float(node)
            case kinds.GeometricQuantity():
                return node.ufl_domains()[0].ufl_coordinate_element()
            case kinds.Coefficient():
                self.coefficients.append(node)
                return node.ufl_element()
            case kinds.Argument():
                self.arguments[node.number()] = node
                return node.number(), node.ufl_element()
            case Constant():
                self.constants.append(node)
            case kinds.Label():
                return self._index(-1 - node.count())
        return (
            node.ufl_shape,
            tuple(map(self._index, node.ufl_free_indices)),
            node.ufl_index_dimensions,
        )

    def _index(self, count: int) -> int:
        return self.indices.setdefault(count, -1 - len(self.indices))


class _Builder:
    def __init__(
        self, coefficients: tuple[Expression, ...], constants: tuple[Expression, ...]
    ) -> None:
        self.numbers = {
            id(t): number
            for terminals in (coefficients, constants)
            for number, t in enumerate(terminals)
        }
        self.steps: dict[Step, int] = {}
        self.negated: dict[int, int] = {}  # UFL writes a − b as a + (−1) b
        self.known: dict[tuple[Any, ...], tuple[Expression, Terms]] = {}
        self.zero, self.one, self.minus_one, self.two = map(self.step, (0.0, 1.0, -1.0, 2.0))

    def step(self, action: Any, *inputs: int) -> int:
        return self.steps.setdefault((action, inputs), len(self.steps))

    def operations(self, expression: Expression) -> OperationList:
        outputs = [
            self.scalar(expression, component, {}, None)
            for component in np.ndindex(expression.ufl_shape)
        ]
        return OperationList.of(list(self.steps), outputs)

    def scalar(
        self,
        node: Expression,
        component: tuple[int, ...],
        indices: dict[int, int],
        side: int | None,
    ) -> Terms:
        key = (id(node), component, tuple(indices[index] for index in node.ufl_free_indices), side)
        if key not in self.known:
            self.known[key] = (
                node,
                self._translate(node, component, indices, side),
            )  # holding it keeps its id unique
        return self.known[key][1]

    def _translate(
        self,
        node: Expression,
        component: tuple[int, ...],
        indices: dict[int, int],
        side: int | None,
    ) -> Terms:
        operands = node.ufl_operands

        def operand(position: int) -> Terms:
            return self.scalar(
                operands[position], component if operands[position].ufl_shape else (), indices, side
            )

        match node:
            case kinds.Zero():
                return {}
            case kinds.RealValue():
                return {(): self.step(float(node))}
            case kinds.Identity():
                return {(): self.one} if component[0] == component[1] else {}
            case kinds.Variable():
                return operand(0)
            case kinds.Restricted():
                return self.scalar(operands[0], component, indices, "+-".index(node.side()))
            case kinds.Indexed():
                chosen = [
                    int(i) if isinstance(i, kinds.FixedIndex) else indices[i.count()]
                    for i in operands[1]
                ]
                return self.scalar(operands[0], tuple(chosen), indices, side)
            case kinds.ComponentTensor():
                bound = {
                    index.count(): value
                    for index, value in zip(operands[1], component, strict=True)
                }
                return self.scalar(operands[0], (), indices | bound, side)
            case kinds.ListTensor():
                return self.scalar(operands[component[0]], component[1:], indices, side)
            case kinds.IndexSum():
                index, values = node.index().count(), range(node.dimension())
                return self._sum(
                    [
                        self.scalar(operands[0], component, indices | {index: v}, side)
                        for v in values
                    ]
                )
            case kinds.Sum():
                return self._sum([operand(0), operand(1)])
            case kinds.Product():
                left, right = operand(0).items(), operand(1).items()
                return self._sum(
                    [{tuple(sorted(a + b)): self._product(x, y)} for a, x in left for b, y in right]
                )
            case kinds.Division():
                divisor = self._plain(operand(1))
                return {
                    leaves: self.step(np.divide, step, divisor)
                    for leaves, step in operand(0).items()
                }
            case kinds.Conditional():
                test, yes, no = self._plain(operand(0)), operand(1), operand(2)
                return {
                    k: self.step(np.where, test, yes.get(k, self.zero), no.get(k, self.zero))
                    for k in yes | no
                }
            case kinds.Power() if self._plain(operand(1)) == self.two:
                return {(): self.step(np.square, self._plain(operand(0)))}
            case _ if type(node).__name__ in _OPERATIONS:
                inputs = [self._plain(operand(position)) for position in range(len(operands))]
                return {(): self.step(_OPERATIONS[type(node).__name__], *inputs)}
        return self._leaf(node, component, side)

    def _leaf(self, node: Expression, component: tuple[int, ...], side: int | None) -> Terms:
        directions = []
        while isinstance(node, kinds.ReferenceGrad | kinds.Restricted):
            if isinstance(node, kinds.Restricted):
                side = "+-".index(node.side())
            else:
                directions.append(component[-1])
                component = component[:-1]
            (node,) = node.ufl_operands
        flat = int(np.ravel_multi_index(component, node.ufl_shape)) if component else 0
        if isinstance(node, kinds.ReferenceValue):
            (node,) = node.ufl_operands
        if isinstance(node, kinds.Argument):
            return {
                (
                    Leaf("argument", node.number(), side or 0, tuple(sorted(directions)), flat),
                ): self.one
            }
        if id(node) in self.numbers:
            kind, number = (
                "coefficient" if isinstance(node, kinds.Coefficient) else "constant",
                self.numbers[id(node)],
            )
        elif isinstance(node, kinds.SpatialCoordinate | kinds.ReferenceNormal):
            kind, number = (
                "coordinates" if isinstance(node, kinds.SpatialCoordinate) else "normal",
                0,
            )
        else:
            raise NotImplementedError(
                f"{type(node).__name__} cannot be evaluated here; use Firedrake's assemble"
            )
        return {(): self.step(Leaf(kind, number, side or 0, tuple(sorted(directions)), flat))}

    def _plain(self, terms: Terms) -> int:
        if terms.keys() - {()}:
            raise ValueError("the expression is not linear in its test and trial functions")
        return terms.get((), self.zero)

    def _product(self, x: int, y: int) -> int:
        if self.one in (x, y):
            return y if x == self.one else x
        product = self.step(np.multiply, *sorted((x, y)))
        if self.minus_one in (x, y):
            self.negated[product] = y if x == self.minus_one else x
        return product

    def _add(self, x: int, y: int) -> int:
        for first, second in ((x, y), (y, x)):
            if second in self.negated:
                return self.step(np.subtract, first, self.negated[second])
        return self.step(np.add, *sorted((x, y)))

    def _sum(self, summands: list[Terms]) -> Terms:
        total: Terms = {}
        for terms in summands:
            for leaves, step in terms.items():
                total[leaves] = self._add(total[leaves], step) if leaves in total else step
        return total
