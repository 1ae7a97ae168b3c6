"""`compare` sees a change in any unit, never compares the digits of round-off, and notices a fall-back."""

import pandas as pd
import pytest
from ufl import cos, exp

from mixverify._support.journal import new_journal
from mixverify.api import RT, Domain, Problem, refinement_study
from mixverify.evidence.collector import Evidence
from mixverify.evidence.differences import MAX_RELATIVE_CHANGE, table_entries
from mixverify.evidence.results import Case, Table
from mixverify.evidence.results.reading import read_results
from tests.commands.test_commands import results, run, saved
from tests.evidence.test_checks import record


def moved(old, new):
    return sorted({entry.column for entry in table_entries(old, new, record()) if entry.change > MAX_RELATIVE_CHANGE})


def compared(folder, old, new):
    return run("compare", saved(folder / "old.json", old), saved(folder / "new.json", new))


@pytest.mark.parametrize("unit", [1e-18, 1, 1e18])
def test_a_change_is_seen_in_any_unit(unit, tmp_path):
    assert compared(tmp_path, results(error=1.2 * unit), results(error=6.2 * unit)).exit_code == 1
    assert compared(tmp_path, results(error=1.2 * unit), results(error=1.200001 * unit)).exit_code == 0


def test_a_zero_is_judged_by_its_check_in_every_table_of_the_case():
    def case(defect):
        evidence = Evidence(record(), Case(id="case"))
        table = pd.DataFrame({"h": [1, 0.5], "defect": [defect, -2 * defect], "terms": 1e3})
        evidence.zero(table[-1:], "defect", terms="terms")
        evidence.show(table, "The whole")
        return evidence.case

    assert moved(case(1e-16), case(-4e-10)) == []
    assert moved(case(1e-16), case(1e-6)) == ["defect"]


@pytest.mark.parametrize("permeability", [1e-18, 1, 1e9])
def test_round_off_that_no_check_marks_follows_from_the_solves(permeability):
    """u is harmonic, so the error of the divergence is round-off. The other errors are not."""
    problem = Problem("harmonic", lambda x: exp(x[0]) * cos(x[1]), permeability=lambda x: permeability)
    with new_journal() as journal:
        table = refinement_study(problem, RT(0), Domain("unit_square"), (4, 8))

    def case(**factors):
        changed = table.assign(**{name: factor * table[name] for name, factor in factors.items()})
        return Case(id="case", tables=[Table.of(changed)], terms=journal.terms)

    assert moved(case(), case(flux_l2=1.001, scalar_l2=1.001)) == ["flux_l2", "scalar_l2"]
    assert moved(case(), case(div_l2=-1)) == []


def test_a_new_fall_back_is_a_regression_and_one_that_is_gone_is_not(tmp_path):
    before, after = results(), results()
    before.claims[0].cases[0].solvers = ["hybrid by multigrid"]
    after.claims[0].cases[0].solvers = ["hybrid by Cholesky"]
    after.claims[0].cases[0].fallbacks = {"from multigrid to Cholesky": "it diverged"}
    outcome = compared(tmp_path, before, after)
    assert outcome.exit_code == 1
    assert "robin.flux-rate: from multigrid to Cholesky, in test (it diverged)" in outcome.output
    assert "hybrid by multigrid → hybrid by Cholesky" in outcome.output
    outcome = compared(tmp_path, after, before)
    assert (outcome.exit_code, "Fall-backs that are gone" in outcome.output) == (0, True)


DARCY = """
[problem]
permeability = "{k} * (1 + x*y)"
[mesh]
domain = "unit_square"
[boundary]
left = {{ dirichlet = "{level}" }}
right = {{ dirichlet = "0" }}
top = "neumann"
bottom = "neumann"
[study]
levels = 3
"""


def test_two_studies_in_si_units(tmp_path):
    """The flows through the closed sides and the error of the divergence are round-off, and differ in every digit."""
    for name, (k, level) in {"one": (1.2e-18, 1), "same": (1.2e-18, 1 + 3e-15), "other": (6.2e-18, 1)}.items():
        (tmp_path / "problem.toml").write_text(DARCY.format(k=k, level=level))
        assert run("study", tmp_path / "problem.toml", "--out", tmp_path / name).exit_code == 0
    assert run("compare", tmp_path / "one", tmp_path / "same").exit_code == 0
    assert run("compare", tmp_path / "one", tmp_path / "other").exit_code == 1
    one, same, other = (read_results(tmp_path / name).claims[0].cases[0] for name in ("one", "same", "other"))
    assert one.tables[0].rows != same.tables[0].rows
    assert {"flow_left", "flow_right", "energy", "limit"} <= set(moved(one, other))
    assert not {"flow_top", "div_l2", "scalar_max"} & set(moved(one, other))
    assert one.solvers == ["hybrid by Cholesky"]
    assert all(check.margin > 0 for check in one.checks)
