"""Runs pytest on a copy of the library, in a process of its own with limited memory and processor time."""

import multiprocessing
import os
import resource
import sys
from pathlib import Path

import pytest

MEMORY = 8 * 2**30  # bytes of address space
PROCESSOR_SECONDS = 1800  # for any one process, which includes those that a test starts
WAITING_SECONDS = 7200  # only a deadlock, which uses no processor time, comes to this


def processor_time() -> float:
    """With that of finished children, such as the C compiler."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def run_session(
    root: Path, environment: dict[str, str], paths: list[str], plugin: object, fork: bool = True
) -> int:
    """Returns the exit code, or minus the signal. The plugin is pickled, and reports through files in `root`.

    Without `fork`, Firedrake is imported anew, and so reads from the environment where its kernels are.
    """
    multiprocessing.set_forkserver_preload(["tools.mutants.preloaded"])
    context = (
        multiprocessing.get_context("forkserver") if fork else multiprocessing.get_context("spawn")
    )
    process = context.Process(target=_session, args=(root, environment, paths, plugin, fork))
    process.start()
    process.join(WAITING_SECONDS)
    if process.exitcode is None:
        process.kill()
        process.join()
    assert process.exitcode is not None
    return process.exitcode


def _session(
    root: Path, environment: dict[str, str], paths: list[str], plugin: object, forked: bool
) -> None:
    for limit, value in {
        resource.RLIMIT_AS: MEMORY,
        resource.RLIMIT_CPU: PROCESSOR_SECONDS,
    }.items():
        with_present = [
            value,
            *(bound for bound in resource.getrlimit(limit) if bound != resource.RLIM_INFINITY),
        ]
        resource.setrlimit(limit, (min(with_present),) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    log = os.open(root / "log", os.O_WRONLY | os.O_CREAT)
    os.dup2(log, 1)
    os.dup2(log, 2)
    if forked:  # it keeps what importing Firedrake has set
        os.environ["PYTHONPATH"] = environment["PYTHONPATH"]
    else:
        os.environ.clear()
        os.environ.update(environment)
    os.chdir((root / "cases").resolve().parent)
    for name in [name for name in sys.modules if name.partition(".")[0] == "mixverify"]:
        del sys.modules[name]
    sys.path.insert(0, environment["PYTHONPATH"])
    options = [
        "--tier=quick",
        "--tb=line",
        f"--basetemp={root / 'tmp'}",
        "-p",
        "no:cacheprovider",
        "-p",
        "no:benchmark",
    ]
    status = pytest.main([*paths, *options], plugins=[plugin])
    sys.stdout.flush()
    os._exit(status)  # MPI belongs to the process that this one was forked from
