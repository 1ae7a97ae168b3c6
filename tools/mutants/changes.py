"""Every change of one operator in a source file, and a seeded sample of them."""

import ast
import copy
import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

OPERATORS: dict[type, type] = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult},
    **{ast.Pow: ast.Mult, ast.FloorDiv: ast.Mult, ast.Mod: ast.FloorDiv},
    **{
        ast.Lt: ast.Gt,
        ast.Gt: ast.Lt,
        ast.LtE: ast.GtE,
        ast.GtE: ast.LtE,
        ast.Eq: ast.NotEq,
        ast.NotEq: ast.Eq,
    },
    **{ast.And: ast.Or, ast.Or: ast.And, ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd},
}
_OPPOSITES = "min max, argmin argmax, minimum maximum, min_value max_value, any all, sin cos, sinh cosh, floor ceil"
FUNCTIONS = {a: b for pair in map(str.split, _OPPOSITES.split(",")) for a, b in (pair, pair[::-1])}
DROPPED = ("abs", "sqrt")  # and the sign of −x
MODULE = "module"  # in place of a function's name


@dataclass(frozen=True)
class Mutant:
    name: str  # file:function:number, which edits to other functions leave alone
    right: str
    wrong: str
    start: tuple[int, int]  # line and byte within it
    end: tuple[int, int]

    @property
    def file(self) -> str:
        return self.name.split(":")[0]

    @property
    def change(self) -> str:
        return f"{self.right}  →  {self.wrong}"

    def planted_in(self, source: str) -> str:
        lines = source.encode().splitlines(keepends=True)
        start, end = (
            sum(map(len, lines[: line - 1])) + column for line, column in (self.start, self.end)
        )
        is_expression = isinstance(ast.parse(self.wrong).body[0], ast.Expr)
        wrong = f"({self.wrong})" if is_expression else self.wrong
        return source.encode()[:start].decode() + wrong + source.encode()[end:].decode()


def parts(tree: ast.Module | ast.ClassDef, prefix: str = "") -> Iterator[tuple[str, ast.stmt]]:
    """Functions and methods by name, and the statements outside them."""
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            yield from parts(node, f"{prefix}{node.name}.")
        else:
            yield (prefix + node.name if isinstance(node, ast.FunctionDef) else MODULE), node


def mutants_of(file: str, source: str) -> Iterator[Mutant]:
    numbers: Counter[str] = Counter()
    for function, part in parts(ast.parse(source)):
        for node in _computing(part):
            for wrong in _changed(node):
                assert node.end_lineno is not None and node.end_col_offset is not None
                numbers[function] += 1
                span = (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)
                yield Mutant(
                    f"{file}:{function}:{numbers[function]}",
                    ast.unparse(node),
                    ast.unparse(wrong),
                    *span,
                )


def sample(mutants: Iterable[Mutant], seed: int, count: int) -> list[Mutant]:
    """Each mutant draws its own lot. So a larger sample holds a smaller one, and an edit changes little of either."""
    return sorted(
        mutants, key=lambda mutant: hashlib.sha256(f"{seed} {mutant.name}".encode()).digest()
    )[:count]


def _computing(node: ast.AST) -> Iterator[ast.expr | ast.stmt]:
    """All but annotations and the wording of messages."""
    if isinstance(node, ast.JoinedStr | ast.Raise | ast.Assert):
        return
    if isinstance(node, ast.expr | ast.stmt):
        yield node
    types = [getattr(node, "annotation", None), getattr(node, "returns", None)]
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
        types.append(node.args[1])
    for child in ast.iter_child_nodes(node):
        if child not in types:
            yield from _computing(child)


def _changed(node: ast.AST) -> Iterator[ast.AST]:
    match node:
        case ast.BinOp(left=left, right=right) if _is_no_number(left) or _is_no_number(right):
            return  # joining or repeating lists and text: any other operator is a sure TypeError
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op) if type(op) in OPERATORS:
            yield _with(node, op=OPERATORS[type(op)]())
        case ast.Compare(ops=ops):
            for i, comparison in enumerate(ops):
                if type(comparison) in OPERATORS:
                    yield _with(node, ops=[*ops[:i], OPERATORS[type(comparison)](), *ops[i + 1 :]])
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            yield operand
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=[argument]) if (
            name in DROPPED
        ):
            yield argument
        case ast.Name(id=name, ctx=ast.Load()) if name in FUNCTIONS and name not in (
            "maximum",
            "minimum",
            "floor",
        ):
            yield _with(node, id=FUNCTIONS[name])
        case ast.Attribute(attr=name) if name in FUNCTIONS:
            yield _with(node, attr=FUNCTIONS[name])


def _is_no_number(node: ast.expr) -> bool:
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return is_text or isinstance(
        node, ast.JoinedStr | ast.List | ast.Tuple | ast.ListComp | ast.Dict | ast.Set
    )


def _with(node: ast.AST, **fields: object) -> ast.AST:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed
