"""The plugin that pytest finds by itself: `--mixverify-report`, and the fixture `evidence`.

It imports nothing more, and adds no hook to a test, until one of the two is used. The suite's own
claims run with the larger `mixverify.plugin`, which also selects, orders and repeats cases.
"""

from collections.abc import Iterator
from typing import Any

import pytest

_MARKS = (
    "claim(id): the claim that this case gives evidence for",
    "tier(name): the first tier in which this case runs (default: quick)",
    "both_engines: its first case also runs on the Firedrake engine, and must agree",
    "plain_firedrake: it tests Firedrake itself, of which nothing is replaced",
)


def pytest_addoption(parser: pytest.Parser) -> None:
    """Declare the plugin's one option."""
    parser.getgroup("mixverify").addoption(
        "--mixverify-report",
        metavar="DIR",
        help="write report.html, report.pdf and results.json of all of mixverify's assertions here",
    )


def pytest_configure(config: pytest.Config) -> None:
    """Declare the marks of a case, and start collecting if a report is asked for."""
    declare_marks(config)
    if config.option.mixverify_report is not None:
        from mixverify.testing.plugin.collecting import collector_of
        from mixverify.testing.plugin.reporting import Reporter

        collector_of(config)
        if not hasattr(config, "workerinput"):  # which only a worker of xdist has
            config.pluginmanager.register(Reporter(config), "mixverify-reporter")


def declare_marks(config: pytest.Config) -> None:
    """Add the marks of a case to those of `config`, unless the other plugin has done so."""
    for mark in _MARKS:
        if mark not in config.getini("markers"):
            config.addinivalue_line("markers", mark)


@pytest.fixture(name="evidence")
def evidence_fixture(request: pytest.FixtureRequest) -> Iterator[Any]:
    """The object through which a case makes its checks, for the claim in its `claim` mark."""
    from mixverify.testing.plugin.collecting import collector_of

    with collector_of(request.config).evidence_for(request.node) as evidence:
        yield evidence


@pytest.fixture(name="tier")
def tier_fixture() -> str:
    """The tier that is running. Plain pytest runs the standard one."""
    return "standard"
