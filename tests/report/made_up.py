"""Results that the real collector and verdicts make from made-up tables."""

import numpy as np
import pandas as pd

from mixverify.evidence.collector import Evidence
from mixverify.evidence.records import ClaimRecord, Paper
from mixverify.evidence.results import Case, Claim, Environment, Results, Run, Subject
from mixverify.evidence.verdicts import verdict

TOLERANCES = {
    "rate": {"value": 0.1, "reason": "The next term is $O(h)$ smaller."},
    "trend": {"value": 0.1, "reason": "A lost power of $h$ would show as 1"},
    "log": {"value": 0.2, "reason": "Gains settle slowly."},
    "independent": {"value": 0.5, "reason": "The norm itself varies."},
    "identity": {"value": 1e-10, "reason": "Round-off."},
    "slack": {"value": 1e-8, "reason": "Round-off."},
    "digits": {"value": 0.6, "reason": "Rounding."},
}
LABELS = {"h": "$h$", "epsilon": r"$\varepsilon$", "error": r"$\|\sigma-\sigma_h\|_0$", "ratio": r"$\eta/e$"}
PAPER = Paper(id="robin", title="Mixed methods with Robin conditions", authors="Könnö et al.", labels=LABELS)


def sweep(order=1, epsilons=(0.0, 1.0, 1e4), levels=4):
    h = 0.25 / 2.0 ** np.arange(levels)
    tables = [
        pd.DataFrame(
            {
                "epsilon": epsilon,
                "h": h,
                "dofs": (5 / h**2).astype(int),
                "error": (1 + 0.03 * index) * h**order * (1 + 0.1 * index * h),
                "raw_error": 3 * h ** (order - 1) * (1 + h),
                "ratio": 0.6 + 0.02 * index + 0.1 * h,
                "defect": np.arange(levels) * 1.3e-15,
                "logged": h**order * (1 - np.log(h)),
            }
        )
        for index, epsilon in enumerate(epsilons)
    ]
    return pd.concat(tables, ignore_index=True)


def claim(name, fill, parameters=({},), fields=None):
    """`fill(evidence, **parameters)` plays the case."""
    given = {"title": "The error is optimal", "place": "Theorem 4.4", "statement": r"It is $O(h^{k+1})$."}
    record = ClaimRecord(id=name, tolerances=TOLERANCES, **given | (fields or {}))
    cases = []
    for index, values in enumerate(parameters):
        cases.append(Case(id=f"{name}[{index}]", parameters=values, finished=True, seconds=0.4))
        fill(Evidence(record, cases[-1]), **values)
    outcome, reason = verdict(record, cases)
    return Claim(id=name, verdict=outcome, reason=reason, record=record, cases=cases)


def results(claims, papers=(PAPER,), run=None):
    return Results(
        tier="standard",
        run=run or Run(started="2026-03-01T10:00:00+00:00", seconds=212, workers=2),
        environment=Environment(commit="0123abc", versions={"firedrake": "2026.10.0"}, machine={"cores": 2}),
        papers=list(papers),
        claims=claims,
    )


def results_of(kind, claims):
    """Those of a study or of the judge."""
    return Results(
        kind=kind,
        tier=None,
        run=Run(command=f"mixverify {kind} --out here"),
        environment=Environment(),
        papers=[],
        subject=Subject(title="A plate", description="It is heated.", caption="Its orders", labels=LABELS),
        claims=claims,
    )


def optimal(evidence, k=0):
    table = sweep(k + 1)
    evidence.rate(table, "error", k + 1, by="epsilon")
    evidence.control.rate(table, "raw_error", k + 1, by="epsilon")


def misprint(evidence):
    table = sweep(1, [1.0]).assign(printed=["2.5000e-01", "1.2500e-01", "6.2500e-02", "3.1250e-02"])
    evidence.rate(table, "error", 1)
    evidence.printed.rate(table, "error", 2)
    evidence.published_digits(table, "error", "printed")
    evidence.summary({"family": "Raviart", "order seen": 0.987})


def too_slow(evidence):
    evidence.rate(sweep(1), "error", 2, by="epsilon")


def finding(name, words="The order is one.", severity="misprint"):
    return claim(name, misprint, fields={"expected": "corrected", "finding": words, "severity": severity})
