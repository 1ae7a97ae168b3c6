"""Prints the benchmarks' tables, and writes benchmarks.json."""

import json
from pathlib import Path
from typing import Any

from mixverify._support import installation
from mixverify._support.files import write_together
from mixverify.evidence.results import Table
from tools.benchmarks.sections import sections
from tools.benchmarks.summary import measurements, speedups, targets

BENCHMARKS_FILE = Path("reports/benchmarks.json")


def circumstances(data: dict[str, Any]) -> str:
    """Return the date, the commit and the hardware of pytest-benchmark's `data`, in one line."""
    commit = data["commit_info"].get("id", "unknown")[:10]
    if data["commit_info"].get("dirty"):
        commit += " with changes"
    machine = installation.machine()
    processor = data["machine_info"].get("cpu", {}).get("brand_raw") or machine["architecture"]
    hardware = f"{processor}, {machine['cores']} cores, {machine['memory_gib']} GiB"
    return f"{data['datetime'][:10]}, commit {commit}, {hardware}"


def publish(data: dict[str, Any]) -> None:
    """Add the speed-ups and the report's sections to pytest-benchmark's `data`; write and print."""
    tables = measurements(data)
    data["speedup"] = speedups(tables["contender"])
    data["measured"] = circumstances(data)
    data["sections"] = sections(tables)
    content = json.dumps(data, indent=1, allow_nan=False).encode()
    write_together(BENCHMARKS_FILE.parent, {BENCHMARKS_FILE.name: content})
    # In reverse, so that the profile and the targets stay on the screen.
    for section in reversed(data["sections"]):
        frame = Table(**section["table"]).frame()
        text = frame.to_string(index=False, na_rep="–", float_format="{:.3g}".format)
        print(f"\n{section['title']}\n{text}")
    missed = targets(tables).query("outcome == 'MISSED'")
    print(f"\nMissed: {'; '.join(missed['target']) or 'no target that was measured'}.")
    print(f"Measured {data['measured']}. Written to {BENCHMARKS_FILE}.")
