"""The files in tables/ have the shapes of public convergence tables, with numbers and names of our own."""

from pathlib import Path

import pytest

from tests.commands.check.running import columns, rates, run

TABLES = {path.name.partition("-")[0]: path for path in (Path(__file__).parent / "tables").iterdir()}

# file: options, and the order of every column that must be found
ORDERS = {
    "01": ("--dim 2", {"L2 pressure": 2, "L2 flux": 1}),
    "04": ("", {"err": 2}),
    "06a": ("--dim 2", {"err [degree=1]": 2.09, "err [degree=3]": 4.06}),
    "06b": ("", {"err [degree=1]": 2, "err [degree=2]": 3}),
    "06c": ("", {"err [code A]": 2, "err [code B]": 2}),
    "06d": ("", {"errL2": 2, "errH1": 1}),
    "06e": ("--dim 2", {"err [method=new]": 1, "err [method=old]": 2}),
    "07a": ("", {"Error": 2}),
    "07b": ("", {"L2": 2, "H1": 1}),
    "09": ("--size size --dim 1", {"err": 2}),
    "10": ("", {"u error": 3, "p error": 2}),
    "11": ("", {"column 2": 2}),
    "12": ("", {"err": 2}),
    "13": ("", {"||p-p_h||": 1, "||flux-flux_h||": 1, "||flux-flux_h||_{div}": 1}),
    "14": ("--dim 1", {"RT0": 1, "BDM1": 1}),
    "15": ("--dim 2", {"err": 1}),
    "16": ("--dim 2", {"err": None}),
    "17": ("", {"err": 2}),
    "19": ("", {"L2 error": 3, "H1 error": 2}),
}
# file, options, the verdicts of the judged columns, and what must be said
VERDICTS = [
    ("01", "--dim 2 --expect 'L2 pressure=2'", "confirmed", ""),
    ("02", "--expect err=2", "inconclusive", "still rising towards 2"),
    ("03b", "--dim 2 --expect err=2", "inconclusive", "has not settled"),
    ("04", "--expect err=2", "confirmed", "h = 2^-refinements"),
    ("05", "--expect tip_deflection=2", "confirmed", "values, not errors: they tend to 7.25,"),
    ("06b", "--by degree --expect 'err [1]=2' --expect 'err [degree=2]=3'", "confirmed confirmed", ""),
    ("06e", "--dim 2 --expect err=2", "failed confirmed", "One order lost"),
    ("08", "--expect err=2", "inconclusive", "faster than expected"),
    ("08", "--expect 'err>=2'", "confirmed", "≥ 1.9"),
    ("10", "--expect u=3 --expect p=2", "confirmed confirmed", "h halves"),
    ("11", "--expect 2=2", "confirmed", ""),
    ("14", "--expect RT0=1 --expect BDM1=1", "confirmed confirmed", "taken as the divisions of a side"),
    ("15", "--dim 2 --expect err=1", "confirmed", "both have dofs = 20"),
    ("16", "--dim 2", "", "exponential"),
    ("17", "--expect err=2", "confirmed", ""),
    ("18a", "--expect 'L2 error=3'", "confirmed", "too few digits"),
    ("18b", "--expect err=4", "confirmed", "too few digits"),
    ("18c", "--expect err=2.8", "confirmed", "too few digits"),
    ("20", "--expect err=2", "inconclusive", "the order drops on the last step, from 2.00 to 1.72"),
    ("21", "--expect err=2", "failed", "the error grows, to 5.0e-01"),
    ("22", "--expect err=2", "inconclusive", "the order is leaving 2"),
]


def test_every_file_is_asserted():
    assert set(TABLES) == {*ORDERS, *(file for file, *_ in VERDICTS)}


@pytest.mark.parametrize("file", ORDERS)
def test_orders(file):
    options, expected = ORDERS[file]
    assert rates(TABLES[file], options) == pytest.approx(expected, abs=0.01)
    assert all(column["floor"] is None for column in columns(TABLES[file], options).values())


@pytest.mark.parametrize(("file", "options", "verdicts", "said"), VERDICTS)
def test_verdicts(file, options, verdicts, said):
    found = [column["verdict"] for column in columns(TABLES[file], options).values() if column["verdict"]]
    result = run(TABLES[file], options)
    assert (found, result.exit_code) == (verdicts.split(), int(not set(found) <= {"confirmed"}))
    assert said in result.stdout and "floor" not in result.stdout


@pytest.mark.parametrize(("file", "options", "order"), [("02", "", 2), ("03b", "--dim 2", 2.007), ("18a", "", 3)])
def test_the_uncertainty_covers_the_true_order(file, options, order):
    column = next(iter(columns(TABLES[file], options).values()))
    assert abs(column["rate"] - order) <= column["uncertainty"]


def test_whole_numbers_that_grow_are_not_taken_for_a_length():
    result = run(TABLES["09"], "--size size --expect err=2")
    assert result.exit_code == 2 and "--dim 1 if they are the divisions" in result.stderr
