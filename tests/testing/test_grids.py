"""A grid of h and dt gives both orders, in Python and in `mixverify check`."""

import json
from itertools import product

import numpy as np
import pytest
from click.testing import CliRunner

from mixverify.commands.main import main
from mixverify.evidence.orders.separation import error_alone
from mixverify.testing import check_order

H, DT = 1 / np.array([4, 8, 16, 32]), 0.1 / np.array([1, 2, 4, 8])
RUNS = list(product(H, DT))


def norm_of_sum(space, time, cosine):
    """‖a + b‖ for fields of these norms, at this angle."""
    a, b = space[:, None], time[None, :]
    return np.sqrt(a**2 + 2 * cosine * a * b + b**2)


@pytest.mark.parametrize("cosine", [1, 0.4, 0, -0.8])
@pytest.mark.parametrize(("p", "q"), [(2, 1), (3, 2), (2 / 3, 1.5)])
@pytest.mark.parametrize("levels", [3, 4])
def test_both_orders_are_found_whatever_the_angle_and_the_unit(p, q, cosine, levels):
    h, dt = H[:levels], DT[:levels]
    errors = 1e5 * norm_of_sum((h / h[0]) ** p, 0.7 * (dt / dt[0]) ** q, cosine)
    result = check_order({"h": h, "dt": dt}, errors, {"h": p, "dt": q})
    # With three levels, an order that is no half-integer may as well be a term of higher order.
    assert result or (result.verdict, levels, p) == ("inconclusive", 3, 2 / 3)
    for wrong in [{"h": p + 0.5, "dt": q}, {"h": p, "dt": q + 0.5}]:
        assert check_order({"h": h, "dt": dt}, errors, wrong).verdict != "confirmed"


@pytest.mark.parametrize("factor", [0.049, 0.06, 0.08])
def test_orthogonal_errors_give_their_own_order(factor):
    """Their squares would fit every order, if the mixed term were left free."""
    result = check_order({"h": H, "dt": H / 2}, np.hypot(H[:, None] ** 3, factor * (H / 2) ** 1.8), {"h": 3, "dt": 2})
    assert result.verdict == "failed"
    assert result.order == pytest.approx({"h": 3, "dt": 1.8}, abs=0.01)


def test_the_separated_error_lies_within_its_doubt():
    """Here the error in time has a term of the next order, which the fit lacks."""
    errors = norm_of_sum(H**2, DT * (1 - DT), 0.5)
    alone, doubt = error_alone(DT, errors, 0 * errors)
    assert np.all(abs(alone - H**2) <= doubt)


def test_an_error_that_is_hidden_is_inconclusive_and_says_what_to_do():
    errors = norm_of_sum(H * (1 + H), 1e-4 * DT * (1 + DT), 0.3)
    result = check_order({"h": H, "dt": DT}, errors, {"h": 1, "dt": 1})
    assert result.verdict == "inconclusive"
    assert "add a smaller h" in str(result)


def test_an_error_that_depends_on_neither_size_fails():
    errors = H[:, None] ** 2 + DT + 0.05
    assert check_order({"h": H, "dt": DT}, errors, {"h": 2, "dt": 1}).verdict == "failed"


def test_runs_may_be_listed_in_any_order_and_with_a_count():
    runs = np.random.default_rng(0).permutation(list(product(1 / H, DT)))
    n, dt = runs.T
    result = check_order({"dt": dt, "n": n, "other": n}, n**-2 + dt, {"n": 2, "dt": 1}, dim=1)
    assert result
    assert result.order == pytest.approx({"n": 2, "dt": 1}, abs=0.1)


def heat_error(cells, steps, theta, lags, frequency):
    """Finite differences for u = sin(ωt) sin(πx) have one mode, so the θ-method is a scalar recurrence."""
    h, dt, value = 1 / cells, 1 / steps, 0.0
    decay = (2 * np.sin(np.pi * h / 2) / h) ** 2
    for step in range(steps):
        t = (step + (0 if lags else theta)) * dt
        source = frequency * np.cos(frequency * t) + np.pi**2 * np.sin(frequency * t)
        value = ((1 - (1 - theta) * dt * decay) * value + dt * source) / (1 + theta * dt * decay)
    return abs(value - np.sin(frequency))


@pytest.mark.parametrize(("theta", "lags"), [(1, False), (0.5, True)])
@pytest.mark.parametrize("frequency", [1, 2, 5, 7])
def test_a_real_method_of_first_order_is_never_confirmed_at_second(theta, lags, frequency):
    errors = [[heat_error(round(1 / h), round(1 / dt), theta, lags, frequency) for dt in DT] for h in H]
    assert not check_order({"h": H, "dt": DT}, errors, {"h": 2, "dt": 2})


def check(tmp_path, text, *options):
    (tmp_path / "grid.csv").write_text(text, encoding="utf-8")
    result = CliRunner().invoke(main, ["check", str(tmp_path / "grid.csv"), *options, "--json"])
    if result.exit_code == 2:
        return result.output
    columns = json.loads(result.stdout)["columns"]
    return {name: entry["verdict"] for name, entry in columns.items() if entry["verdict"]}


def long_form(step="dt", runs=RUNS):
    return f"h,{step},error\n" + "".join(f"{h},{dt},{h**2 + dt / 3:.8e}\n" for h, dt in runs)


def matrix(down, across, rows, columns, error):
    lines = [[down, *(f"{across}={column}" for column in columns)]]
    lines += [[str(row), *(f"{error(row, column):.8e}" for column in columns)] for row in rows]
    return "".join(",".join(line) + "\n" for line in lines)


@pytest.mark.parametrize(
    "text",
    [
        long_form(),
        long_form("Δt"),
        long_form("tau"),
        long_form(runs=[(h, dt) for dt in DT for h in H]),
        matrix("h", "dt", H, DT, lambda h, dt: h**2 + dt / 3),
        matrix("h", "dt", H, DT, lambda h, dt: h**2 + dt / 3).replace("0.25,", "2.5E-01,"),
        matrix("dt", "h", DT, H, lambda dt, h: h**2 + dt / 3),
    ],
)
def test_check_gives_both_orders(tmp_path, text):
    right = check(tmp_path, text, "--expect", "error [h]=2", "--expect", "error [dt]=1")
    assert right == {"error [h]": "confirmed", "error [dt]": "confirmed"}
    wrong = check(tmp_path, text, "--expect", "error=2", "--expect", "error [dt]=2")
    assert wrong == {"error [h]": "confirmed", "error [dt]": "failed"}


def test_the_series_of_single_time_steps_can_still_be_judged(tmp_path):
    assert list(check(tmp_path, long_form(), "--expect", "error [dt=0.1]=2")) == ["error [dt=0.1]"]
    assert len(check(tmp_path, long_form(), "--expect", "error=2", "--by", "dt")) == len(DT)


def test_an_incomplete_grid_has_no_series_in_dt(tmp_path):
    text = long_form(runs=RUNS[:-1])
    assert "unknown series" in check(tmp_path, text, "--expect", "error [dt]=1")
