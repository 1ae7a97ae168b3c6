"""A study as a function of its keys, or of the name of a file."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from mixverify.commands.study.drawing import solution_pictures
from mixverify.evidence.results.reading import read_results
from mixverify.report import publishing
from tests.io.problems.test_refusals import EXAMPLES, invoke, problem_file

STUDIES = Path(__file__).parent / "studies"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Without the reports and their pictures, which cost more than these studies."""
    monkeypatch.setattr(publishing, "rendered", lambda *_: {})
    monkeypatch.setattr(solution_pictures, "study_pictures", lambda *_: [])

    def study(*options, study="levels = 3", example=None, **sections):
        if example:
            shutil.copytree(EXAMPLES if (EXAMPLES / example).exists() else STUDIES, tmp_path, dirs_exist_ok=True)
        result = invoke(tmp_path / example if example else problem_file(tmp_path, study=study, **sections), *options)
        if result.exit_code != 2:
            result.table = pd.read_csv(tmp_path / "out" / "table.csv")
            result.verdict = read_results(tmp_path / "out" / "results.json").claims[0].verdict
            assert result.exit_code == (result.verdict != "confirmed")
        return result

    return study
