"""Quantities with an unknown limit, printed digits, usual causes, and the table as it was read."""

import numpy as np
import pytest

from tests.commands.check.running import columns, csv, run

H = 0.4 * 2.0 ** -np.arange(5)


@pytest.mark.parametrize("h", [H, np.array([0.5, 0.3, 0.2, 0.11, 0.07]), 1 / np.arange(10, 60, 10)])
@pytest.mark.parametrize(("limit", "factor", "order"), [(5.58, 1.3, 2), (-0.02, 0.01, 1), (1e6, -3e5, 1.5)])
def test_richardson_finds_the_order_and_the_limit(h, limit, factor, order):
    values = limit + factor * h**order
    found = columns(csv(h, values, "drag"), f"--expect drag={order}")["drag"]
    assert (found["verdict"], found["rate"]) == ("confirmed", pytest.approx(order, abs=1e-3))
    assert found["limit"] == pytest.approx(limit, rel=1e-6)
    assert found["gci"] == pytest.approx(1.25 * abs(1 - limit / values[-1]), rel=1e-3)
    assert run(csv(h, values, "drag"), f"--expect drag={order + 1}").exit_code == 1


def test_three_grids_give_an_index_but_no_verdict():
    found = columns("h,flow\n1,0.97050\n2,0.96854\n4,0.96178\n", "--quantity flow --expect flow=2")["flow"]
    assert (found["verdict"], found["rate"]) == ("inconclusive", pytest.approx(np.log2(0.00676 / 0.00196)))
    assert (found["limit"], found["gci"]) == pytest.approx((0.9713, 0.00103), abs=1e-5)


@pytest.mark.parametrize("values", [3 + (-0.5) ** np.arange(5) / 10, [3.1, 3.01, 3.001, 3.001, 3.001], 3 + 1e-3 / H])
def test_values_without_an_order_are_not_confirmed(values):
    found = columns(csv(H, values, "lift", ".3f"), "--quantity lift --expect lift=2")["lift"]
    assert found["verdict"] != "confirmed" and "no convergence" not in found["remark"]


@pytest.mark.parametrize("name", ["err", "L2", "e_u", "||u-uh||", "drag error", "u", "flux"])
@pytest.mark.parametrize("stall", [1e-3, 0.5])
def test_an_error_that_stalls_does_not_pass_as_a_quantity(name, stall):
    assert run(csv(H, H**2 + stall, name), f"--expect '{name}=2'").exit_code == 1


@pytest.mark.parametrize("order", [0.25, 0.5, 1])
def test_an_error_that_falls_slowly_is_no_quantity(order):
    h = 1 / np.arange(30, 70, 10)
    assert run(csv(h, h**order, "u"), f"--expect u={order}").exit_code == 0


def test_errors_of_a_drag_that_fall_and_then_stall():
    assert columns(csv(H, H**2 + 0.01, "drag"), "--expect drag=2")["drag"]["verdict"] == "inconclusive"


def test_values_of_any_name_are_confirmed_when_declared():
    text = csv(H, 0.5 + H**2, "u mid")
    first = run(text, "--expect 'u mid=2'")
    assert "--quantity 'u mid'" in first.stdout and "no convergence" not in first.stdout
    assert run(text, "--expect 'u mid=2' --quantity 'u mid'").exit_code == 0


@pytest.mark.parametrize("form", [".3f", ".4f", ".6f", ".8f", ".0e", ".1e", ".2g"])
def test_few_digits_never_fail_an_exact_power_or_confirm_another(form):
    random = np.random.default_rng(1)
    for order, factor in zip(random.choice([1, 2, 2.8, 4], 12), random.uniform(0.05, 2, 12), strict=True):
        text = csv(H, factor * H**order, form=form)
        assert columns(text, f"--expect err={order}")["err"]["verdict"] != "failed"
        assert columns(text, f"--expect err={order + 0.3}")["err"]["verdict"] != "confirmed"


def test_a_stall_in_the_last_digit_is_not_hidden():
    text = csv(H, [0.004, 0.001, 0.00025, 0.00006, 0.00006], form=".5f")
    assert columns(text, "--expect err=2")["err"]["verdict"] != "confirmed"


def test_short_exact_numbers_are_taken_at_their_word():
    assert run("h,err\n0.5,0.16\n0.25,0.04\n0.125,0.01\n", "--expect err=2").exit_code == 0


def test_rounded_sizes_do_not_fail_an_order():
    text = "h,err\n" + "".join(f"{1 / n:.3f},{n**-4.0:.5e}\n" for n in (12, 18, 27, 41, 61))
    assert columns(text, "--expect err=4")["err"]["verdict"] != "failed"


@pytest.mark.parametrize(
    ("errors", "cause"),
    [
        (H, "One order lost"),
        (H**1.5, "Half an order lost"),
        (H ** (2 / 3), "not smooth"),
        (H**2 + 0.1, "A stall"),
        (H**3, "Faster than theory"),
        (1 / H, "grows"),
    ],
)
def test_a_failure_names_its_usual_causes(errors, cause):
    found = columns(csv(H, errors), "--expect err=2")["err"]
    assert found["verdict"] == "failed" and cause in found["causes"]


def test_sides_and_tolerance():
    text = csv(H, H**1.8)
    options = {
        "err=2": 1,
        "err=2 --tolerance 0.25": 0,
        "'err>=1'": 0,
        "'err>=2'": 1,
        "'err<=2'": 0,
        "err=1.85 --tolerance 0.01": 1,
    }
    assert {option: run(text, f"--expect {option}").exit_code for option in options} == options
    assert run(csv(H, 0 * H + 0.3), "--expect err=1 --tolerance 1").exit_code == 1
    assert [run(text, f"--tolerance {bad}").exit_code for bad in ("0", "nan", "x", "5")] == [2] * 4


@pytest.mark.parametrize("header", ["p,err", "degree,err", "p,h,err"])
def test_rising_degrees_converge_exponentially(header):
    text = header + "\n" + "".join(f"{p},{'0.1,' * ('h' in header)}{7.0**-p:.4e}\n" for p in range(1, 7))
    assert [(name, column["exponential"]) for name, column in columns(text).items()] == [("err", True)]


def test_the_table_is_shown_as_it_was_read():
    shown = run("n;err\n8;0,04\n4;0,16\n16;0,01\n", "--dim 1").stdout.splitlines()
    assert [line.split() for line in shown[:3]] == [
        ["n", "h", "err", "order"],
        ["4", "0.25", "1.6000e-01"],
        ["8", "0.125", "4.0000e-02", "2.00"],
    ]
