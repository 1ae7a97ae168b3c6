"""Gathers tests into claims. Without a record, a function is one, and its file a chapter."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from mixverify._support.messages import literal
from mixverify.evidence.records import ClaimRecord, Paper
from mixverify.evidence.results import Claim
from mixverify.evidence.verdicts import verdict
from mixverify.testing.plugin.collecting import CollectedTest


def claims_of_tests(tests: Iterable[CollectedTest]) -> tuple[list[Paper], list[Claim]]:
    """Return the chapters and the claims of `tests`, in an order that no worker changes."""
    tests = sorted(
        tests, key=lambda test: (test.case.id.partition("::")[0], test.line, _natural(test.case.id))
    )
    papers = {test.paper.id: test.paper for test in tests if test.paper}
    records = {test.record.id: test.record for test in tests if test.record}
    ids: dict[str, str] = {}  # that were made up, by file or function
    cases = defaultdict(list)
    for test in tests:
        function = test.case.function
        file, _, name = function.partition("::")
        if test.record is None and file not in ids:
            ids[file] = _new_id("", file.removesuffix(".py"), papers)
            title, _ = _title_and_rest(test.about_file, file)
            papers[ids[file]] = Paper(id=ids[file], title=title)
        if test.record is None and function not in ids:
            ids[function] = _new_id(f"{ids[file]}.", name, records)
            title, rest = _title_and_rest(test.about_test, _in_words(name))
            records[ids[function]] = ClaimRecord(
                id=ids[function], title=title, place=literal(function), statement=rest
            )
        cases[test.record.id if test.record else ids[function]].append(test.case)

    claims = []
    for record in records.values():
        is_made_up = record.id in ids.values()
        outcome, reason = verdict(record, cases[record.id], controls_suffice=is_made_up)
        claims.append(
            Claim(
                id=record.id, verdict=outcome, reason=reason, record=record, cases=cases[record.id]
            )
        )
    return sorted(papers.values(), key=lambda paper: paper.position), claims


def _natural(text: str) -> list[int | str]:
    """Return a key that sorts 2 before 10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", text))]


def _new_id(prefix: str, name: str, taken: Collection[str]) -> str:
    """Return `prefix` and the words of `name`, with a number if that id is `taken`."""
    words = [w for w in re.findall(r"[a-z0-9]+", name.lower()) if w not in ("test", "tests")]
    if not words or not words[0][0].isalpha():
        words.insert(0, "test")
    found = wanted = prefix + "-".join(words)
    number = 1
    while found in taken:
        number += 1
        found = f"{wanted}-{number}"
    return found


def _in_words(name: str) -> str:
    words = name.rpartition("::")[2].removeprefix("test").replace("_", " ").strip() or name
    return words[:1].upper() + words[1:]


def _title_and_rest(docstring: str, default: str) -> tuple[str, str]:
    title, _, rest = docstring.partition("\n\n")
    return " ".join(title.split()).removesuffix(".") or literal(default), rest
