"""Runs every benchmark, prints the tables, and writes reports/benchmarks.json if all answers were right."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.benchmarks.publishing import REPORTS, publish


def run():
    """pytest-benchmark's data."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "benchmarks.json"
        options = [
            "--benchmark-only",
            "--benchmark-quiet",
            f"--benchmark-timer={__package__}.timing.clock",
        ]
        command = [
            sys.executable,
            "-m",
            "pytest",
            str(Path(__file__).parent),
            *options,
            f"--benchmark-json={output}",
        ]
        # Options from the environment could deselect some benchmarks, or run several at once.
        if subprocess.run(command, env=os.environ | {"PYTEST_ADDOPTS": ""}, check=False).returncode:
            sys.exit(
                f"A benchmark failed or was interrupted, so {REPORTS / 'benchmarks.json'} is unchanged."
            )
        return json.loads(output.read_text())


if __name__ == "__main__":
    publish(run())
