"""The verdict on each column of a table."""

from dataclasses import replace

import numpy as np

from mixverify.errors import InputError
from mixverify.evidence.convergence import Convergence, judge
from mixverify.table_files.columns import Column
from mixverify.table_files.numbers import parse

HIGHEST_ORDER = 100


def expectation(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")  # the name itself may hold "="
    order = parse(number.replace(",", "."))
    if not name.strip() or order is None or not abs(order) <= HIGHEST_ORDER:
        raise InputError(f"--expect {text!r}: give a column and its order, such as err=2 or err=2/3")
    return name, order


def judge_column(column: Column) -> Convergence:
    result = judge(np.array(column.h), np.array(column.values), column.expected)
    if not column.empty_lines:
        return result
    lines = ", ".join(map(str, column.empty_lines))
    gap = f"empty in line {lines}, which may stand for NaN: write - for a level that was not computed"
    verdict = "inconclusive" if result.verdict == "confirmed" else result.verdict
    return replace(result, verdict=verdict, remark="; ".join(filter(None, [result.remark, gap])))
