"""What a study hands its reader: the answers on the first page, in words, and a user's names as text."""

import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from mixverify.commands.main import main
from mixverify.evidence.results.reading import read_results
from mixverify.report import latex
from mixverify.report.build import compose
from tests.report.reading import Reports, squeezed, words

MESH = Path(__file__).parents[2] / "docs" / "examples" / "aquifer.msh"
INLET = "in_let $x$ <b>"
PROBLEM = """
problem.exact = "exp(x/8) * cos(y/4)"
mesh.file = "mesh.msh"
study = { levels = 3, reference = "finest" }
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "mesh.msh").write_text(MESH.read_text().replace("inlet", INLET))
    (folder / "problem.toml").write_text(PROBLEM)
    assert CliRunner().invoke(main, ["study", str(folder / "problem.toml"), "--out", str(folder)]).exit_code == 0
    return read_results(folder)


def test_the_answers_open_the_report_rounded_within_their_bars(study):
    (table,) = (block for block in compose(study).opening if block.kind == "listing")
    assert list(map(words, table.header))[:5] == ["quantity", "finest mesh", "extrapolated", "error bar", "order"]
    assert [words(row.cells[0]) for row in table.rows[::4]] == [f"flow through {INLET}", "energy"]
    for row, answer in zip(table.rows, study.claims[0].cases[0].tables[1].frame().itertuples(), strict=True):
        limit, bar = (float(words(cell).replace("−", "-")) for cell in row.cells[2:4])
        assert limit == pytest.approx(answer.limit, abs=answer.bar / 100)
        assert bar == pytest.approx(answer.bar, rel=0.05)


def test_no_column_goes_by_its_name_in_the_code_and_the_answers_stand_once(study):
    (section,) = compose(study).sections
    levels, answers = section.data
    assert {"flow_outlet", "flux_relative", "flux_to_finest_rate"} <= set(levels.names)
    assert set(levels.names) <= {"cells", "dofs", *study.subject.labels}
    assert "flow_outlet" in answers.csv
    for text in Reports(study).texts:
        assert text.count("extrapolatederrorbar") == 1
        assert text.count(squeezed(f"flow through {INLET}")) == 2  # among the answers, and over its column
        assert not re.search("flow_|_relative|_to_finest", text)


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("&%$#_{}", r"\&\%\$\#\_\{\}"),
        ("--''", "-{}-{}'{}'{}"),
        ("e\N{COMBINING ACUTE ACCENT}Őß", "éŐß"),
        ("Γε", r"$\Gamma$$\varepsilon$"),
        ("中ą\t", "[U+4E2D][U+0105][U+0009]"),
    ],
)
def test_a_name_in_latex_needs_no_package(name, source):
    assert latex.text(name) == source
