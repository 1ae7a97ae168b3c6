"""Starting pytest on the chosen claims, as `mixverify verify` does."""

import contextlib
import io
import os
import signal
from pathlib import Path

import pytest

from mixverify._support.exceptions import InputError
from mixverify.evidence.plugin.recording import Recorder
from mixverify.evidence.records import load_catalogue
from mixverify.evidence.results import Results

PYTEST_OPTIONS = (
    *(f"--config-file={os.devnull}", "-p", "mixverify.plugin"),
    # The last two would import Hypothesis, and search for cycles five times at the end.
    *(
        f"-pno:{name}"
        for name in ("cacheprovider", "benchmark", "hypothesispytest", "unraisableexception")
    ),
    *("--dist=loadgroup", "--max-worker-restart=100", "--continue-on-collection-errors"),
    *("-o", "faulthandler_exit_on_timeout=true", "--tb=short"),
)


def selection(names: tuple[str, ...]) -> list[str]:
    """The pytest arguments for these names. The suite's own names win over folders that happen to be called so."""
    suite = load_catalogue()
    paths = [
        Path(name)
        for name in names
        if name not in suite.claims | suite.papers and Path(name).exists()
    ]
    folders = list(dict.fromkeys(path if path.is_dir() else path.parent for path in paths))
    ids = [name for name in names if Path(name) not in paths]
    for name in ids:
        if os.sep in name:
            raise InputError(f"{name}: no such folder")
    own = load_catalogue(folders, built_in=False)
    if folders and not own.claims:
        raise InputError(
            f"{folders[0]}: no claim record (a TOML file with a `statement`) was found there"
        )
    chosen = load_catalogue(folders).select(ids)
    if not own.claims.keys() & set(chosen):
        ids += own.papers.keys() - suite.papers.keys() | {
            c.id for c in own.claims.values() if c.paper in suite.papers
        }
    arguments = [f"--claim={name}" for name in ids]
    for folder in folders:
        arguments += [f"--records={folder}", str(folder)]
    if not folders or suite.claims.keys() & set(chosen) - own.claims.keys():
        arguments.append("--installed-cases")
    return arguments


class _RecorderFinder:
    """The recorder knows the results even when pytest ends without writing them."""

    recorder: Recorder | None = None

    @pytest.hookimpl(trylast=True)
    def pytest_configure(self, config: pytest.Config) -> None:
        self.recorder = config.pluginmanager.get_plugin("mixverify-recorder")


def run_cases(arguments: list[str], display: object) -> Results:
    """Cases always run in workers, even in one, so that a crash costs only its own case."""
    # Being asked to stop, by a batch system say, keeps the finished claims just as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    os.environ.pop("PYTEST_ADDOPTS", None)
    log, finder = io.StringIO(), _RecorderFinder()
    with contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
        status = pytest.main([*PYTEST_OPTIONS, *arguments], plugins=[display, finder])
    if finder.recorder is None or status == pytest.ExitCode.USAGE_ERROR:
        raise InputError(f"pytest did not start: {log.getvalue().strip()[-2000:]}")
    results = finder.recorder.results()
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED) and results.passed:
        results.run.errors.append(
            f"pytest ended with status {int(status)}: {log.getvalue().strip()[-2000:]}"
        )
    return results
