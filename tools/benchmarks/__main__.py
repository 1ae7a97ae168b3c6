"""Runs every benchmark. If all answers are right, prints the tables and writes benchmarks.json."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from tools.benchmarks.publishing import BENCHMARKS_FILE, publish


def run_benchmarks() -> dict[str, Any]:
    """Run the timing tests, and return pytest-benchmark's data. Exit if one fails."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "benchmarks.json"
        command = [sys.executable, "-m", "pytest", str(Path(__file__).parent)]
        command += ["--benchmark-only", "--benchmark-quiet", f"--benchmark-json={output}"]
        command += ["--benchmark-timer=tools.benchmarks.timing.clock"]
        # Options from the environment could deselect some benchmarks, or run several at once.
        environment = os.environ | {"PYTEST_ADDOPTS": ""}
        if subprocess.run(command, env=environment, check=False).returncode:
            sys.exit(f"A benchmark failed or was interrupted, so {BENCHMARKS_FILE} is unchanged.")
        return json.loads(output.read_text())


if __name__ == "__main__":
    publish(run_benchmarks())
