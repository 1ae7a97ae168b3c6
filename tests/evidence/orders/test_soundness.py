"""What is never confirmed and what never fails, for claims, studies and tables alike."""

import numpy as np
import pandas as pd
import pytest

from mixverify.evidence import sequence_checks
from mixverify.evidence.collector import Evidence
from mixverify.evidence.judgement import UnusableData
from mixverify.evidence.orders import thresholds
from mixverify.evidence.orders.rule import judge
from mixverify.evidence.results import Case
from tests.commands.check.running import columns, csv
from tests.evidence.test_checks import record
from tools import measure_rules

H = 2.0 ** -np.arange(2, 8)
N = 100 * 1.5 ** np.arange(16)
VERDICTS = {"holds": "confirmed", "rejected": "failed", "inconclusive": "inconclusive"}


@pytest.fixture
def evidence():
    return Evidence(record(), Case(id="case"))


def verdicts(evidence, h, error, order, span=None):
    """As a claim, as a study and as a table."""
    (check,) = evidence.rate(pd.DataFrame({"h": h, "err": error}), "err", order, span=span)
    table = columns(csv(h, error), f"--expect err={order}")["err"]
    return {VERDICTS[check.outcome], judge(h, error, order, span=span).verdict, table["verdict"]}


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("lost", [0.5, 1, 2, 3])
@pytest.mark.parametrize("share", [0.07, 0.2, 1, 10])
@pytest.mark.parametrize("levels", [4, 6])
def test_an_order_that_is_being_lost(evidence, order, lost, share, levels):
    h = H[:levels]
    error = h**order * (1 + share / lost * (h[-1] / h) ** lost)
    assert "confirmed" not in verdicts(evidence, h, error, order)


@pytest.mark.parametrize("error", [H**2 + 1e-3 * H, H**2 + 4e-6, H**2 + 1.7e-8 / H, H**2 * (1 + H) + 1e-3 * H])
def test_an_order_that_leaves_from_inside_the_interval(evidence, error):
    assert verdicts(evidence, H, error, 2) == {"inconclusive"}


@pytest.mark.parametrize("order", [0.05, 0.1, 0.15, 0.25])
def test_a_stall_under_a_small_order(evidence, order):
    assert verdicts(evidence, H, 0.3 + 0 * H, order) == {"failed"}
    assert "confirmed" not in verdicts(evidence, H, 0.3 + H**2, order)
    assert verdicts(evidence, H, H**order, order) == {"confirmed"}


@pytest.mark.parametrize("growth", [3, 10, 50])
@pytest.mark.parametrize("lowest", [1e-9, 4e-8])
def test_an_error_that_climbs_from_a_floor(evidence, growth, lowest):
    error = lowest * np.append(4.0 ** np.arange(5, 0, -1), float(growth) ** np.arange(7))
    assert "confirmed" not in verdicts(evidence, 2.0 ** -np.arange(1, 13), error, 2)


@pytest.mark.parametrize("steps", [1, 2, 4])
@pytest.mark.parametrize("growth", [1, 1.05])
@pytest.mark.parametrize("order", [0.5, 0.6, 0.75])
def test_a_fit_does_not_hide_a_stall_at_its_end(evidence, steps, growth, order):
    error = N**-order
    error[-steps:] = error[-steps - 1] * growth ** np.arange(1, steps + 1)
    for span in (10, 100):
        (check,) = evidence.rate(pd.DataFrame({"dofs": N, "err": error}), "err", -0.5, against="dofs", span=span)
        assert check.outcome != "holds"
    assert "confirmed" not in verdicts(evidence, N**-0.5, error, 1, span=2)


@pytest.mark.parametrize("flat", [1, 3, 8])
def test_a_fit_does_not_hide_a_valley(flat):
    y = np.array([3, 2, 1.5, *[1] * flat, 1.5, 2, 3])
    x = N[: len(y)]
    assert sequence_checks.bounded(x, y, 0.1, span=x[-1] / x[0]).outcome != "holds"


def test_rows_from_fine_to_coarse_are_refused(evidence):
    table = pd.DataFrame({"h": 100 * H, "dofs": H**-2, "size": H, "y": 1 / H})[::-1]
    for against in ("h", "dofs", "size"):
        with pytest.raises(UnusableData, match="fine to coarse"):
            evidence.bounded(table, "y", side="above", against=against)
        with pytest.raises(UnusableData, match="fine to coarse"):
            evidence.rate(table, "y", -1, against=against)
    with pytest.raises(UnusableData, match="fine to coarse"):
        evidence.log_factor(table, "y", 1)


@pytest.mark.parametrize(
    "steps", [(1.2, 1.5), (0.5, 0.8, 1.2), (1.3, 1.55, 1.72), (1.0, 1.4, 1.65, 1.8), (3, 2.6, 2.35)]
)
@pytest.mark.parametrize("ratio", [1.25, 1.5, 2])
def test_an_order_that_is_still_arriving(evidence, steps, ratio):
    h = 0.25 * ratio ** -np.arange(len(steps) + 1.0)
    assert verdicts(evidence, h, ratio ** -np.cumsum([0.0, *steps]), 2) == {"inconclusive"}


def test_a_noisy_adaptive_run(evidence):
    random = np.random.default_rng(2)
    for _ in range(30):
        h = np.exp(-np.cumsum(random.uniform(0.15, 0.33, random.integers(9, 20))))
        wave = 0.16 * np.sin(np.log(h) * random.uniform(3, 8) + random.uniform(0, 7))
        assert "failed" not in verdicts(evidence, h, h**2 * np.exp(wave + 0.03 * random.normal(size=len(h))), 2, span=2)


@pytest.mark.parametrize("lost", [0.5, 1, -1])
@pytest.mark.parametrize("levels", [3, 4, 6])
def test_a_settled_wrong_order_still_fails(evidence, lost, levels):
    h = H[:levels]
    assert verdicts(evidence, h, h ** (2 - lost) * (1 + h / 2), 2) == {"failed"}


@pytest.mark.parametrize(("entry", "printed"), [(measure_rules.as_table, True), (measure_rules.as_claim, False)])
def test_a_sample_of_the_measurement(entry, printed):
    sample = measure_rules.columns(2000, seed=0, printed=printed)
    counts = measure_rules.tally(sample, [entry(made) for made in sample])
    off, correct, asymptotic = (counts[group] for group in ("off by 0.25 or more", "correct", "correct and asymptotic"))
    assert off["confirmed"] == 0 and off["failed"] > 0.6 * off.total()
    assert correct["failed"] <= 0.005 * correct.total()  # the target of 0.2 % would be two columns here
    assert asymptotic["confirmed"] >= 0.95 * asymptotic.total()


def test_a_claim_a_study_and_a_table_get_one_verdict(evidence):
    for made in measure_rules.columns(200, seed=1, printed=False):
        (check,) = evidence.rate(pd.DataFrame({"h": made.h, "err": made.error}), "err", made.order)
        result = judge(made.h, made.error, made.order)
        assert VERDICTS[check.outcome] == result.verdict
        assert check.observed in (None, result.rate)


def test_the_audit_varies_each_number_and_puts_it_back(capsys):
    before = dict(vars(thresholds))
    measure_rules.print_audit(measure_rules.columns(40, seed=0))
    rows = {line.split()[1]: line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")}
    assert rows.keys() - {"number"} == {name for name in before if name.isupper()}
    assert not rows["TOLERANCE"].endswith("| 0 (0) | 0 (0) |")
    assert vars(thresholds) == before
