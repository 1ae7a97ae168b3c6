"""What the reports call columns and parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from mixverify.evidence.results import Claim, Results, Value
from mixverify.report.document import Text
from mixverify.report.numerals import as_number, short
from mixverify.report.text import NBSP, joined, rich, text

_GREEK = "alpha beta gamma delta eta theta kappa lambda mu nu rho sigma tau"
_WORDS = """boundary cell cells condition constant contrast data degree dimension distance divisions
domain element error estimator example field figure level levels mesh meshes method problem quantity
rate ratio side solution space stage step"""

# The labels of the columns that any paper may have.
GLOSSARY = {
    **{word: word for word in _WORDS.split()},
    **{letter: f"$\\{letter}$" for letter in _GREEK.split()},
    "epsilon": r"$\varepsilon$",
    "h": "$h$",
    "dt": r"$\Delta t$",
    "k": "$k$",
    "N": "$N$",
    "dofs": "unknowns",
    "refinement": "kind of refinement",
    "flux_l2": r"$\|\sigma-\sigma_h\|$",
    "scalar_l2": r"$\|u-u_h\|$",
    "terms": "terms that cancel",
    "scalar_terms": "terms that cancel in $u_h$",
    "flux_terms": r"terms that cancel in $\sigma_h$",
    "divergence_terms": r"terms that cancel in $\mathrm{div}\,\sigma_h$",
    "div_l2": r"$\|\mathrm{div}(\sigma-\sigma_h)\|$",
}
_PRINTED = text("printed")


@dataclass(frozen=True)
class Labels:
    """Names columns and parameters: by their label, else by the glossary, else in words."""

    known: Mapping[str, str]  # the labels, with formulas between dollars

    def __call__(self, name: str) -> Text:
        """Return what the column or parameter `name` is called."""
        label = self.known.get(name, GLOSSARY.get(name))
        return text(_in_words(name)) if label is None else rich(label)

    def reference(self, name: str) -> Text:
        """Name the column `name` of values that ours are compared with.

        They are "printed", unless a label says what else they are.
        """
        return self(name) if name in self.known and "printed" not in name else _PRINTED

    def is_printed(self, name: str) -> bool:
        """Return whether `reference` calls the values in the column `name` printed."""
        return self.reference(name) == _PRINTED

    def setting(self, name: str, value: Value) -> Text:
        """Write that `name` has this `value`. A number needs its name (ε = 1), a word not (RT0)."""
        if isinstance(value, str) and value and math.isnan(as_number(value)):
            return text(_in_words(value))
        return text(self(name), f"{NBSP}={NBSP}", short(value))

    def settings(self, values: Mapping[str, Value]) -> Text:
        """List the `setting` of each of `values`."""
        return joined(self.setting(name, value) for name, value in values.items())


def labels_of(claim: Claim, results: Results) -> Labels:
    """Return the labels of `claim`: its own, then its paper's or the subject's in `results`."""
    if results.subject:
        common = results.subject.labels
    else:
        common = {paper.id: paper.labels for paper in results.papers}[claim.record.paper]
    return Labels(common | claim.record.labels)


def _in_words(name: str) -> str:
    """Turn flux_jump into "flux jump". What is no such name, as u_h, stays as it is."""
    return name.replace("_", " ") if re.fullmatch(r"[a-z][a-z0-9]+(_[a-z0-9-]+)+", name) else name
