"""What was released keeps working. The files here were written for commit 9c5462b, and must never be edited."""

import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from mixverify import api
from mixverify.commands.main import main
from mixverify.evidence.records import load_catalogue
from mixverify.evidence.results.reading import read_results

HERE = Path(__file__).parent
NAMES = """BDFM BDM DIRICHLET NEUMANN RT Domain Nitsche Penalty Problem divergence_error flux_error full
l2_errors l2_norm mesh_of refinement_study robin scalar_error solve stacked standard study"""


def holds_all_of(new, old):
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_all_of, new, old))
    return new == old


def test_names_and_claim_ids():
    assert set(NAMES.split()) <= set(api.__all__)
    assert set((HERE / "claim_ids.txt").read_text().split()) <= load_catalogue().claims.keys()


def test_results_of_format_1_open_whole(tmp_path):
    path = HERE / "results-1.json"
    assert holds_all_of(json.loads(read_results(path).to_json()), json.loads(path.read_text(encoding="utf-8")))
    assert CliRunner().invoke(main, ["report", str(path), "--out", str(tmp_path)]).exit_code == 0


def test_a_claim_record_of_format_1():
    record = load_catalogue([HERE / "paper"], built_in=False).claims["example.flux-beats-scalar"]
    assert record.tolerances["rate"].value == 0.1


def test_a_problem_file_of_format_1_gives_its_numbers(tmp_path):
    assert CliRunner().invoke(main, ["study", str(HERE / "problem-1.toml"), "--out", str(tmp_path)]).exit_code == 0
    finest = pd.read_csv(tmp_path / "table.csv").iloc[-1]
    printed = {"dofs": 12416, "flux_l2": 5.604e-4, "scalar_l2": 1.784e-4, "div_l2": 1.657e-3}
    assert dict(finest[list(printed)]) == pytest.approx(printed, rel=4e-4)
