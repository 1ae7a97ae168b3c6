"""Traceability, for `make lint`: each record has a case, each case a record and a check, and nothing
in a paper is passed over."""

import ast
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from mixverify._support.files import CASES
from mixverify.evidence.records import Catalogue, ClaimRecord, Paper, load_catalogue

DISPLAYS = {
    "show",
    "plot",
    "mesh",
    "example",
    "summary",
    "about",
}  # methods of `evidence` that judge nothing
WEIGHING = ("severity", "main_results", "second_computation")
KINDS = (
    "Theorem",
    "Lemma",
    "Proposition",
    "Corollary",
    "Remark",
    "Assumption",
    "Definition",
    "Table",
    "Figure",
)
_MENTION = re.compile(
    rf"\b((?:{'|'.join(kind[:3] for kind in KINDS)})\w*)\.? (\d[\d.]*(?:(?:–|, | to | and )\d[\d.]*)*)"
)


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
        elif record.headline and not any(
            "mark.both_engines" in source for source in sources[record.id]
        ):
            found.append(f"the headline claim {record.id} has no case marked both_engines")
    return found


def coverage_problems(catalogue: Catalogue) -> list[str]:
    """Holds each paper's contents against its claims. A chapter without authors is no paper, and has no contents."""
    found = []
    for paper in (paper for paper in catalogue.papers.values() if paper.authors):
        items = {item.name: item for item in paper.contents}
        claims = {claim.id: claim for claim in catalogue.claims.values() if claim.paper == paper.id}
        if len(items) < len(paper.contents) or not items:
            found.append(f"{paper.id}: its contents must list each numbered item once")
            continue
        for item in items.values():
            found += [
                f"{paper.id}: {item.name} names {id}, which is no claim of it"
                for id in set(item.claims) - set(claims)
            ]
        for claim in claims.values():
            unlisted = [
                n
                for n in numbered_items(claim.place)
                if n not in items or claim.id not in items[n].claims
            ]
            found += [
                f"{claim.id}: its place names {name}, but the contents do not give it that"
                for name in unlisted
            ]
            if not any(claim.id in item.claims for item in items.values()):
                found.append(f"{claim.id}: stands nowhere in the contents of its paper")
    return found


def numbered_items(place: str) -> list[str]:
    """Such as Lemma 3.1, Lemma 3.2, Lemma 3.3 and Table 2 for "Lemmas 3.1–3.3, (22), Table 2"."""
    names = []
    for word, numbers in _MENTION.findall(place):
        kind = next(kind for kind in KINDS if kind.startswith(word[:3]))
        for section, first, last in re.findall(
            r"(\d+\.)?(\d+)(?:(?:–| to )(?:\d+\.)?(\d+))?", numbers
        ):
            names += [
                f"{kind} {section}{number}" for number in range(int(first), int(last or first) + 1)
            ]
    return names


def finding_problems(catalogue: Catalogue, cases: Path) -> list[str]:
    functions = {function.name for _, function in _cases(cases)}
    found = []
    for record in (record for record in catalogue.claims.values() if record.finding):
        found += [
            f"{record.id}: its finding has no `{key}`"
            for key in WEIGHING
            if not getattr(record, key)
        ]
        lead = re.sub(r"\$.*?\$", "x", record.finding.strip().partition("\n\n")[0], flags=re.DOTALL)
        if re.search(r"[.!?]\s+[A-Z(]", lead):
            found.append(f"{record.id}: the first paragraph of its finding must be one sentence")
        named = set(re.findall(r"\btest_\w+", record.second_computation))
        if record.second_computation and not (named and named <= functions):
            found.append(f"{record.id}: its second computation must name the case that makes it")
    return found


def formula_problems(catalogue: Catalogue) -> list[str]:
    from mixverify.report.formulas import formula_errors

    records: list[Paper | ClaimRecord] = [*catalogue.papers.values(), *catalogue.claims.values()]
    return [
        f"{r.id}: {error}"
        for r in records
        for text in _texts(r.model_dump())
        for error in formula_errors(text)
    ]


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
            if (
                is_case
                and isinstance(node, ast.FunctionDef)
                and "benchmark" not in [a.arg for a in node.args.args]
            ):
                yield path, node


def _claim(function: ast.FunctionDef) -> str | None:
    for mark in function.decorator_list:
        if (
            isinstance(mark, ast.Call)
            and ast.unparse(mark.func).endswith("mark.claim")
            and mark.args
        ):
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
    faults = (
        problems(suite, CASES)
        + coverage_problems(suite)
        + finding_problems(suite, CASES)
        + formula_problems(suite)
    )
    print("\n".join(faults) or f"{len(suite.claims)} claims: each has a record, a case and a check")
    sys.exit(bool(faults))
