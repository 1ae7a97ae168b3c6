"""The pytest plugin of `verify`: claim marks, tiers, the `evidence` fixture and results.json.

Load it with `-p mixverify.plugin`. This module declares the options and the marks, and registers
the parts in `evidence/plugin/`, which do the work.
"""

# ruff: noqa: E402
from mixverify._support.environment import set_process_defaults

set_process_defaults()  # before NumPy is imported

import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from mixverify._support.engine_choice import RUN_ENGINES
from mixverify._support.exceptions import InputError
from mixverify._support.files import CASES
from mixverify._support.firedrake_internals.compiler import prepare_compiler, use_plain_kernels
from mixverify._support.installation import require_firedrake
from mixverify._support.logs import logging_to_stderr
from mixverify._support.variations import variation_named, vary
from mixverify.evidence.plugin.crashes import CrashLimiter
from mixverify.evidence.plugin.judging import CaseRunner
from mixverify.evidence.plugin.memoisation import begin_run
from mixverify.evidence.plugin.recording import RECORDER_NAME, Recorder
from mixverify.evidence.plugin.scheduling import SHARED_FOLDER_KEY, Scheduler
from mixverify.evidence.records import TIERS, Catalogue, load_catalogue
from mixverify.pytest_plugin import declare_marks

prepare_compiler()  # before a conftest.py can import Firedrake


def pytest_addoption(parser: pytest.Parser) -> None:
    """Declare the plugin's command-line options."""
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
    group.addoption(
        "--log-fallbacks",
        action="store_true",
        help="print each fall-back on standard error, as `mixverify -v` does",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config, args: list[str]) -> None:
    """Add the folder of the built-in cases to `args`, if they hold `--installed-cases`.

    Each worker does this for itself, because a remote host keeps the package at a path of its own.
    """
    if "--installed-cases" in args:
        args.append(str(CASES))
        early_config.known_args_namespace.file_or_dir.append(str(CASES))


def pytest_configure(config: pytest.Config) -> None:
    """Check the options, load the claim records, and register the parts of the plugin."""
    declare_marks(config)
    if config.option.log_fallbacks:
        stack = ExitStack()
        stack.enter_context(logging_to_stderr())  # pytest is not capturing at this point
        config.add_cleanup(stack.close)

    worker_input = getattr(config, "workerinput", None)  # which only a worker of xdist has
    try:
        variation = variation_named(config.option.variation)
        vary(variation)
        folders = [Path(folder) for folder in config.option.records]
        catalogue = load_catalogue(folders)
        has_built_in_cases = any(map(_names_built_in_cases, config.args))
        is_own = folders and not has_built_in_cases
        default = load_catalogue(folders, built_in=False) if is_own else catalogue
        chosen = catalogue.select(config.option.claim) or list(default.claims)
        if worker_input is None and has_built_in_cases:
            require_firedrake()
    except InputError as error:
        raise pytest.UsageError(str(error)) from None
    if variation.plain_kernels:
        use_plain_kernels()

    runner = CaseRunner(catalogue, chosen, config.option.tier, config.option.engine)
    config.pluginmanager.register(runner, "mixverify-judging")
    if worker_input is None:
        _configure_controller(config, catalogue, chosen)
    else:
        shared_folder = Path(worker_input[SHARED_FOLDER_KEY])
        begin_run(shared_folder if shared_folder.is_dir() else None)  # another host lacks it


def _configure_controller(config: pytest.Config, catalogue: Catalogue, chosen: list[str]) -> None:
    """Register the parts that run once, in the process that the user has started."""
    shared_folder = Path(tempfile.mkdtemp(prefix="mixverify-studies-"))
    config.add_cleanup(lambda: shutil.rmtree(shared_folder, ignore_errors=True))
    begin_run(None)
    recorder = Recorder(config, catalogue, chosen)
    config.pluginmanager.register(recorder, RECORDER_NAME)
    config.pluginmanager.register(CrashLimiter(config, recorder.add_error), "mixverify-crashes")
    config.pluginmanager.register(Scheduler(shared_folder), "mixverify-scheduling")


def _names_built_in_cases(argument: str) -> bool:
    return Path(argument).resolve().is_relative_to(CASES)
