"""The pytest plugin: claim marks, tiers, the `evidence` fixture and results.json."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import pytest

from mixverify._support.engine_choice import RUN_ENGINES
from mixverify._support.exceptions import InputError
from mixverify._support.files import CASES
from mixverify._support.firedrake_internals.compiler import prepare_compiler, use_plain_kernels
from mixverify._support.installation import require_firedrake
from mixverify._support.variations import variation_named, vary
from mixverify.evidence.plugin.deaths import Deaths
from mixverify.evidence.plugin.judging import Judging
from mixverify.evidence.plugin.memoisation import begin_run
from mixverify.evidence.plugin.recording import Recorder
from mixverify.evidence.plugin.scheduling import Scheduling
from mixverify.evidence.records import TIERS, load_catalogue

prepare_compiler()  # before a conftest.py can import Firedrake


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("mixverify")
    group.addoption(
        "--tier", choices=TIERS, default="standard", help="which cases to run (default: standard)"
    )
    group.addoption(
        "--engine",
        choices=RUN_ENGINES,
        default="numpy",
        help="what evaluates forms (default: numpy)",
    )
    group.addoption(
        "--claim", action="append", default=[], metavar="ID", help="run only this claim or paper"
    )
    group.addoption(
        "--records", action="append", default=[], metavar="DIR", help="read claim records here too"
    )
    group.addoption(
        "--variation",
        default="",
        metavar="NAME",
        help="a change that must not matter, such as seed-1",
    )
    group.addoption("--results", metavar="FILE", help="write results.json here")
    group.addoption(
        "--installed-cases",
        action="store_true",
        help="collect the cases that each host has installed",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config, args: list[str]) -> None:
    # Resolved here, in each worker, because a remote host keeps the package at a path of its own.
    if "--installed-cases" in args:
        args.append(str(CASES))
        early_config.known_args_namespace.file_or_dir.append(str(CASES))


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "claim(id): the claim that this case gives evidence for")
    config.addinivalue_line(
        "markers", "tier(name): the first tier in which this case runs (default: quick)"
    )
    config.addinivalue_line(
        "markers", "both_engines: its first case also runs on the Firedrake engine, and must agree"
    )
    config.addinivalue_line(
        "markers", "plain_firedrake: it tests Firedrake itself, of which nothing is replaced"
    )
    try:
        vary(variation := variation_named(config.option.variation))
        catalogue = load_catalogue(Path(folder) for folder in config.option.records)
        chosen = catalogue.select(config.option.claim) or list(catalogue.claims)
        if not hasattr(config, "workerinput") and any(map(_names_built_in_cases, config.args)):
            require_firedrake()
    except InputError as error:
        raise pytest.UsageError(str(error)) from None
    if variation.plain_kernels:
        use_plain_kernels()
    config.pluginmanager.register(
        Judging(catalogue, chosen, config.option.tier, config.option.engine), "mixverify-judging"
    )

    worker: dict[str, Any] | None = getattr(config, "workerinput", None)
    if worker is not None:
        folder = Path(worker["mixverify_studies"])
        begin_run(folder if folder.is_dir() else None)
        return
    folder = Path(tempfile.mkdtemp(prefix="mixverify-studies-"))
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    begin_run(None)
    config.pluginmanager.register(
        recorder := Recorder(config, catalogue, chosen), "mixverify-recorder"
    )
    config.pluginmanager.register(Deaths(config, recorder.note), "mixverify-deaths")
    config.pluginmanager.register(Scheduling(folder), "mixverify-scheduling")


def _names_built_in_cases(argument: str) -> bool:
    return Path(argument).resolve().is_relative_to(CASES)
