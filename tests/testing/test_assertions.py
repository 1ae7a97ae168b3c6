"""`assert_order` and its kin, on numbers whose order is known."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mixverify.evidence.orders.rule import judge
from mixverify.testing import assert_bounded, assert_order, check_bounded, check_order, refinement_table

N = np.array([4, 8, 16, 32])
H = 1 / N
SECOND_ORDER = 0.5 * H**2 * (1 + H / 10)
MANUAL = (Path(__file__).parents[2] / "docs/testing.md").read_text(encoding="utf-8")


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


def test_importing_loads_nothing_slow_and_asserting_no_firedrake():
    slow = {"firedrake", "ufl", "petsc4py", "pandas", "matplotlib", "pytest"}
    assert not modules_after("import mixverify.testing") & (slow | {"scipy", "pydantic", "rich"})
    assert not modules_after("from mixverify.testing import *; assert_order([.4, .2, .1], [16, 4, 1], 2)") & slow


def test_the_message_is_that_of_the_manual():
    with pytest.raises(AssertionError) as raised:
        assert_order(H, [3.21e-2, 8.09e-3, 2.027e-3, 5.07e-4], 3)
    assert f"AssertionError: {raised.value}\n```" in MANUAL


@pytest.mark.parametrize(
    ("errors", "verdict", "words"),
    [
        (SECOND_ORDER, "confirmed", "2 ± 0.1"),
        (H, "failed", "One order lost"),
        (H**3, "failed", 'side="at_least"'),
        (0.1 + H**4, "failed", "A stall"),
        (H**0.5, "failed", "changed places"),
        ([1e-15, 2e-15, 1e-15, 4e-15], "inconclusive", "round-off"),
    ],
)
def test_only_a_confirmed_order_passes_and_only_a_failed_one_is_a_control(errors, verdict, words):
    result = check_order(H, errors, 2)
    assert (result.verdict, bool(result)) == (verdict, verdict == "confirmed")
    assert result.verdict == judge(H, np.array(errors), 2).verdict
    assert words in str(result)
    for control, passing in [(False, "confirmed"), (True, "failed")]:
        if verdict == passing:
            assert assert_order(H, errors, 2, control=control).verdict == verdict
        else:
            with pytest.raises(AssertionError, match=verdict):
                assert_order(H, errors, 2, control=control)


def test_nan_fails_and_is_no_control():
    errors = [1e-2, 2.5e-3, math.nan, 1e-4]
    with pytest.raises(AssertionError, match="singular matrix"):
        assert_order(H, errors, 2)
    with pytest.raises(AssertionError, match="not finite"):
        assert_order(H, errors, 2, control=True)


@pytest.mark.parametrize("scale", [1, 1e-3, 1e-9])
def test_with_its_scale_a_stall_fails_in_any_unit(scale):
    h = 0.5 ** np.arange(2, 8)
    assert check_order(h, scale * np.maximum(h**3, 3e-5), 3, scale=scale).verdict == "failed"


def test_a_trend_is_not_confirmed_of_round_off_or_of_sizes_that_may_be_counts():
    assert check_bounded(H, [1e-8] * 4, side="below").verdict == "inconclusive"
    assert check_bounded(H, [1e-8] * 4, side="below", scale=1e-8)
    for sizes, values in [(N * 2**0.5, H), (N[::-1], H[::-1])]:
        assert check_bounded(sizes, values, side="below").verdict == "inconclusive"


def test_two_levels_are_too_few():
    assert check_order(H[:2], H[:2] ** 2, 2).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("sizes", "options", "order"),
    [
        (H.tolist(), {}, 2),
        (1000 * H, {}, 2),
        ({"dt": H}, {}, 2),
        (pd.Series(H, index=[7, 5, 3, 1], name="dx"), {}, 2),
        (N, {"dim": 1}, 2),
        (N**2, {"dim": 2}, 2),
        (6 * N**3, {"dim": 3}, 2),
        (N**2, {}, -1),
    ],
)
def test_sizes_may_be_lengths_steps_or_counts(sizes, options, order):
    assert assert_order(sizes, 7 * H**2, order, **options).order == pytest.approx(order)
    assert_order(sizes, 7 * H**2, order / 2, control=True, **options)


def test_rows_may_come_in_any_order():
    rows = [2, 0, 3, 1]
    assert assert_order(H[rows], SECOND_ORDER[rows], 2).table["h"].tolist() == H.tolist()


@pytest.mark.parametrize("errors", [H**2, H**-2])
@pytest.mark.parametrize("counts", [N, N // 4, N[[0, 2, 1, 3]]])
def test_counts_are_never_taken_for_lengths(counts, errors):
    result = check_order(counts, errors, 2)
    assert result.verdict == "inconclusive"
    assert "dim=1" in str(result)


def test_a_side_and_a_tolerance():
    assert check_order(H, H**3, 2, side="at_least")
    assert not check_order(H, H, 2, side="at_least")
    assert check_order(H, H**2.15, 2, tolerance=0.2)
    assert not check_order(H, H**2.15, 2)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((H, H[:3], 2), {}, "4 sizes, but 3 errors"),
        (([], [], 2), {}, "no sizes"),
        ((H, -H, 1), {}, "negative"),
        (([0.5, 0.5, 0.25], [1, 1, 1], 2), {}, "stands twice"),
        (([0.5, 0.25, 0], [1, 1, 1], 2), {}, "positive"),
        ((H, "errors", 2), {}, "real numbers"),
        ((H, H * 1j, 2), {}, "real numbers"),
        ((H, H, "2"), {}, "order must be a number"),
        ((H, H, 1), {"side": "above"}, "unknown side"),
        ((H, H, 1), {"tolerance": 5}, "tolerance"),
        ((H, H, 1), {"dim": 2}, "are none"),
        ((N, H, -1), {"side": "at_least"}, "positive order"),
        (({"h": H, "dt": H}, H, 1), {}, "an order for each"),
        (({"h": H, "dt": H}, H, {"h": 1, "dt": 1}), {}, "refined together"),
        (({"h": H, "dt": H}, H, {"h": 1, "tau": 1}), {}, "unknown size"),
    ],
)
def test_what_cannot_be_judged_is_no_assertion_error(arguments, options, words):
    """Or a control under `pytest.raises(AssertionError)` would pass with a broken table."""
    with pytest.raises(ValueError, match=words) as raised:
        assert_order(*arguments, **options)
    assert not isinstance(raised.value, AssertionError)


@pytest.mark.parametrize(
    ("values", "side", "verdict"),
    [
        (0.4 + H**2 / 10, "both", "confirmed"),
        (H, "below", "failed"),
        (H, "above", "confirmed"),
        (1 / H, "above", "failed"),
        (0 * H, "below", "failed"),
    ],
)
def test_a_trend(values, side, verdict):
    assert check_bounded(H, values, side=side).verdict == verdict
    assert verdict in str(assert_bounded(N, values, side=side, dim=1, control=verdict == "failed"))


def test_the_table_the_latex_and_the_notebook_keep_a_name_as_text():
    name = "<b>u_h</b> & 5% $"
    result = check_order(N, H**2, 2, dim=1, name=name)
    assert list(result.table) == ["N", "h", name, "order"]
    assert result.table["order"].tolist()[1:] == pytest.approx([2, 2, 2])
    assert r"u\_h\textless{}/b\textgreater{}\ \&\ 5\%\ \$" in result.latex()
    assert r"$8$ & $0.125$ & $1.5625 \times 10^{-2}$ & $2.00$ \\" in result.latex()
    assert "<b>u_h" not in result._repr_html_()
    assert "&lt;b&gt;u_h" in result._repr_html_()
    assert "data:image/svg+xml" in result._repr_html_()


def test_the_plot_has_the_errors_and_may_be_written(tmp_path):
    (axes,) = check_order({"dt": H}, SECOND_ORDER, 2).plot(tmp_path / "errors.pdf").axes
    assert (axes.get_xlabel(), axes.lines[0].get_ydata().tolist()) == ("dt", SECOND_ORDER.tolist())
    assert (tmp_path / "errors.pdf").read_bytes().startswith(b"%PDF")


def test_a_refinement_table_has_a_row_for_each_combination():
    table = refinement_table(lambda n, k: n**-k, n=iter([2, 4]), k=[1, 2])
    assert table.to_dict("list") == {"n": [2, 2, 4, 4], "k": [1, 2, 1, 2], "error": [1 / 2, 1 / 4, 1 / 4, 1 / 16]}


def test_a_crash_in_a_refinement_names_its_run():
    with pytest.raises(ZeroDivisionError, match="'n': 8"):
        refinement_table(lambda n: 1 / (n - 8), n=[4, 8])
    with pytest.raises(ValueError, match="must return"):
        refinement_table(lambda n: None, n=[4, 8])
