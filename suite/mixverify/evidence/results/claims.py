"""What results.json holds of a claim: its cases, with their tables, checks and figures."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, model_validator

from mixverify._support.journal import Journal
from mixverify.evidence.pictures import Picture
from mixverify.evidence.records import ClaimRecord, FiniteModel
from mixverify.evidence.results.migration import with_side

if TYPE_CHECKING:
    import pandas as pd

# Claims have verdicts, and checks have outcomes. docs/verdicts.md gives the meaning of each.
Verdict = Literal[
    "confirmed", "corrected", "differs", "failed", "inconclusive", "unsupported", "not_run"
]
PASSES = ("confirmed", "corrected", "differs")  # the verdicts with which a claim passes
HARMLESS = (*PASSES, "unsupported")  # those that do not fail a run
Outcome = Literal["holds", "rejected", "inconclusive"]
# What a check stands for. The claim must hold. A control, and a statement as printed, must be
# rejected.
Role = Literal["claim", "control", "printed"]
# On which side of the expected value a check asks the observed one to be.
Side = Literal["both", "at_least", "at_most"]
# An entry of a table, or the value of a parameter.
Value = bool | int | float | str | None


def plain(value: Any) -> Value:
    """Convert `value` to an entry that strict JSON can hold.

    NaN becomes None, an infinity the text "inf" or "-inf", and an object that is no number its
    `str`.
    """
    if type(value) is float and math.isfinite(value):  # by far the commonest entry
        return value
    if hasattr(value, "item"):  # a NumPy scalar
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return str(value)


def settings(values: dict[str, Value]) -> list[str]:
    """Write each of `values` with its name, such as "epsilon = 1e+12"."""
    return [
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in values.items()
    ]


class Table(FiniteModel):
    """A table of measurements, usually with one row for each mesh."""

    title: str = ""  # only of a table that its case wants to be seen
    columns: list[str]  # their names
    rows: list[list[Value]]
    # Only of a table that is the result of its run: the rows in words and rounded, for the
    # reports' first page.
    display: list[list[str]] = Field(default_factory=list)
    # For some columns, how much of each entry may be round-off.
    round_off: dict[str, list[float]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_rectangular(self) -> Table:
        if any(len(row) != len(self.columns) for row in self.rows + self.display):
            raise ValueError("a row does not have one entry for each column")
        for name, sizes in self.round_off.items():
            if name not in self.columns or len(sizes) != len(self.rows):
                raise ValueError("`round_off` does not have one entry for each row of a column")
        return self

    @classmethod
    def of(cls, frame: pd.DataFrame, title: str = "") -> Table:
        """Convert the pandas table `frame`, without its index, to a table with this `title`."""
        rows = [list(map(plain, row)) for row in frame.to_numpy(dtype=object).tolist()]
        return cls(title=title, columns=[str(column) for column in frame.columns], rows=rows)

    def frame(self) -> pd.DataFrame:
        """Convert the table to a pandas table."""
        import pandas as pd

        return pd.DataFrame(self.rows, columns=self.columns)

    def column(self, name: str) -> list[Value]:
        """Return the entries of the column `name`."""
        index = self.columns.index(name)
        return [row[index] for row in self.rows]


class Check(FiniteModel):
    """One judgement of one column, on the rows of one table that have the values in `group`.

    The methods of the `evidence` fixture that judge return a list of these, one for each group.

    Attributes
    ----------
    kind : str
        What is checked: "rate", "bounded", "independent", "log_factor", "no_log_factor",
        "identity", "zero", "at_most", "at_least", "published" or "pinned". A study also has
        "exact", for an error that is round-off on every mesh.
    role : {"claim", "control", "printed"}
        A check of the claim must hold. A control, and a statement as printed, must be rejected.
    table : int
        The index of the table among those of the case.
    column : str
        The column that is judged.
    against : str or None
        The abscissa, such as "h", "dofs" or "epsilon".
    reference : str or None
        The column of published values, if the check compares with one.
    group : dict
        The values of the columns `by` that select the rows. Empty for the whole table.
    note : str
        The remark given to `evidence.about`.
    outcome : {"holds", "rejected", "inconclusive"}
        What the numbers show, whatever the `role`.
    expected : float or None
        The value or the bound that is asked for. For "rate" and the logarithms, the order.
    observed : float or None
        The number that is judged: for "rate" the order, and for a logarithm the last gain.
        None if there is none, as with too few levels.
    uncertainty : float or None
        How far `observed` may still be from its limit, where the rule estimates that.
    tolerance : float or None
        The tolerance that was applied.
    tolerance_name : str
        Its name in the claim's record. Empty if it does not come from there.
    expected_text, observed_text : str
        What was expected and observed, in words for a terminal.
    side : {"both", "at_least", "at_most"}
        On which side of `expected` the observed value must lie.
    margin : float or None
        How far the check is from another outcome, in units of its tolerance. Negative if it did
        not come out as expected, and 0 if it is inconclusive. Earlier releases wrote none.
    row : dict
        The entries that name the row which decides the check, if a single one does.
    terms : str, float or None
        Only of a "zero": the size of the terms that cancel in it, or the column that has it.

    Examples
    --------
    >>> (check,) = evidence.rate(table, "flux_l2", 1)
    >>> evidence.summary({"order": check.observed})
    """

    kind: str
    role: Role = "claim"
    table: int = 0
    column: str
    against: str | None = None
    reference: str | None = None
    group: dict[str, Value] = Field(default_factory=dict)
    note: str = ""
    outcome: Outcome
    expected: float | None = None
    observed: float | None = None
    uncertainty: float | None = None
    tolerance: float | None = None
    tolerance_name: str = ""
    expected_text: str
    observed_text: str
    side: Side = "both"
    margin: float | None = None
    row: dict[str, Value] = Field(default_factory=dict)
    terms: str | float | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_a_side(cls, fields: Any) -> Any:
        return with_side(fields)

    def with_margin(self, distance: float | None) -> Check:
        """Set `margin` from the unsigned `distance` to another outcome, and return this check.

        An inconclusive check has no margin to either side, so it gets 0.
        """
        if self.outcome == "inconclusive":
            self.margin = 0.0
        elif distance is not None:
            self.margin = distance if self.as_expected else -distance
        return self

    @property
    def as_expected(self) -> bool:
        """Whether the outcome is the one that the role asks for."""
        return self.outcome == ("holds" if self.role == "claim" else "rejected")

    @property
    def subject(self) -> str:
        """What is judged, for a message: the column, the group and the note."""
        words = ", ".join([self.column, *settings(self.group)])
        return f"{words} ({self.note})" if self.note else words

    @property
    def columns_used(self) -> set[str]:
        """The columns of its table that the check reads."""
        names = (self.column, self.against, self.reference, self.terms, *self.group)
        return {name for name in names if isinstance(name, str)}


class Plot(FiniteModel):
    """A figure of curves that a case asks for."""

    kind: Literal["plot"] = "plot"
    title: str
    table: int  # its index among those of the case
    x: str  # the column of the abscissa
    y: list[str]  # a curve for each of these columns
    by: str | None = None  # and for each value of this one
    panels: str | None = None  # a panel for each value of this column
    slopes: list[float] = Field(default_factory=list)  # of the reference lines
    log_x: bool = True
    log_y: bool = True

    @property
    def columns_used(self) -> set[str]:
        """The columns of its table that the plot reads."""
        return {name for name in (self.x, *self.y, self.by, self.panels) if name is not None}


class MeshPicture(FiniteModel):
    """A figure of a plane mesh."""

    kind: Literal["mesh"] = "mesh"
    title: str
    vertices: list[list[float]]  # the coordinates of each
    cells: list[list[int]]  # the vertices of each
    values: list[float] | None = None  # they colour the cells, on a logarithmic scale
    label: str = ""  # what the values are


class FieldPicture(FiniteModel):
    """A figure of a plane scalar field, such as the worst datum of a bound."""

    kind: Literal["field"] = "field"
    title: str
    vertices: list[list[float]]  # the coordinates of each
    cells: list[list[int]]  # the vertices of each small triangle
    values: list[float]  # one for each, on a linear scale

    @model_validator(mode="after")
    def _has_a_value_for_each_cell(self) -> FieldPicture:
        if not len(self.cells) == len(self.values) > 0:
            raise ValueError("a field needs one value for each cell")
        return self


class Example(MeshPicture):
    """One of a paper's problems, solved on a coarse mesh. `values` is u_h at the cells' centres."""

    flux: list[tuple[float, float]]  # σ_h at the cells' centres

    @model_validator(mode="after")
    def _has_a_value_for_each_cell(self) -> Example:
        if not len(self.cells) == len(self.values or ()) == len(self.flux) > 0:
            raise ValueError("an example needs one value and one flux for each cell")
        return self


class Case(FiniteModel):
    """One experiment for a claim, such as one element on a sequence of meshes."""

    id: str  # for a case under pytest, its node id
    parameters: dict[str, Value] = Field(default_factory=dict)
    finished: bool = False  # whether it ran to its end
    error: str = ""  # why it crashed
    missing_ability: str = ""  # what it needs, and this Firedrake cannot do
    seconds: float = 0.0
    # Or "firedrake"; "plain" for plain Firedrake; "none"; "external" for a judged solver;
    # empty for a test that only asserts.
    engine: str = "numpy"
    # What the Firedrake engine did without Firedrake.
    outside: list[str] = Field(default_factory=list)
    solvers: list[str] = Field(default_factory=list)  # those of the suite that answered
    fallbacks: dict[str, str] = Field(default_factory=dict)  # "from this to that", and why
    random_meshes: bool = False  # whether any of its meshes depends on random draws
    # The size of the terms that cancel in its solves, for each unit. A key is how the names of
    # the columns in that unit begin.
    terms: dict[str, float] = Field(default_factory=dict)
    tables: list[Table] = Field(default_factory=list)
    checks: list[Check] = Field(default_factory=list)
    figures: list[Plot | MeshPicture | FieldPicture | Picture] = Field(default_factory=list)
    # Pictures for the head of the paper's chapter.
    examples: list[Example] = Field(default_factory=list)
    # Rows of the chapter's summary table.
    summary: list[dict[str, Value]] = Field(default_factory=list)

    @property
    def name(self) -> str:
        """The id without its file, whose path depends on how pytest was started."""
        return self.id.partition("::")[2] or self.id

    @property
    def function(self) -> str:
        """The id without its parameters."""
        return self.id.removesuffix(self.name) + self.name.partition("[")[0]

    @property
    def is_complete(self) -> bool:
        """Whether it has ended, without a crash and with all that it needs of Firedrake."""
        return self.finished and not self.error and not self.missing_ability

    @property
    def plots(self) -> list[Plot]:
        """Those of its figures that are curves."""
        return [figure for figure in self.figures if isinstance(figure, Plot)]

    @property
    def is_second_opinion(self) -> bool:
        """Whether it repeats another case on the Firedrake engine."""
        return self.parameters.get("engine") == "firedrake" and self.engine != "numpy"

    def take_from(self, journal: Journal) -> None:
        """Copy from `journal` what the case's computations did: solvers, fall-backs and so on."""
        self.outside = sorted(journal.outside)
        self.solvers = sorted(journal.solvers)
        self.fallbacks = dict(sorted(journal.fallbacks.items()))
        self.random_meshes = journal.random_meshes
        self.terms = journal.terms

    @model_validator(mode="after")
    def _refers_to_its_own_tables(self) -> Case:
        readers: list[Check | Plot] = [*self.checks, *self.plots]
        for reader in readers:
            has_table = 0 <= reader.table < len(self.tables)
            if not has_table or not reader.columns_used <= set(self.tables[reader.table].columns):
                raise ValueError(
                    "a check or a figure refers to a table or a column that the case does not have"
                )
        return self


class Claim(FiniteModel):
    """A claim with its verdict, and the cases on which that rests."""

    id: str
    verdict: Verdict
    reason: str = ""  # why the verdict is not a pass
    selected: bool = True  # whether the run was asked to check it
    record: ClaimRecord  # as it was at the time of the run
    cases: list[Case] = Field(default_factory=list)

    @property
    def seconds(self) -> float:
        """The time spent in its cases."""
        return sum(case.seconds for case in self.cases)

    def missing_abilities(self) -> list[str]:
        """Return what its cases need, and this Firedrake cannot do."""
        return sorted({case.missing_ability for case in self.cases} - {""})

    def fallbacks(self) -> dict[str, list[Case]]:
        """Return each fall-back of the claim, with the cases that took it."""
        cases: dict[str, list[Case]] = defaultdict(list)
        for case in self.cases:
            for fallback in case.fallbacks:
                cases[fallback].append(case)
        return dict(cases)
