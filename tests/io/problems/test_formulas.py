"""Formulas of problem files: what they mean, and what is refused."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mixverify._support.exceptions import InputError
from mixverify.io.problems.formulas import MAX_FORMULA_LENGTH, MAX_FORMULA_NESTING, parse

POINT = np.array([3.0, -4.0])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("-x**2", -9),
        ("2^x^2", 512),
        ("2^-x", 1 / 8),
        ("1 + 2*x^2*y", -71),
        ("x - y - 1", 6),
        ("12/x/2*y", -8),
        ("1/2*x", 1.5),
        ("x*-y", 12),
        ("1.5e-1*x + .5 + 2. + 1E1", 12.95),
        ("e^x − cos(π)\n + sin(pi/2)", math.exp(3) + 2),
        ("log(x) + ln(e)", math.log(3) + 1),
        ("r", 5),
        ("theta", 2 * math.pi - math.atan(4 / 3)),
        ("abs(y) + min(x, y) + max(x, y)", 3),
        ("if(x <= 3, 1, 2) + if(x < 3, 10, 20) + if(1 > 2, x, y)", 17),
        ("+".join(["x"] * (MAX_FORMULA_LENGTH // 2)), 1.5 * MAX_FORMULA_LENGTH),
        ("(" * MAX_FORMULA_NESTING + "x" + ")" * MAX_FORMULA_NESTING, 3),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_formula_has_its_mathematical_value(text, value):
    assert parse(text).at(POINT) == pytest.approx(value)


def test_round_off_does_not_turn_the_angle_zero_into_a_full_turn():
    assert parse("theta").at(np.array([1, -1e-17])) == pytest.approx(0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" ", "empty"),
        ("x + t", "unknown symbol 't'"),
        ("sine(x)", "unknown function 'sine'; nearest: sin"),
        ("2x", "product needs its \\*"),
        ("x(1 - x)", "product needs its \\*"),
        ("0,5*x", "decimals take a point"),
        ("sin x", "needs brackets"),
        ("sin(x, y)", "takes 1 argument, not 2"),
        ("(x + 1", "ends too early"),
        ("x)", "unexpected '\\)' at character 2"),
        ("x < 1", "belongs in if"),
        ("if(x, 1, 2)", "starts with a comparison"),
        ("x/(1 - 1)", "divides by zero"),
        ("9^9^9^9", "not a finite real number"),
        ("x + (-8)^(1/3)", "not a finite real number"),
        ("1e999*x", "too large"),
        ("x+" * MAX_FORMULA_LENGTH + "x", "too long"),
        ("(" * 900 + "x" + ")" * 900, "nested too deeply"),
        ("-" * 900 + "x", "nested too deeply"),
        ("x^" * 900 + "x", "nested too deeply"),
        ("__import__('os')", "unknown function '__import__'"),
        ("x.real", "unexpected '.'"),
        ("x[0]", "unexpected '\\['"),
        ("lambda: 1", "unknown symbol 'lambda'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_formula_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"xyr09.e+-*/^(),<² ", "sin(", "if(", "max(", "theta"]), max_size=12).map("".join))
def test_any_text_is_a_formula_or_bad_input(text):
    try:
        formula = parse(text)
    except InputError as error:
        assert str(error)
    else:
        assert formula.at(np.ones((3, 2))).shape == (3,)
