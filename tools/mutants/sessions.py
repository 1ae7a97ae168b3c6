"""Runs pytest on a copy of the library, in a process with limited memory and processor time."""

import multiprocessing
import os
import resource
import sys
from pathlib import Path
from typing import Any

import pytest

MAX_MEMORY = 8 * 2**30  # bytes of address space
MAX_PROCESSOR_SECONDS = 1800  # for any one process, which includes those that a test starts
MAX_WALL_SECONDS = 7200  # only a deadlock, which uses no processor time, comes to this


def processor_time() -> float:
    """Return the CPU seconds of this process and its finished children, such as the C compiler."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def run_session(
    root: Path, environment: dict[str, str], paths: list[str], plugin: object, fork: bool = True
) -> int:
    """Run pytest on `paths` with `plugin`; return the exit code, or minus the signal.

    `root` and `environment` are those of `copy_library`. The plugin is pickled, and reports through
    files in `root`. Without `fork`, Firedrake is imported anew, and so reads from the environment
    where its kernels are.
    """
    multiprocessing.set_forkserver_preload(["tools.mutants.preloaded"])
    context: Any = multiprocessing.get_context("forkserver" if fork else "spawn")
    process = context.Process(target=_session, args=(root, environment, paths, plugin, fork))
    process.start()
    process.join(MAX_WALL_SECONDS)
    if process.exitcode is None:
        process.kill()
        process.join()
    assert process.exitcode is not None
    return process.exitcode


def _session(
    root: Path, environment: dict[str, str], paths: list[str], plugin: object, forked: bool
) -> None:
    _lower_limit(resource.RLIMIT_AS, MAX_MEMORY)
    _lower_limit(resource.RLIMIT_CPU, MAX_PROCESSOR_SECONDS)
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
    for name in list(sys.modules):  # so that the library is imported anew, from the copy
        if name.partition(".")[0] == "mixverify":
            del sys.modules[name]
    sys.path.insert(0, environment["PYTHONPATH"])
    options = ["--tier=quick", "--tb=line", f"--basetemp={root / 'tmp'}"]
    options += ["-p", "no:cacheprovider", "-p", "no:benchmark"]
    status = pytest.main([*paths, *options], plugins=[plugin])
    sys.stdout.flush()
    os._exit(status)  # MPI belongs to the process that this one was forked from


def _lower_limit(kind: int, value: int) -> None:
    """Set a resource's soft and hard limit to `value`, or to a present one that is lower."""
    present = [bound for bound in resource.getrlimit(kind) if bound != resource.RLIM_INFINITY]
    lowest = min([value, *present])
    resource.setrlimit(kind, (lowest, lowest))
