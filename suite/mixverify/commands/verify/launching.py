"""Starting pytest on the chosen claims, as `mixverify verify` does."""

import contextlib
import io
import os
import signal
from pathlib import Path

import pytest

from mixverify._support.exceptions import InputError
from mixverify.evidence.plugin.recording import RECORDER_NAME, Recorder
from mixverify.evidence.records import Catalogue, load_catalogue
from mixverify.evidence.results import Results

# What every run of claims passes to pytest.
PYTEST_OPTIONS = (
    f"--config-file={os.devnull}",  # the user's own settings for pytest do not count
    *("-p", "mixverify.plugin"),
    "-pno:cacheprovider",
    "-pno:benchmark",
    "-pno:hypothesispytest",  # it would import Hypothesis
    "-pno:unraisableexception",  # it would search for cycles five times at the end
    "--dist=loadgroup",
    "--max-worker-restart=100",
    "--continue-on-collection-errors",
    *("-o", "faulthandler_exit_on_timeout=true"),
    "--tb=short",
)
_MAX_OUTPUT_SHOWN = 2000  # characters from the end of pytest's output, where it names the cause


def selection(names: tuple[str, ...]) -> list[str]:
    """Return the pytest arguments that select `names`: ids of claims and papers, and folders.

    No name selects every built-in claim. A folder brings all its claims, unless one of them is
    named too.
    """
    built_in = load_catalogue()
    ids, folders = _ids_and_folders(names, built_in)
    users = load_catalogue(folders, built_in=False)
    if folders and not users.claims:
        raise InputError(
            f"{folders[0]}: no claim record (a TOML file with a `statement`) was found there"
        )
    chosen = set(load_catalogue(folders).select(ids))
    if chosen.isdisjoint(users.claims):
        ids += _ids_of_all(users, built_in)

    arguments = [f"--claim={name}" for name in ids]
    for folder in folders:
        arguments += [f"--records={folder}", str(folder)]
    chosen_built_in = chosen.intersection(built_in.claims).difference(users.claims)
    if chosen_built_in or not folders:
        arguments.append("--installed-cases")
    return arguments


def _ids_and_folders(names: tuple[str, ...], built_in: Catalogue) -> tuple[list[str], list[Path]]:
    """Sort `names` into ids and folders. A file stands for its folder.

    The suite's own ids win over folders that happen to be called so.
    """
    known_ids = built_in.claims.keys() | built_in.papers.keys()
    paths = [Path(name) for name in names if name not in known_ids and Path(name).exists()]
    folders = [path if path.is_dir() else path.parent for path in paths]
    ids = [name for name in names if Path(name) not in paths]
    for name in ids:
        if os.sep in name:
            raise InputError(f"{name}: no such folder")
    return ids, list(dict.fromkeys(folders))


def _ids_of_all(users: Catalogue, built_in: Catalogue) -> set[str]:
    """Return ids that select every claim of `users`, and none that only `built_in` has."""
    new_papers = users.papers.keys() - built_in.papers.keys()
    added_claims = {claim.id for claim in users.claims.values() if claim.paper in built_in.papers}
    return new_papers | added_claims


class _RecorderFinder:
    """A pytest plugin that keeps the recorder, which has the results however pytest ends."""

    recorder: Recorder | None = None

    @pytest.hookimpl(trylast=True)
    def pytest_configure(self, config: pytest.Config) -> None:
        self.recorder = config.pluginmanager.get_plugin(RECORDER_NAME)


def run_cases(arguments: list[str], display: object) -> Results:
    """Run pytest in this process, with `arguments` and the plugin `display`; return the results.

    `arguments` should name workers, even a single one, so that a crash costs only its own case.
    pytest's own output is held back, and quoted only if pytest itself fails.
    """
    _treat_termination_as_interrupt()
    os.environ.pop("PYTEST_ADDOPTS", None)
    output = io.StringIO()
    finder = _RecorderFinder()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        status = pytest.main([*PYTEST_OPTIONS, *arguments], plugins=[display, finder])
    last_output = output.getvalue().strip()[-_MAX_OUTPUT_SHOWN:]
    if finder.recorder is None or status == pytest.ExitCode.USAGE_ERROR:
        raise InputError(f"pytest did not start: {last_output}")
    results = finder.recorder.results()
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED) and results.passed:
        results.run.errors.append(f"pytest ended with status {int(status)}: {last_output}")
    return results


def _treat_termination_as_interrupt() -> None:
    """Let a request to stop, from a batch system say, keep the finished claims as Ctrl-C does."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup has it ignored
        signal.signal(signal.SIGHUP, signal.default_int_handler)
