"""A pytest plugin that runs only the cases that a file lists, one `name_of` on each line."""

from pathlib import Path

import pytest

from mixverify.evidence.plugin.judging import claim_of


def name_of(claim: str | None, case_id: str) -> str:
    """Name a case without its file, whose path depends on how pytest was started."""
    return f"{claim} {case_id.partition('::')[2]}"


def pytest_addoption(parser: pytest.Parser) -> None:
    """Add --chosen-cases, which names the file."""
    parser.addoption("--chosen-cases", required=True, type=Path, metavar="FILE")


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Drop the cases that are not listed.

    The suite's own plugin has noted every case by then, so a part of a claim gets no verdict.
    """
    chosen = set(config.option.chosen_cases.read_text(encoding="utf-8").splitlines())
    items[:] = [item for item in items if name_of(claim_of(item), item.nodeid) in chosen]
