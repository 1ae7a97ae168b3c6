"""Runs every benchmark, prints the tables, and writes reports/benchmarks.json if all answers were right."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from mixverify import installation
from mixverify.evidence.results import Table
from mixverify.files import write_together

from .summary import measurements, sections, speedups, targets

REPORTS = Path("reports")


def run():
    """pytest-benchmark's data."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "benchmarks.json"
        options = ["--benchmark-only", "--benchmark-quiet", f"--benchmark-timer={__package__}.timing.clock"]
        command = [sys.executable, "-m", "pytest", str(Path(__file__).parent), *options, f"--benchmark-json={output}"]
        # Options from the environment could deselect some benchmarks, or run several at once.
        if subprocess.run(command, env=os.environ | {"PYTEST_ADDOPTS": ""}, check=False).returncode:
            sys.exit(f"A benchmark failed or was interrupted, so {REPORTS / 'benchmarks.json'} is unchanged.")
        return json.loads(output.read_text())


def circumstances(data):
    machine, processor = installation.machine(), data["machine_info"].get("cpu", {}).get("brand_raw")
    commit = data["commit_info"].get("id", "unknown")[:10] + (
        " with changes" if data["commit_info"].get("dirty") else ""
    )
    hardware = f"{processor or machine['architecture']}, {machine['cores']} cores, {machine['memory_gib']} GiB"
    return f"{data['datetime'][:10]}, commit {commit}, {hardware}"


def publish(data):
    tables = measurements(data)
    data |= {"speedup": speedups(tables["contender"]), "measured": circumstances(data), "sections": sections(tables)}
    write_together(REPORTS, {"benchmarks.json": json.dumps(data, indent=1, allow_nan=False).encode()})
    for section in reversed(data["sections"]):  # so that the profile and the targets stay on the screen
        table = Table(**section["table"]).frame().to_string(index=False, na_rep="–", float_format="{:.3g}".format)
        print(f"\n{section['title']}\n{table}")
    missed = targets(tables).query("outcome == 'MISSED'")
    print(f"\nMissed: {'; '.join(missed['target']) or 'no target that was measured'}.")
    print(f"Measured {data['measured']}. Written to {REPORTS / 'benchmarks.json'}.")


if __name__ == "__main__":
    publish(run())
