"""Runs the solver's command, without a shell, so that nothing it does can end or stall the run."""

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
from mixverify._support.messages import printable

MAX_OUTPUT_BYTES = 20 * 2**20  # a solver that prints more is stopped, before it fills the disk
MAX_LOG_BYTES = 2**16  # so much is kept, of the end of its output
_POLL_SECONDS = 0.01
_GRACE_SECONDS = 2.0  # between SIGTERM and SIGKILL
_MAX_QUOTED_LINES = 12
_MAX_QUOTED_LINE_LENGTH = 300


@dataclass(frozen=True)
class SolverExit:
    """How one call of the solver's command ended."""

    failure: str  # why it failed; empty if it did not
    output: str  # the end of its standard output and standard error


def with_last_lines(cause: str, output: str) -> str:
    """Return `cause`, and below it the last lines of a solver's `output`, made safe to print."""
    lines = [line.rstrip().expandtabs() for line in output.splitlines() if line.strip()]
    quoted = [printable(line[:_MAX_QUOTED_LINE_LENGTH]) for line in lines[-_MAX_QUOTED_LINES:]]
    return "\n".join([cause, *quoted])


@dataclass(frozen=True)
class ExternalSolver:
    """The command that starts the adapter of another code."""

    command: str  # it is split into words as a shell would split it
    time_limit: float  # in seconds, for each call
    # A copy, taken before MPI starts in this process and changes the environment
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))

    def run(self, argument: str, why_stop: Callable[[], str] = lambda: "") -> SolverExit:
        """Run the command with `argument` as its last word, until it ends or must be stopped.

        `why_stop` is asked again and again, and returns a reason to stop it once there is one.
        """
        with TemporaryFile() as output:
            process = self._start(argument, output.fileno())
            try:
                failure = self._wait(process, output.fileno(), why_stop)
            finally:  # on Ctrl-C too
                status = _terminate(process)
            size = output.seek(0, os.SEEK_END)
            output.seek(max(size - MAX_LOG_BYTES, 0))
            text = output.read(MAX_LOG_BYTES).decode(errors="replace")
        return SolverExit(failure or _explain_status(status), text)

    def _start(self, argument: str, output: int) -> subprocess.Popen[bytes]:
        try:
            words = shlex.split(self.command)
            if not words:
                raise ValueError("it is empty")
            return subprocess.Popen(
                [*words, argument],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=self.environment,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(
                f"--solver {self.command!r} cannot be started: {cause}. No shell is used"
            ) from None

    def _wait(
        self, process: subprocess.Popen[bytes], output: int, why_stop: Callable[[], str]
    ) -> str:
        """Return "" when `process` has ended, or earlier the reason for which it must."""
        deadline = time.monotonic() + self.time_limit
        while process.poll() is None:
            time.sleep(_POLL_SECONDS)
            if time.monotonic() > deadline:
                return (
                    f"the solver was stopped after {self.time_limit:g} s; --time-limit allows more"
                )
            if os.fstat(output).st_size > MAX_OUTPUT_BYTES:
                return f"the solver was stopped after it had printed {MAX_OUTPUT_BYTES >> 20} MB"
            if reason := why_stop():
                return reason
        return ""


def _explain_status(status: int) -> str:
    if status < 0:
        return f"the solver ended with signal {-status} ({signal.strsignal(-status)})"
    return f"the solver ended with exit status {status}" if status else ""


def _terminate(process: subprocess.Popen[bytes]) -> int:
    """End `process` with whatever it has started, and return its exit status."""
    # A launcher, such as mpiexec or srun, gets a moment to pass the signal on.
    with suppress(OSError, subprocess.TimeoutExpired):
        os.killpg(process.pid, signal.SIGTERM)
        process.wait(_GRACE_SECONDS)
    with suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL)
    # `timeout` and MPI's ranks leave the process group, but not the session.
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.getsid(int(entry.name)) == process.pid:
                os.kill(int(entry.name), signal.SIGKILL)
    return process.wait()
