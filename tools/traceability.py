"""Traceability, for `make lint`.

Each record has a case, each case a record and a check, and nothing in a paper is passed over. Each
function that ends in `problems` returns one line for each breach of its rules.
"""

import ast
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from mixverify._support.files import CASES
from mixverify.evidence.records import CERTIFICATES, Catalogue, ClaimRecord, Paper, load_catalogue

# The methods of `evidence` that judge nothing.
DISPLAYS = {"show", "plot", "mesh", "field", "example", "summary", "about"}
# The fields of a record that say how much its finding matters.
FINDING_FIELDS = ("severity", "main_results", "second_computation")
# Those that make an erratum of a correction.
ERRATUM_FIELDS = ("certainty", "example", "argument", "correction")
# The numbered items of a paper. Their first three letters identify them, as in "Figs" or "Cor.".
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
_KIND_WORD = rf"(?:{'|'.join(kind[:3] for kind in KINDS)})\w*"
_NUMBER_LIST = r"\d[\d.]*(?:(?:–|, | to | and )\d[\d.]*)*"  # as in "3.1–3.3, 4.2 and 4.5"
_MENTION = re.compile(rf"\b({_KIND_WORD})\.? ({_NUMBER_LIST})")
_RANGE = re.compile(r"(\d+\.)?(\d+)(?:(?:–| to )(?:\d+\.)?(\d+))?")  # section, first, last


def case_problems(catalogue: Catalogue, cases: Path) -> list[str]:
    """Hold the cases in the folder `cases` against the records of `catalogue`."""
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
        if not _makes_a_check(function):
            found.append(f"{where} makes no check")
    for record in catalogue.claims.values():
        source = "\n".join(sources[record.id])
        if not source:
            found.append(f"the record {record.id} has no case")
        elif record.headline and ".control" not in source:
            found.append(f"the headline claim {record.id} has no control")
        elif record.headline and "mark.both_engines" not in source:
            found.append(f"the headline claim {record.id} has no case marked both_engines")
    return found


def coverage_problems(catalogue: Catalogue) -> list[str]:
    """Hold each paper's contents against its claims. A chapter without authors has no contents."""
    found: list[str] = []
    for paper in catalogue.papers.values():
        if paper.authors:
            claims = [claim for claim in catalogue.claims.values() if claim.paper == paper.id]
            found += _problems_of_contents(paper, claims)
    return found


def _problems_of_contents(paper: Paper, claims: list[ClaimRecord]) -> Iterator[str]:
    listed = {item.name: item.claims for item in paper.contents}
    if len(listed) < len(paper.contents) or not listed:
        yield f"{paper.id}: its contents must list each numbered item once"
        return
    known = {claim.id for claim in claims}
    for name, ids in listed.items():
        for claim_id in sorted(set(ids) - known):
            yield f"{paper.id}: {name} names {claim_id}, which is no claim of it"
    for claim in claims:
        for name in numbered_items(claim.place):
            if claim.id not in listed.get(name, ()):
                yield f"{claim.id}: its place names {name}, but the contents do not give it that"
        if not any(claim.id in ids for ids in listed.values()):
            yield f"{claim.id}: stands nowhere in the contents of its paper"


def numbered_items(place: str) -> list[str]:
    """Return the items that a claim's `place` names.

    For "Lemmas 3.1–3.3, (22), Table 2" they are Lemma 3.1, Lemma 3.2, Lemma 3.3 and Table 2.
    """
    names = []
    for word, number_list in _MENTION.findall(place):
        kind = next(kind for kind in KINDS if kind.startswith(word[:3]))
        for section, first, last in _RANGE.findall(number_list):
            numbers = range(int(first), int(last or first) + 1)
            names += [f"{kind} {section}{number}" for number in numbers]
    return names


def finding_problems(catalogue: Catalogue, cases: Path) -> list[str]:
    """Ask each finding for its weight, a first sentence, and a second computation among `cases`."""
    functions = {function.name for _, function in _cases(cases)}
    found = []
    for record in catalogue.claims.values():
        if not record.finding:
            continue
        is_of_a_paper = bool(catalogue.papers[record.paper].authors)
        for key in FINDING_FIELDS:
            if not getattr(record, key) and (is_of_a_paper or key != "main_results"):
                found.append(f"{record.id}: its finding has no `{key}`")
        first_paragraph = record.finding.strip().partition("\n\n")[0]
        without_formulas = re.sub(r"\$.*?\$", "x", first_paragraph, flags=re.DOTALL)
        if re.search(r"[.!?]\s+[A-Z(]", without_formulas):
            found.append(f"{record.id}: the first paragraph of its finding must be one sentence")
        named = set(re.findall(r"\btest_\w+", record.second_computation))
        if record.second_computation and not (named and named <= functions):
            found.append(f"{record.id}: its second computation must name the case that makes it")
    return found


def erratum_problems(catalogue: Catalogue) -> list[str]:
    """Ask each correction of a paper for its erratum, and each doubt for its reason."""
    found = []
    for record in catalogue.claims.values():
        is_of_a_paper = bool(catalogue.papers[record.paper].authors)
        if is_of_a_paper and record.expected == "corrected":
            missing = [key for key in ERRATUM_FIELDS if not (getattr(record, key) or "").strip()]
            found += [f"{record.id}: its erratum has no `{key}`" for key in missing]
        if record.certainty and not (is_of_a_paper and record.finding):
            found.append(f"{record.id}: only a finding in a paper has a `certainty`")
        elif record.certainty in ("copy", "reading") and not record.reading.strip():
            found.append(f"{record.id}: its finding is in doubt, but no `reading` says why")
    return found


def scope_problems(catalogue: Catalogue, certificates: Path) -> list[str]:
    """Ask each record for its scope, and hold the records against the folder `certificates`."""
    scripts = {path.name for path in certificates.glob("*.py")}
    found = []
    for record in catalogue.claims.values():
        if not record.scope:
            found.append(f"{record.id}: states no `scope`")
        if record.certificates and "exact" not in record.scope:
            found.append(f'{record.id}: names a certificate, but its `scope` lacks "exact"')
        for name in sorted(set(record.certificates) - scripts):
            found.append(f"{record.id}: there is no certificate {name} in {certificates.name}/")
    named = {name for record in catalogue.claims.values() for name in record.certificates}
    return found + [f"no record names the certificate {name}" for name in sorted(scripts - named)]


def formula_problems(catalogue: Catalogue) -> list[str]:
    """Try every formula in the papers and the records of `catalogue`, as the report will set it."""
    from mixverify.report.formulas import errors_in_records

    return errors_in_records([*catalogue.papers.values(), *catalogue.claims.values()])


def _cases(folder: Path) -> Iterator[tuple[Path, ast.FunctionDef]]:
    """Yield each test function in `folder` with its file, unless it is a benchmark."""
    for path in sorted(folder.rglob("test_*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef) and node.name.startswith("test"):
                fixtures = [argument.arg for argument in node.args.args]
                if "benchmark" not in fixtures:
                    yield path, node


def _claim(function: ast.FunctionDef) -> str | None:
    """Return the id in the `claim` mark of a case, or None if it has none."""
    calls = [mark for mark in function.decorator_list if isinstance(mark, ast.Call)]
    for mark in calls:
        if ast.unparse(mark.func).endswith("mark.claim") and mark.args:
            return ast.unparse(mark.args[0]).strip("'")
    return None


def _makes_a_check(function: ast.FunctionDef) -> bool:
    """Whether it calls a check, or hands `evidence` on.

    A case that hands it on and then checks nothing fails when it runs.
    """
    for call in ast.walk(function):
        if isinstance(call, ast.Call):
            target = ast.unparse(call.func)
            if target.startswith("evidence.") and target.rpartition(".")[2] not in DISPLAYS:
                return True
            if any(ast.unparse(argument).startswith("evidence") for argument in call.args):
                return True
    return False


def main() -> None:
    """Print every problem of the suite's own claims, and exit with 1 if there is any."""
    catalogue = load_catalogue()
    problems = [
        *case_problems(catalogue, CASES),
        *coverage_problems(catalogue),
        *finding_problems(catalogue, CASES),
        *erratum_problems(catalogue),
        *scope_problems(catalogue, CERTIFICATES),
        *formula_problems(catalogue),
    ]
    if problems:
        print("\n".join(problems))
        sys.exit(1)
    print(f"{len(catalogue.claims)} claims: each has a record, a case and a check")


if __name__ == "__main__":
    main()
