"""What commit c8299ed released keeps working. The files in its folder were written for it, and must never be edited."""

import json
from importlib import import_module

import pytest
from click.testing import CliRunner

from mixverify.commands.main import main
from mixverify.evidence.records import load_catalogue
from mixverify.evidence.results.reading import read_results
from tests.released.test_released import HERE, holds_all_of

FILES = HERE / "c8299ed"


@pytest.mark.parametrize("line", (FILES / "names.txt").read_text().splitlines(), ids=lambda line: line.split()[0])
def test_names(line):
    module, *names = line.split()
    assert set(names) <= set(import_module(module).__all__)


def test_claim_ids():
    assert set((FILES / "claim_ids.txt").read_text().split()) <= load_catalogue().claims.keys()


def test_results_open_whole_and_can_be_reported_and_compared(tmp_path):
    path = FILES / "results.json"
    assert holds_all_of(json.loads(read_results(path).to_json()), json.loads(path.read_text(encoding="utf-8")))
    assert CliRunner().invoke(main, ["report", str(path), "--out", str(tmp_path)]).exit_code == 0
    assert CliRunner().invoke(main, ["compare", str(path), str(path)]).exit_code == 0


def test_a_claim_record_with_a_finding():
    record = load_catalogue([FILES / "paper"], built_in=False).claims["example.scalar-order"]
    assert (record.severity, record.first_page.y, record.tolerances["rate"].value) == ("misprint", "scalar_l2", 0.1)


def test_a_problem_file_is_confirmed(tmp_path):
    assert CliRunner().invoke(main, ["study", str(FILES / "problem.toml"), "--out", str(tmp_path)]).exit_code == 0
    assert {claim.verdict for claim in read_results(tmp_path).claims} == {"confirmed"}
