"""`mixverify check`: verdicts, exit statuses, options and output."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from mixverify.commands.main import main

EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "convergence.csv"
DIVISIONS = (4, 8, 16, 32)


def table(header="h,err", size=lambda n: 1 / n, error=lambda n: n**-2):
    return header + "\n" + "".join(f"{size(n)},{error(n)}\n" for n in DIVISIONS)


@pytest.fixture
def run(tmp_path):
    def invoke(text, *options):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        return CliRunner().invoke(main, ["check", str(path), *options], catch_exceptions=False)

    return invoke


def columns(result):
    return json.loads(result.stdout, parse_constant=pytest.fail)["columns"]


def test_the_example_gives_the_output_of_the_manual():
    result = CliRunner().invoke(main, ["check", str(EXAMPLE), "--expect", "err=2", "--expect", "flux=1"])
    assert result.exit_code == 0
    manual = (EXAMPLE.parents[1] / "check.md").read_text(encoding="utf-8")
    assert "\n".join(line.rstrip() for line in result.stdout.splitlines()) in manual


def test_the_example_holds_what_its_method_computes():
    for h, err, flux in np.loadtxt(EXAMPLE, delimiter=",", comments=("#", "h")):
        x = np.linspace(0, 1, round(1 / h) + 1)
        matrix = (2 * np.eye(len(x)) - np.eye(len(x), k=1) - np.eye(len(x), k=-1)) / h**2
        load = -np.exp(x)
        matrix[[0, -1]], load[[0, -1]] = np.eye(len(x))[[0, -1]], np.exp(x[[0, -1]])
        u = np.linalg.solve(matrix, load)
        assert (err, flux) == pytest.approx((abs(u - np.exp(x)).max(), abs((u[1] - u[0]) / h - 1)), rel=1e-4)


@pytest.mark.parametrize(
    ("order", "verdict", "status"), [("2", "confirmed", 0), ("1", "failed", 1), ("3", "failed", 1)]
)
def test_an_order_is_judged_from_both_sides(run, order, verdict, status):
    result = run(table(), "--expect", f"err={order}", "--json")
    assert (result.exit_code, columns(result)["err"]["verdict"], columns(result)["err"]["rate"]) == (status, verdict, 2)


def test_without_an_expectation_columns_are_only_measured(run):
    result = run(table(), "--json")
    assert (result.exit_code, columns(result)["err"]["verdict"], columns(result)["err"]["rate"]) == (0, None, 2)
    assert "Nothing was judged" in run(table()).stdout


@pytest.mark.parametrize(
    ("last", "verdict", "status"),
    [
        ("nan", "failed", 1),
        ("inf", "failed", 1),
        ("*****", "failed", 1),
        ("", "inconclusive", 1),
        ("-", "confirmed", 0),
    ],
)
def test_a_missing_value_passes_only_if_it_is_marked_as_not_computed(run, last, verdict, status):
    result = run(table() + f"0.015625,{last}\n", "--expect", "err=2", "--json")
    assert (result.exit_code, columns(result)["err"]["verdict"]) == (status, verdict)


def test_two_rows_and_exact_columns_confirm_nothing(run):
    short = run("h,err\n0.5,0.4\n0.25,0.1\n", "--expect", "err=2", "--json")
    assert (short.exit_code, columns(short)["err"]["verdict"], columns(short)["err"]["rate"]) == (1, "inconclusive", 2)
    exact = run(table(error=lambda n: 1e-16 * n), "--expect", "err=2")
    assert exact.exit_code == 1 and "exact" in exact.stdout


@pytest.mark.parametrize(
    ("name", "size", "options"),
    [
        ("H [m]", lambda n: 1 / n, []),
        ("h", lambda n: 1 / n, ["--dim", "3"]),
        ("1/h", lambda n: n, []),
        ("N", lambda n: n**2, ["--dim", "2"]),
        ("n", lambda n: n**2, ["--dim", "2"]),
        ("n", lambda n: n, ["--dim", "1"]),
        ("#DoFs", lambda n: 3 * n**3, ["--dim", "3"]),
        ("cells", lambda n: 2 * n**2, ["--dim", "2"]),
        ("tau", lambda n: 1 / n, ["--size", "TAU"]),
        ("M", lambda n: n**2, ["--size", "M", "--dim", "2"]),
    ],
)
def test_size_columns(run, name, size, options):
    assert columns(run(table(f"{name},err", size), "--json", *options))["err"]["rate"] == 2


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (table("n,err", int), [], "divisions of a side"),
        (table("n,err", int), ["--dim", "2"], "--size n --dim 2"),
        (table("dofs,err", int), [], "--dim"),
        (table("tau,err"), [], "--size"),
        (table(), ["--expect", "er=2"], "nearest: err"),
        (table(), ["--expect", "err"], "err=2"),
        (table(), ["--expect", "err=nan"], "err=2"),
        (table(), ["--expect", "h=1"], "size column"),
        (table(), ["--expect", "err=1", "--expect", "ERR=2"], "two orders"),
        (table("h,eu,EU", error=lambda n: "1,1"), ["--expect", "Eu=2"], "'eu', 'EU'"),
        (table("h,e,e", error=lambda n: "1,1"), ["--expect", "e=2"], "'e#2', 'e#3'"),
        (table(), ["--plot", "plot.doc"], ".png"),
        (table(), ["--sheet", "one"], "workbooks"),
        (table(), ["--encoding", "klingon"], "unknown encoding"),
    ],
)
def test_bad_input_gets_one_message(run, text, options, cause):
    result = run(text, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr and result.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("name", "typed"), [("eps=1", "eps=1"), ("Err", "eRR"), ("err [Pa]", "err"), ("$L^2$ error", "l2_error")]
)
def test_names_in_expect(run, name, typed):
    assert columns(run(table(f"h,{name}"), "--expect", f"{typed}=4/2", "--json"))[name]["verdict"] == "confirmed"


@pytest.mark.parametrize("name", ["[/bold]e[red]", ":smile:", r"$\nonsense{$", "_<b>&e", "误差"])
def test_names_stay_text(run, tmp_path, name):
    text = table(f"h,{name}", error=lambda n: 1.0)
    assert run(text).stdout.count(name) == 3  # in the table as read, beside the order, and in the remark
    assert list(columns(run(text, "--json", "--plot", str(tmp_path / "plot.svg")))) == [name]
    assert (tmp_path / "plot.svg").read_text(encoding="utf-8").count("<b>") == 0


def test_control_characters_do_not_reach_the_terminal(run):
    assert "\x1b" not in run(table("h,e\x1b]0;title\x07")).stdout


def test_a_plot_is_written_even_of_columns_without_an_order(run, tmp_path):
    text = table("h,err,zero,lost", error=lambda n: f"{n**-2},0,nan")
    assert run(text, "--expect", "err=2", "--plot", str(tmp_path / "new" / "plot.png")).exit_code == 0
    assert (tmp_path / "new" / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_help_imports_nothing_slow():
    code = "import sys, mixverify.commands.check.command; "
    code += "sys.exit(bool({'numpy', 'pandas', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
