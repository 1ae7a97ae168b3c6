"""Traceability, for `make lint`: each record has a case, each case a record and a check."""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from mixverify.evidence.records import Catalogue, ClaimRecord, Paper, load_catalogue
from mixverify.files import CASES

DISPLAYS = {"show", "plot", "mesh", "summary", "about"}  # methods of `evidence` that judge nothing


def problems(catalogue: Catalogue, cases: Path) -> list[str]:
    found = []
    sources: dict[str, list[str]] = defaultdict(list)
    for path, function in _cases(cases):
        where = f"{path}:{function.lineno}: {function.name}"
        claim = _claim(function)
        if claim is None:
            found.append(f"{where} names no claim")
        elif claim not in catalogue.claims:
            found.append(f"{where}: the claim {claim!r} has no record")
        else:
            sources[claim].append(ast.unparse(function))
        if not _checks(function):
            found.append(f"{where} makes no check")
    for record in catalogue.claims.values():
        if not sources[record.id]:
            found.append(f"the record {record.id} has no case")
        elif record.headline and not any(".control" in source for source in sources[record.id]):
            found.append(f"the headline claim {record.id} has no control")
        elif record.headline and not any("mark.both_engines" in source for source in sources[record.id]):
            found.append(f"the headline claim {record.id} has no case marked both_engines")
    return found


def formula_problems(catalogue: Catalogue) -> list[str]:
    from mixverify.report.formulas import formula_errors

    records: list[Paper | ClaimRecord] = [*catalogue.papers.values(), *catalogue.claims.values()]
    return [f"{r.id}: {error}" for r in records for text in _texts(r.model_dump()) for error in formula_errors(text)]


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _cases(folder: Path) -> Iterator[tuple[Path, ast.FunctionDef]]:
    for path in sorted(folder.rglob("test_*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_case = isinstance(node, ast.FunctionDef) and node.name.startswith("test")
            if is_case and isinstance(node, ast.FunctionDef) and "benchmark" not in [a.arg for a in node.args.args]:
                yield path, node


def _claim(function: ast.FunctionDef) -> str | None:
    for mark in function.decorator_list:
        if isinstance(mark, ast.Call) and ast.unparse(mark.func).endswith("mark.claim") and mark.args:
            return ast.unparse(mark.args[0]).strip("'")
    return None


def _checks(function: ast.FunctionDef) -> bool:
    """Whether it calls a check, or hands `evidence` on. A case that then checks nothing fails when it runs."""
    for call in ast.walk(function):
        if isinstance(call, ast.Call):
            target = ast.unparse(call.func)
            if target.startswith("evidence.") and target.rpartition(".")[2] not in DISPLAYS:
                return True
            if any(ast.unparse(argument).startswith("evidence") for argument in call.args):
                return True
    return False


if __name__ == "__main__":
    suite = load_catalogue()
    faults = problems(suite, CASES) + formula_problems(suite)
    print("\n".join(faults) or f"{len(suite.claims)} claims: each has a record, a case and a check")
    sys.exit(bool(faults))
