"""Folders of small claims that solve nothing, and ways to run the real command on them."""

import json
import subprocess
import sys
import textwrap

RECORD = """
id = "{id}"
title = "A made-up claim"
place = "nowhere"
statement = "The error has order two."
{extra}
[tolerances.rate]
value = 0.1
reason = "As usual."
"""
HEADER = """
import os, signal, time
from pathlib import Path
import pandas as pd, pytest
from mixverify.evidence.plugin.memoisation import study

def table(order):
    return pd.DataFrame({"h": [0.5, 0.25, 0.125]}).assign(error=lambda t: t.h**order)
"""
HOLDS = 'evidence.rate(table(2), "error", 2)'


def write_claims(folder, bodies, preamble="", records=None):
    """One claim `own.NAME` for each body of a case."""
    folder.mkdir(exist_ok=True)
    source = HEADER + textwrap.dedent(preamble)
    for name, body in bodies.items():
        (folder / f"{name}.toml").write_text(RECORD.format(id=f"own.{name}", extra=(records or {}).get(name, "")))
        source += f'\n\n@pytest.mark.claim("own.{name}")\ndef test_{name}(evidence):\n{textwrap.indent(body, "    ")}\n'
    (folder / "test_own.py").write_text(source)
    return folder


def command(*arguments):
    return [sys.executable, "-m", "mixverify", *map(str, arguments)]


def mixverify(*arguments, cwd=None, env=None):
    return subprocess.run(command(*arguments), capture_output=True, text=True, timeout=900, cwd=cwd, env=env)


def claims_in(out):
    return {
        claim["id"].removeprefix("own."): claim for claim in json.loads((out / "results.json").read_text())["claims"]
    }
