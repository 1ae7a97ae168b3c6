"""Prints the benchmarks' tables, and writes benchmarks.json."""

import json
from pathlib import Path
from typing import Any

from mixverify._support import installation
from mixverify._support.files import write_together
from mixverify.evidence.results import Table
from tools.benchmarks.sections import sections
from tools.benchmarks.summary import measurements, speedups, targets

REPORTS = Path("reports")


def circumstances(data: dict[str, Any]) -> str:
    machine, processor = (
        installation.machine(),
        data["machine_info"].get("cpu", {}).get("brand_raw"),
    )
    commit = data["commit_info"].get("id", "unknown")[:10] + (
        " with changes" if data["commit_info"].get("dirty") else ""
    )
    hardware = f"{processor or machine['architecture']}, {machine['cores']} cores, {machine['memory_gib']} GiB"
    return f"{data['datetime'][:10]}, commit {commit}, {hardware}"


def publish(data: dict[str, Any]) -> None:
    tables = measurements(data)
    data |= {
        "speedup": speedups(tables["contender"]),
        "measured": circumstances(data),
        "sections": sections(tables),
    }
    write_together(
        REPORTS, {"benchmarks.json": json.dumps(data, indent=1, allow_nan=False).encode()}
    )
    for section in reversed(
        data["sections"]
    ):  # so that the profile and the targets stay on the screen
        table = (
            Table(**section["table"])
            .frame()
            .to_string(index=False, na_rep="–", float_format="{:.3g}".format)
        )
        print(f"\n{section['title']}\n{table}")
    missed = targets(tables).query("outcome == 'MISSED'")
    print(f"\nMissed: {'; '.join(missed['target']) or 'no target that was measured'}.")
    print(f"Measured {data['measured']}. Written to {REPORTS / 'benchmarks.json'}.")
