"""Running the solver's command, without a shell, so that nothing it does can end or stall the run."""

from __future__ import annotations

import os
import shlex
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryFile

from mixverify._support.exceptions import InputError
from mixverify.io.meshes.contents import printable

MOST_OUTPUT = 20 * 2**20  # bytes
KEPT_OUTPUT = 2**16
GRACE = 2.0  # seconds
LAST_LINES, LONGEST_LINE = 12, 300


@dataclass(frozen=True)
class Ending:
    fault: str  # empty if the command ended well
    output: str  # the end of it


def with_last_words(cause: str, output: str) -> str:
    lines = [
        line.rstrip().expandtabs()[:LONGEST_LINE] for line in output.splitlines() if line.strip()
    ]
    return "\n".join([cause, *map(printable, lines[-LAST_LINES:])])


@dataclass(frozen=True)
class Solver:
    command: str
    time_limit: float
    environment: dict[str, str] = field(
        default_factory=lambda: dict(os.environ)
    )  # as it is before MPI starts here

    def run(self, argument: str, watch: Callable[[], str] = str) -> Ending:
        """`watch` gives a reason to stop it, once there is one."""
        with TemporaryFile() as output:
            process = self._start(argument, output.fileno())
            fault, deadline = "", time.monotonic() + self.time_limit
            try:
                while not fault and process.poll() is None:
                    time.sleep(0.01)
                    if time.monotonic() > deadline:
                        fault = f"the solver was stopped after {self.time_limit:g} s; --time-limit allows more"
                    elif os.fstat(output.fileno()).st_size > MOST_OUTPUT:
                        fault = (
                            f"the solver was stopped after it had printed {MOST_OUTPUT // 2**20} MB"
                        )
                    else:
                        fault = watch()
            finally:  # on Ctrl-C too
                status = _end(process)
            output.seek(max(output.seek(0, os.SEEK_END) - KEPT_OUTPUT, 0))
            text = output.read(KEPT_OUTPUT).decode(errors="replace")
        if status and not fault:
            how = (
                f"signal {-status} ({signal.strsignal(-status)})"
                if status < 0
                else f"exit status {status}"
            )
            fault = f"the solver ended with {how}"
        return Ending(fault, text)

    def _start(self, argument: str, output: int) -> subprocess.Popen[bytes]:
        try:
            if not (words := shlex.split(self.command)):
                raise ValueError("it is empty")
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            return subprocess.Popen(
                [*words, argument], env=self.environment, start_new_session=True, **streams
            )  # type: ignore[call-overload]
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(
                f"--solver {self.command!r} cannot be started: {cause}. No shell is used"
            ) from None


def _end(process: subprocess.Popen[bytes]) -> int:
    """Ends it with whatever it has started. A launcher, such as mpiexec or srun, gets a moment to pass that on."""
    with suppress(OSError, subprocess.TimeoutExpired):
        os.killpg(process.pid, signal.SIGTERM)
        process.wait(GRACE)
    with suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL)
    for other in Path("/proc").glob(
        "[0-9]*"
    ):  # `timeout` and MPI's ranks leave the group, but not the session
        with suppress(OSError):
            if os.getsid(int(other.name)) == process.pid:
                os.kill(int(other.name), signal.SIGKILL)
    return process.wait()
