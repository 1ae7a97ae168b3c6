"""How often the rule for orders is right, on made-up columns whose truth is known.

`python -m tools.measure_rules` prints the table of docs/verdicts.md. With `--audit` it halves and
doubles each number of the rule, and counts the verdicts that move.
"""

from collections import Counter
from unittest import mock

import click
import numpy as np

from mixverify.evidence import sequence_checks
from mixverify.evidence.orders import thresholds
from mixverify.evidence.orders.rule import VERDICT_OF_OUTCOME, judge
from tools.made_up_columns import CORRECT, OTHERS, Column, column

VERDICTS = ("confirmed", "inconclusive", "failed")
OFF, ALL_CORRECT, ASYMPTOTIC = "off by 0.25 or more", "correct", "correct and asymptotic"


def columns(count: int, seed: int, printed: bool = True) -> list[Column]:
    """Draw `count` columns. Unless they are `printed`, the same ones keep all their digits."""
    random = np.random.default_rng(seed)
    return [column(random, printed) for _ in range(count)]


def as_table(made: Column) -> str:
    """Return the verdict that `check` would give, which knows how the column was rounded."""
    return str(judge(made.h, made.error, made.order, rounding=made.rounding).verdict)


def as_claim(made: Column) -> str:
    """Return the verdict that `evidence.rate` would give, after solves with much round-off."""
    max_floor = thresholds.MAX_FLOOR * max(1, made.error[0])
    judgement = sequence_checks.rate(
        made.h, made.error, made.order, thresholds.TOLERANCE, max_floor=max_floor
    )
    return VERDICT_OF_OUTCOME[judgement.outcome]


def tally(sample: list[Column], verdicts: list[str]) -> dict[str, Counter[str]]:
    """Count the `verdicts` in the three groups that have a target, and in each kind."""
    counts: dict[str, Counter[str]] = {
        group: Counter() for group in (OFF, ALL_CORRECT, ASYMPTOTIC, *CORRECT, *OTHERS)
    }
    for made, verdict in zip(sample, verdicts, strict=True):
        counts[OFF][verdict] += made.off
        counts[ALL_CORRECT][verdict] += made.correct
        counts[ASYMPTOTIC][verdict] += made.asymptotic
        counts[made.kind][verdict] += 1
    return counts


def print_measurement(count: int, seed: int) -> None:
    """Print the verdicts by group, as a Markdown table."""
    printed, unrounded = columns(count, seed), columns(count, seed, printed=False)
    in_tables = tally(printed, [as_table(made) for made in printed])
    in_claims = tally(unrounded, [as_claim(made) for made in unrounded])
    rows = {}
    for group in (OFF, ALL_CORRECT, ASYMPTOTIC):
        rows[f"{group}, in a table"] = in_tables.pop(group)
        rows[f"{group}, in a claim"] = in_claims[group]
    print("| columns | number | confirmed | inconclusive | failed |\n|---|--:|--:|--:|--:|")
    for group, counts in (rows | in_tables).items():
        shares = [f"{counts[v]} ({100 * counts[v] / counts.total():.2f} %)" for v in VERDICTS]
        print(f"| {group} | {counts.total()} | {' | '.join(shares)} |")


def print_audit(sample: list[Column]) -> None:
    """Print what halving and doubling each number of the rule does to the verdicts."""
    verdicts = [as_table(made) for made in sample]
    print("Verdicts that move, and in brackets the wrong ones: confirmed though off, or failed")
    print(f"though correct. As the rule stands, {_wrong(sample, verdicts)} are wrong.\n")
    print("| number | value | halved | doubled |\n|---|--:|--:|--:|")
    for name, value in vars(thresholds).items():
        if not name.isupper():
            continue
        entries = []
        for varied in _halved_and_doubled(name, value):
            with mock.patch.object(thresholds, name, varied):
                others = [as_table(made) for made in sample]
            moved = sum(new != old for new, old in zip(others, verdicts, strict=True))
            entries.append(f"{moved} ({_wrong(sample, others)})")
        print(f"| {name} | {value:g} | {' | '.join(entries)} |", flush=True)


def _halved_and_doubled(name: str, value: float) -> tuple[float, float]:
    if name == "FIT_CONFIDENCE":  # its risk
        return 1 - (1 - value) / 2, 1 - 2 * (1 - value)
    if name in ("SHORT_STEP_RATIO", "FIT_SPAN", "LONG_RUN"):  # above 1, so its logarithm
        return value**0.5, value**2
    if isinstance(value, int):  # a count of rows, of which the formulas need up to four
        return max(value // 2, min(value, 4)), 2 * value
    return value / 2, 2 * value


def _wrong(sample: list[Column], verdicts: list[str]) -> int:
    counts = tally(sample, verdicts)
    return counts[OFF]["confirmed"] + counts[ALL_CORRECT]["failed"]


@click.command()
@click.argument("count", default=20_000)
@click.argument("seed", default=17320)
@click.option("--audit", is_flag=True, help="Vary each number of the rule. 3,000 columns will do.")
def main(count: int, seed: int, audit: bool) -> None:
    """Judge COUNT made-up columns, drawn with SEED."""
    if audit:
        print_audit(columns(count, seed))
    else:
        print_measurement(count, seed)


if __name__ == "__main__":
    main()
