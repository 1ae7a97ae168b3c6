import pytest
from click.testing import CliRunner

from mixverify.commands.examples import EXAMPLES
from mixverify.commands.main import main
from mixverify.commands.study.command import DEFAULT_MAX_UNKNOWNS
from mixverify.io.problems.reading import read_plan

NAMES = sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def examples(*arguments):
    return CliRunner().invoke(main, ["examples", *map(str, arguments)])


def test_each_example_is_listed_with_a_line_of_its_own():
    lines = dict(line.split(maxsplit=1) for line in examples().output.splitlines())
    assert list(lines) == NAMES
    assert lines["fvca5_7"].startswith("FVCA5 test 7: an oblique barrier")
    assert len(set(lines.values())) == len(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_is_a_problem_file_that_needs_no_other_file(name, tmp_path):
    assert examples(name, "--out", tmp_path / "new/folder").exit_code == 0
    (copy,) = (tmp_path / "new/folder").iterdir()
    assert copy.read_bytes() == (EXAMPLES / copy.name).read_bytes()
    assert read_plan(copy, DEFAULT_MAX_UNKNOWNS).levels >= 3


def test_an_edited_copy_is_kept_and_then_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [examples(name).exit_code for name in ("kellogg", "kellogg.toml")] == [0, 0]
    (tmp_path / "kellogg.toml").write_text("mine")
    refused = examples("checkerboard", "kellogg")
    assert (refused.exit_code, "kellogg.toml: is already there" in refused.output) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kellogg.toml": "mine"}


@pytest.mark.parametrize("names", [["kellogg", "kelog"], ["../test_fvca5"], []])
def test_without_known_names_it_gives_them_all(names, tmp_path):
    refused = examples(*names, "--out", tmp_path)
    assert (refused.exit_code, ", ".join(NAMES) in refused.output, list(tmp_path.iterdir())) == (2, True, [])


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "file").write_text("mine")
    refused = examples("kellogg", "--out", tmp_path / "file")
    assert (refused.exit_code, "cannot be written" in refused.output) == (2, True)
