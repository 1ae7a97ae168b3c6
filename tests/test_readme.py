"""The README says what is so: its commands print what it shows, and its counts are those of the records."""

import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from mixverify.evidence.records import load_catalogue
from mixverify.evidence.results import PASSES

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
pytestmark = pytest.mark.xdist_group("readme")


def sessions(page):
    """Each command of the page's console blocks, with what stands under it."""
    blocks = "".join(re.findall(r"^```console\n(.*?)^```", page, re.DOTALL | re.MULTILINE))
    return [tuple(entry.split("\n", 1)) for entry in re.split(r"^\$ ", blocks, flags=re.MULTILINE)[1:]]


def timeless(output):
    """Without the seconds of a run, and the lines of progress, which come by the clock."""
    output = re.sub(r"^\d+/\d+ cases, at .*\n", "", output, flags=re.MULTILINE)
    return "".join(f"{line.rstrip()}\n" for line in re.sub(r"\d+ s\)", "s)", output).strip().splitlines())


def agrees(printed, shown):
    """A line of three dots stands for one or more lines."""
    parts = re.split(r"^\.\.\.\n", timeless(shown), flags=re.MULTILINE)
    return bool(re.fullmatch(r"(?:.*\n)+".join(map(re.escape, parts)), timeless(printed)))


@pytest.mark.parametrize(
    ("shown", "right"),
    [
        ("a 1\nb\nc (9 s)", True),
        ("...\nc (9 s)", True),
        ("a 2\n...", False),
        ("a 1\nb", False),
        ("a 1\n...\nb\n...", False),
    ],
)
def test_only_times_and_marked_lines_may_differ(shown, right):
    assert agrees("0/2 cases, at x\n\na 1 \nb\nc (12 s)\n", shown) == right


@pytest.mark.parametrize("page", ["README.md", "docs/study.md", "docs/check.md"])
def test_the_commands_print_what_the_page_shows(page, tmp_path, subtests):
    """In their order and in one folder, as a reader would type them."""
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = os.environ | {"PATH": path, "PYTHONUTF8": "1", "NO_COLOR": "1"}
    found = sessions((ROOT / page).read_text(encoding="utf-8"))
    assert found
    for command, shown in found:
        with subtests.test(command):
            ran = subprocess.run(
                command, shell=True, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8", timeout=900
            )
            assert ran.returncode == 0, ran.stdout + ran.stderr
            assert agrees(ran.stdout, shown), f"{page} shows\n{shown}\nbut the command prints\n{ran.stdout}"


def test_the_table_of_verdicts_counts_the_records():
    claims = load_catalogue().claims.values()
    counts = Counter((claim.paper, claim.expected) for claim in claims)
    counts.update((claim.paper, "certain errors") for claim in claims if claim.is_error)
    columns = [*PASSES, "certain errors"]
    assert f"| {' | '.join(columns)} |\n" in README
    rows = re.findall(r"^\| `(\w+)` \|.*\|([\d ]+)\|([\d ]+)\|([\d ]+)\|([\d ]+)\|$", README, re.MULTILINE)
    cells = {(paper, column): cell for paper, *row in rows for column, cell in zip(columns, row, strict=True)}
    assert {key: int(cell) for key, cell in cells.items() if cell.strip()} == counts


def test_every_page_of_the_manual_is_linked():
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"](docs/{page.name})" not in README] == []
