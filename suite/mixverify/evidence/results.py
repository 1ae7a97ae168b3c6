"""The format of results.json. docs/results.md describes it; a change to it needs a migration."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, model_validator

from mixverify._support import installation
from mixverify._support.exceptions import InputError
from mixverify._support.files import read_json, validated
from mixverify._support.journal import Journal
from mixverify.evidence.pictures import Picture
from mixverify.evidence.records import ClaimRecord, Paper, Tier, within

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1

Verdict = Literal["confirmed", "corrected", "differs", "failed", "inconclusive", "not_run"]
PASSES = ("confirmed", "corrected", "differs")
Outcome = Literal["holds", "rejected", "inconclusive"]
# What a check stands for: the claim must hold; a control, and a statement as printed, must be rejected.
Role = Literal["claim", "control", "printed"]
Side = Literal[
    "both", "at_least", "at_most"
]  # on which side of the expected value a check asks the observed one to be
Value = bool | int | float | str | None


def plain(value: Any) -> Value:
    """A table entry for strict JSON: NaN is null, and an infinity is the text "inf" or "-inf"."""
    if type(value) is float and math.isfinite(value):
        return value
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)


def settings(values: dict[str, Value]) -> list[str]:
    """Such as "epsilon = 1e+12"."""
    return [
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in values.items()
    ]


class Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Table(Part):
    title: str = ""
    columns: list[str]
    rows: list[list[Value]]
    # Only of a table that is the result of its run: the rows in words and rounded, for the reports' first page.
    display: list[list[str]] = []
    round_off: dict[
        str, list[float]
    ] = {}  # for some columns, how much of each entry may be round-off

    @model_validator(mode="after")
    def _is_rectangular(self) -> Table:
        if any(len(row) != len(self.columns) for row in self.rows + self.display):
            raise ValueError("a row does not have one entry for each column")
        if any(
            name not in self.columns or len(sizes) != len(self.rows)
            for name, sizes in self.round_off.items()
        ):
            raise ValueError("`round_off` does not have one entry for each row of a column")
        return self

    @classmethod
    def of(cls, frame: pd.DataFrame, title: str = "") -> Table:
        rows = [list(map(plain, row)) for row in frame.to_numpy(dtype=object).tolist()]
        return cls(title=title, columns=[str(column) for column in frame.columns], rows=rows)

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.rows, columns=self.columns)


class Check(Part):
    """One judgement of one column, on the rows of one table that have the values in `group`."""

    kind: str
    role: Role = "claim"
    table: int = 0
    column: str
    against: str | None = None  # the abscissa: h, dofs, epsilon, ...
    reference: str | None = None  # the column of published values
    group: dict[str, Value] = {}
    note: str = ""
    outcome: Outcome
    expected: float | None = None  # for "rate" and "log_factor", the order
    observed: float | None = None
    uncertainty: float | None = None
    tolerance: float | None = None
    tolerance_name: str = ""
    expected_text: str
    observed_text: str
    side: Side = "both"
    # How far it is from another outcome, in units of its tolerance; negative if it did not come out as expected.
    margin: float | None = None
    row: dict[str, Value] = {}  # names the row that decides it, if a single one does
    terms: str | float | None = (
        None  # of a zero: the size of the terms that cancel in it, or the column that has it
    )

    @model_validator(mode="before")
    @classmethod
    def _side_of_an_earlier_release(cls, fields: Any) -> Any:
        """Those gave the side in words alone."""
        if not isinstance(fields, dict) or "side" in fields:
            return fields
        words = str(fields.get("expected_text"))
        if "≥" in words or words.startswith(("no decay", "a positive")):
            return fields | {"side": "at_least"}
        return fields | {
            "side": "at_most" if words.startswith(("≤", "order ≤", "no growth")) else "both"
        }

    def with_margin(self, distance: float | None) -> Check:
        """`distance` is that from another outcome. An inconclusive check has no margin to either side."""
        if self.outcome == "inconclusive":
            self.margin = 0.0
        elif distance is not None:
            self.margin = distance if self.as_expected else -distance
        return self

    @property
    def as_expected(self) -> bool:
        return self.outcome == ("holds" if self.role == "claim" else "rejected")

    @property
    def subject(self) -> str:
        return ", ".join([self.column, *settings(self.group)]) + (
            f" ({self.note})" if self.note else ""
        )


class Plot(Part):
    """A figure that a case asks for: a line for each `y` and each value of `by`, a panel for each value of `panels`."""

    kind: Literal["plot"] = "plot"
    title: str
    table: int
    x: str
    y: list[str]
    by: str | None = None
    panels: str | None = None
    slopes: list[float] = []
    log_x: bool = True
    log_y: bool = True


class MeshPicture(Part):
    """A plane mesh; with `values`, its cells are coloured on a logarithmic scale."""

    kind: Literal["mesh"] = "mesh"
    title: str
    vertices: list[list[float]]
    cells: list[list[int]]
    values: list[float] | None = None
    label: str = ""


class Example(MeshPicture):
    """One of a paper's problems, solved on a coarse mesh: `values` and `flux` are u_h and σ_h at the cells' centres."""

    flux: list[tuple[float, float]]

    @model_validator(mode="after")
    def _has_a_value_for_each_cell(self) -> Example:
        if not len(self.cells) == len(self.values or ()) == len(self.flux) > 0:
            raise ValueError("an example needs one value and one flux for each cell")
        return self


class Case(Part):
    id: str
    parameters: dict[str, Value] = {}
    finished: bool = False
    error: str = ""  # why it crashed
    seconds: float = 0.0
    engine: str = "numpy"  # or "firedrake"; "plain" for plain Firedrake; "none"; "external" for a judged solver
    outside: list[str] = []  # what the Firedrake engine did without Firedrake
    solvers: list[str] = []  # those of the suite that answered
    fallbacks: dict[str, str] = {}  # "from this to that", and why
    random_meshes: bool = False
    terms: dict[
        str, float
    ] = {}  # the size of what cancels in its solves, by how the columns in each unit begin
    tables: list[Table] = []
    checks: list[Check] = []
    figures: list[Plot | MeshPicture | Picture] = []
    examples: list[Example] = []  # pictures for the head of the paper's chapter
    summary: list[dict[str, Value]] = []  # rows of the paper's summary table

    @property
    def name(self) -> str:
        """The id without its file, whose path depends on how pytest was started."""
        return self.id.partition("::")[2] or self.id

    def take_from(self, journal: Journal) -> None:
        """Records what its computations did."""
        self.outside, self.solvers = sorted(journal.outside), sorted(journal.solvers)
        self.fallbacks, self.random_meshes = (
            dict(sorted(journal.fallbacks.items())),
            journal.random_meshes,
        )
        self.terms = journal.terms

    @property
    def is_second_opinion(self) -> bool:
        """Whether it repeats another case on the Firedrake engine."""
        return self.parameters.get("engine") == "firedrake" and self.engine != "numpy"

    @model_validator(mode="after")
    def _refers_to_its_own_tables(self) -> Case:
        uses = [(c.table, [c.column, c.against, c.reference, *c.group]) for c in self.checks]
        uses += [(c.table, [c.terms]) for c in self.checks if isinstance(c.terms, str)]
        uses += [
            (f.table, [f.x, *f.y, f.by, f.panels]) for f in self.figures if isinstance(f, Plot)
        ]
        for index, columns in uses:
            if not 0 <= index < len(self.tables) or not set(columns) <= {
                None,
                *self.tables[index].columns,
            }:
                raise ValueError(
                    "a check or a figure refers to a table or a column that the case does not have"
                )
        return self


class Claim(Part):
    id: str
    verdict: Verdict
    reason: str = ""  # why the verdict is not a pass
    selected: bool = True
    record: ClaimRecord
    cases: list[Case] = []

    @property
    def seconds(self) -> float:
        return sum(case.seconds for case in self.cases)


class Environment(Part):
    commit: str | None = None
    versions: dict[str, str] = {}
    machine: dict[str, Value] = {}

    @classmethod
    def here(cls) -> Environment:
        return cls(
            commit=installation.commit(),
            versions=installation.versions(),
            machine=installation.machine(),
        )


class Run(Part):
    started: str = ""
    seconds: float = 0.0
    workers: int = 1
    engine: str = "numpy"  # the one that was asked for; each case names the one that it ran on
    variation: str = ""  # the change that `make robustness` ran it under
    warnings: list[str] = []
    interrupted: bool = False
    errors: list[
        str
    ] = []  # what went wrong outside any claim, such as a case file that does not import
    folders: list[str] = []  # users' own folders, as given on the command line
    command: str = ""  # for a run that `mixverify verify` did not make: the command that repeats it


class Results(Part):
    format: int = FORMAT
    title: str = "Verification report"
    label: str = ""
    tier: Tier
    run: Run = Run()
    environment: Environment
    papers: list[Paper]
    claims: list[Claim]

    @model_validator(mode="after")
    def _each_claim_stands_once_and_has_a_paper(self) -> Results:
        if len({claim.id for claim in self.claims}) != len(self.claims):
            raise ValueError("a claim stands twice")
        if missing := {claim.record.paper for claim in self.claims} - {
            paper.id for paper in self.papers
        }:
            raise ValueError(f"the paper {missing.pop()!r} is missing")
        return self

    @property
    def selected(self) -> list[Claim]:
        return [claim for claim in self.claims if claim.selected]

    @property
    def passed(self) -> bool:
        whole = bool(self.selected) and not self.run.interrupted and not self.run.errors
        return whole and all(claim.verdict in PASSES for claim in self.selected)

    def fallbacks(self) -> dict[str, list[Claim]]:
        """Each fall-back with its cause, and the claims in which it happened."""
        causes: dict[str, str] = {}
        claims: dict[str, dict[str, Claim]] = {}
        for claim in self.claims:
            for fallback, cause in (
                entry for case in claim.cases for entry in case.fallbacks.items()
            ):
                causes.setdefault(fallback, cause)
                claims.setdefault(fallback, {})[claim.id] = claim
        return {
            f"{fallback} ({causes[fallback]})": list(own.values())
            for fallback, own in claims.items()
        }

    def headline(self) -> str:
        """The overall result in one sentence, which never lets a part pass for the whole."""
        passes = sum(claim.verdict in PASSES for claim in self.selected)
        text = f"{passes} of {len(self.selected)} claims pass"
        if others := len(self.claims) - len(self.selected):
            larger = all(
                not within(claim.record.tier, self.tier)
                for claim in self.claims
                if not claim.selected
            )
            why = (
                "outside this tier"
                if larger
                else "not tried"
                if self.run.command
                else "not selected"
            )
            text += f"; {others} more {'was' if others == 1 else 'were'} {why}"
        if self.run.interrupted:
            return f"Interrupted: {text}"
        misses = {claim.verdict for claim in self.selected} - set(PASSES)
        if misses == {"inconclusive"} and not self.run.errors:
            return f"Inconclusive: {text}"
        return f"{'Passed' if self.passed else 'Failed'}: {text}"

    def to_json(self) -> bytes:
        return self.model_dump_json().encode() + b"\n"


def read_results(path: Path) -> Results:
    """`path` is a results file, or a folder with a results.json."""
    path = path / "results.json" if path.is_dir() else path
    data = read_json(path)
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: not a results file: it has no `format` number")
    if version > FORMAT:
        raise InputError(
            f"{path}: format {version} is newer than this mixverify reads ({FORMAT}); upgrade mixverify"
        )
    return validated(Results, data, path)


def require_no_other_run(folder: Path, command: str) -> None:
    """A command replaces its own earlier results, whose one paper has its name, and no others."""
    earlier = folder / "results.json"
    try:
        ours = not os.path.lexists(earlier) or [
            paper.id for paper in read_results(earlier).papers
        ] == [command]
    except InputError:
        ours = False
    if not ours or os.path.lexists(folder / "junit.xml"):
        name = "junit.xml" if ours else "results.json"
        raise InputError(
            f"{folder} holds a {name} that no {command} wrote; name a different folder with --out"
        )
