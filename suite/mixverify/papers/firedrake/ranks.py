"""Calls a function on several MPI ranks, from a case that runs in one process."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from mixverify._support.mpi import mpi_launcher

_Result = TypeVar("_Result")

MAX_SECONDS = 1800  # ranks that wait for each other must end, but kernels may have to be compiled
_QUOTED_LINES = 30  # of the output of ranks that have failed

# The ranks import only what the function needs. If one raises, mpi4py ends the others.
_ON_EACH_RANK = """
import pathlib, pickle, sys

folder = pathlib.Path(sys.argv[1])
with open(folder / "call", "rb") as call:
    sys.path[:] = pickle.load(call)
    from mixverify._support import runtime

    with runtime.importing():
        function = pickle.load(call)
runtime.collect_garbage_less_often()
result = function()

from mpi4py.MPI import COMM_WORLD

(folder / f"{COMM_WORLD.rank}-of-{COMM_WORLD.size}").write_bytes(pickle.dumps(result))
runtime.stop_searching_for_garbage()
"""


def on_ranks(count: int, function: Callable[[], _Result]) -> list[_Result]:
    """Call `function` on `count` new ranks, and return the result of each.

    The function and its result must be picklable. Raises `RuntimeError` if the ranks fail, or are
    not one job, and `subprocess.TimeoutExpired` if they do not end.
    """
    launcher, environment = mpi_launcher(count)
    environment["OMPI_MCA_mpi_yield_when_idle"] = "1"  # the ranks share cores with other cases
    with tempfile.TemporaryDirectory(prefix="mixverify-ranks-") as name:
        folder = Path(name)
        (folder / "call").write_bytes(pickle.dumps(sys.path) + pickle.dumps(function))
        command = [*launcher, sys.executable, "-m", "mpi4py", "-c", _ON_EACH_RANK, name]
        status, output = _run(command, environment)
        results = [folder / f"{rank}-of-{count}" for rank in range(count)]
        if status != 0:
            quoted = "\n".join(output.splitlines()[-_QUOTED_LINES:])
            raise RuntimeError(f"{launcher[0]} ended with the status {status}:\n{quoted}")
        if not all(result.exists() for result in results):
            raise RuntimeError(
                f"{launcher[0]} did not start {count} ranks of one job. "
                "It may belong to another MPI than PETSc's"
            )
        return [pickle.loads(result.read_bytes()) for result in results]


def _run(command: list[str], environment: dict[str, str]) -> tuple[int, str]:
    """Return the exit status and the output of `command`."""
    with subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        try:
            output, _ = process.communicate(timeout=MAX_SECONDS)
        finally:
            process.terminate()  # a launcher passes this signal on to its ranks, unlike a kill
    return process.returncode, output
