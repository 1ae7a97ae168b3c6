"""The numbers of the rule stand in one module, and each is explained and used."""

import ast
import re
from pathlib import Path

from mixverify.evidence.orders import thresholds

SOURCE = Path(thresholds.__file__)
OTHERS = [path for path in SOURCE.parent.glob("*.py") if path != SOURCE] + [SOURCE.parents[1] / "sequence_checks.py"]
NAMES = [name for name in vars(thresholds) if name.isupper()]


def test_each_number_has_a_reason_and_a_use():
    text, users = SOURCE.read_text(), "".join(path.read_text() for path in OTHERS)
    for name in NAMES:
        assert re.search(rf"^# .*\n{name} = ", text, re.MULTILINE), name
        assert re.search(rf"thresholds\.{name}\b", users), name


def test_the_other_modules_hold_no_fraction():
    """Their whole numbers count rows, or are those of a formula. 1e-9 compares floats that should be equal."""
    for path in OTHERS:
        numbers = [node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)]
        assert {number for number in numbers if isinstance(number, float)} <= {0.0, 1.0, 1e-9}, path.name
