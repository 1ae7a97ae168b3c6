"""Every change of one operator in a source file, and a seeded sample of them."""

import ast
import copy
import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

# What each operator is changed into.
OPERATORS: dict[type, type] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.Pow: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.Lt: ast.Gt,
    ast.Gt: ast.Lt,
    ast.LtE: ast.GtE,
    ast.GtE: ast.LtE,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
}
_OPPOSITES = {
    "min": "max",
    "argmin": "argmax",
    "minimum": "maximum",
    "min_value": "max_value",
    "any": "all",
    "sin": "cos",
    "sinh": "cosh",
    "floor": "ceil",
}
FUNCTIONS = _OPPOSITES | {second: first for first, second in _OPPOSITES.items()}
# Without a module before them, these are names of variables.
_BARE_FUNCTIONS = FUNCTIONS.keys() - {"maximum", "minimum", "floor"}
DROPPED = ("abs", "sqrt")  # f(x) is changed into x, and so is −x
MODULE = "module"  # in place of a function's name


@dataclass(frozen=True)
class Mutant:
    """One change of one operator, at one place in a file of the library."""

    name: str  # file:function:number, which edits to other functions leave alone
    right: str  # the expression or the statement as it stands
    wrong: str  # and as it is changed
    start: tuple[int, int]  # the line where it begins, and the byte within that
    end: tuple[int, int]  # likewise, where it ends

    @property
    def file(self) -> str:
        """The path of its file within the library."""
        return self.name.split(":")[0]

    @property
    def change(self) -> str:
        """The change in one line, as harmless.toml quotes it."""
        return f"{self.right}  →  {self.wrong}"

    def planted_in(self, source: str) -> str:
        """Return `source` with the change. An expression is bracketed, to keep its precedence."""
        encoded = source.encode()
        lines = encoded.splitlines(keepends=True)

        def offset(line: int, byte: int) -> int:
            return sum(map(len, lines[: line - 1])) + byte

        is_expression = isinstance(ast.parse(self.wrong).body[0], ast.Expr)
        wrong = f"({self.wrong})" if is_expression else self.wrong
        return (
            encoded[: offset(*self.start)].decode() + wrong + encoded[offset(*self.end) :].decode()
        )


def parts(tree: ast.Module | ast.ClassDef, prefix: str = "") -> Iterator[tuple[str, ast.stmt]]:
    """Yield each function and method with its name, and each other statement with `MODULE`."""
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            yield from parts(node, f"{prefix}{node.name}.")
        elif isinstance(node, ast.FunctionDef):
            yield prefix + node.name, node
        else:
            yield MODULE, node


def mutants_of(file: str, source: str) -> Iterator[Mutant]:
    """Yield every mutant of `source`, which is the text of `file`."""
    numbers: Counter[str] = Counter()
    for function, part in parts(ast.parse(source)):
        for node in _computing(part):
            for wrong in _changed(node):
                assert node.end_lineno is not None and node.end_col_offset is not None
                numbers[function] += 1
                yield Mutant(
                    name=f"{file}:{function}:{numbers[function]}",
                    right=ast.unparse(node),
                    wrong=ast.unparse(wrong),
                    start=(node.lineno, node.col_offset),
                    end=(node.end_lineno, node.end_col_offset),
                )


def sample(mutants: Iterable[Mutant], seed: int, count: int) -> list[Mutant]:
    """Draw `count` of the `mutants`, by a hash of `seed` and of each name.

    So a larger sample holds a smaller one, and an edit changes little of either.
    """

    def rank(mutant: Mutant) -> bytes:
        return hashlib.sha256(f"{seed} {mutant.name}".encode()).digest()

    return sorted(mutants, key=rank)[:count]


def _computing(node: ast.AST) -> Iterator[ast.expr | ast.stmt]:
    """Yield `node` and all below it, except types, assertions and the wording of messages."""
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
    """Yield each copy of `node` in which one of its own operators is changed."""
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
        case ast.Name(id=name, ctx=ast.Load()) if name in _BARE_FUNCTIONS:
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
