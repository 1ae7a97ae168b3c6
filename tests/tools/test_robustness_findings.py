"""`make robustness` finds each kind of fault that it is for, and passes a claim that has none."""

import re
import subprocess
import sys
from pathlib import Path

from tests.evidence.plugin.own_claims import HOLDS, write_claims

PREAMBLE = """
import numpy as np
from mixverify.api import Domain, levels
from mixverify.api.meshes import Mesh

def rows(**columns):
    return pd.DataFrame({name: np.atleast_1d(values) for name, values in columns.items()})
"""
SHOWN = 'evidence.show(rows(y={}), "A number")\n' + HOLDS
FAULTS = {
    "sound": ('evidence.zero(rows(y=Mesh(Domain("l_shape", seed=1).grid(2)).ufl.coordinates.dat.data_ro.max() - 1), '
              '"y", terms=1)', []),
    "numbered": (SHOWN.format('Mesh(Domain("l_shape").grid(4)).grid_cells[:5]'), ["renumbered"]),
    "digits": (SHOWN.format('(Mesh(Domain("l_shape").grid(4)).vertex_coordinates() % 0.25).max()'), ["last-bits"]),
    "lucky": ('x = Domain("unit_square", seed=1).grid(2).vertices[4, 0]\n'
              'evidence.rate(table(2 if x == LUCKY else 1), "error", 2)', ["seed-1"]),
    "early": ('h = 1 / np.array(levels(2, 4, 8))\n'
              'evidence.rate(rows(h=h, error=np.maximum(h, 1 / 8) ** 2), "error", 2)', ["finer"]),
    "tight": ('evidence.zero(rows(y=1e-13), "y", terms=1)', ["unvaried", "renumbered", "last-bits", "finer"]),
}  # fmt: skip


def test_each_fault_is_found_under_its_own_variation(tmp_path):
    lucky = "LUCKY = 0.5 + 0.1 * np.random.default_rng([1, 2]).uniform(-1, 1, (9, 2))[4, 0]"
    own = write_claims(tmp_path / "own", {name: body for name, (body, _) in FAULTS.items()}, PREAMBLE + lucky)
    variations = ["renumbered", "last-bits", "seed-1", "finer"]
    options = ["--claim", own, "-n", "1", "--out", tmp_path / "out"]
    command = [sys.executable, "-m", "tools.robustness", *variations, *options]
    finished = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert finished.returncode == 1, finished.stderr
    sections = dict(re.findall(r"^(\S+) +\d+ cases.*\n((?:  .*\n)*)", finished.stdout, re.MULTILINE))
    assert list(sections) == ["unvaried", *variations]
    found = {name: [run for run, findings in sections.items() if f"own.{name}" in findings] for name in FAULTS}
    assert found == {name: runs for name, (_, runs) in FAULTS.items()}, finished.stdout
