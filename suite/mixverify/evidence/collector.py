"""The `evidence` that a case receives: it applies checks to tables, with the tolerances of the claim's record."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import unknown
from mixverify.evidence import checks
from mixverify.evidence.checks import Bound, Judgement, Side, UnusableData
from mixverify.evidence.columns import limit_of, name_of_row, numbers, require_columns
from mixverify.evidence.records import ClaimRecord, Tolerance
from mixverify.evidence.results import Case, Check, Example, MeshPicture, Plot, Role, Table, plain
from mixverify.evidence.round_off import ZERO_TOLERANCE

By = str | Sequence[str] | None


@dataclass(frozen=True)
class Evidence:
    """Each check judges `column`, once for each value of `by`, and returns what it recorded.

    `tolerance` names an entry of the claim's record. Nothing is raised for a check that fails: the case fails when it
    ends, so that the report shows every check.
    """

    record: ClaimRecord
    case: Case
    role: Role = "claim"
    note: str = ""

    @property
    def control(self) -> Evidence:
        """For a deliberately wrong variant, which the check must reject."""
        return replace(self, role="control")

    @property
    def printed(self) -> Evidence:
        """For a statement or a number as the paper prints it, which the check must reject."""
        return replace(self, role="printed")

    def about(self, note: str) -> Evidence:
        """Adds a few words to the report's rows for the checks that follow."""
        return replace(self, note=note)

    def rate(
        self,
        table: pd.DataFrame,
        column: str,
        order: float,
        *,
        against: str = "h",
        by: By = None,
        side: Side = "both",
        span: float | None = None,
        tolerance: str = "rate",
    ) -> list[Check]:
        """column ~ against^order. A tolerance named "floor" in the record replaces the usual round-off level."""
        floor = (
            self.record.tolerances["floor"].value
            if "floor" in self.record.tolerances
            else checks.ROUND_OFF
        )

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            x, y = numbers(rows, against), numbers(rows, column)
            return checks.rate(x, y, order, allowed, side, span, floor, limit_of(against))

        return self._apply("rate", judge, table, column, by, tolerance, against)

    def log_factor(
        self,
        table: pd.DataFrame,
        column: str,
        order: float,
        *,
        by: By = None,
        tolerance: str = "log",
    ) -> list[Check]:
        """column ~ h^order |log h|."""

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            return checks.log_factor(numbers(rows, "h"), numbers(rows, column), order, allowed)

        return self._apply("log_factor", judge, table, column, by, tolerance, "h")

    def no_log_factor(
        self,
        table: pd.DataFrame,
        column: str,
        order: float,
        *,
        by: By = None,
        tolerance: str = "log",
    ) -> list[Check]:
        """column / h^order tends to a constant."""

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            return checks.log_factor(
                numbers(rows, "h"), numbers(rows, column), order, allowed, present=False
            )

        return self._apply("no_log_factor", judge, table, column, by, tolerance, "h")

    def bounded(
        self,
        table: pd.DataFrame,
        column: str,
        *,
        against: str = "h",
        by: By = None,
        side: Bound = "both",
        span: float | None = None,
        tolerance: str = "trend",
        band: str | None = None,
    ) -> list[Check]:
        """column has no trend along `against`; `band` names a tolerance for its max / min as well."""
        widest = self._tolerance(band).value if band else None

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            x, y = numbers(rows, against), numbers(rows, column)
            return checks.bounded(x, y, allowed, side, span, widest, limit_of(against))

        return self._apply("bounded", judge, table, column, by, tolerance, against)

    def independent(
        self,
        table: pd.DataFrame,
        column: str,
        *,
        of: str,
        at: str | None = "h",
        by: By = None,
        tolerance: str = "independent",
    ) -> list[Check]:
        """At each value of `at`, column hardly changes with the parameter `of`. With at=None, over all rows."""

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            rows = rows.reset_index(drop=True)
            samples = (
                [sample for _, sample in rows.groupby(at, sort=False, dropna=False)]
                if at
                else [rows]
            )
            if any(sample[of].nunique() < 2 for sample in samples):
                samples = [sample.head(1) for sample in samples]
            judgement = checks.independent([numbers(sample, column) for sample in samples], allowed)
            largest = (
                None
                if judgement.worst is None
                else int(samples[judgement.worst][column].astype(float).idxmax())
            )
            return replace(
                judgement, expected_text=f"{judgement.expected_text} over {of}", worst=largest
            )

        return self._apply("independent", judge, table, column, by, tolerance, of)

    def identity(
        self,
        table: pd.DataFrame,
        column: str,
        value: float = 0.0,
        *,
        by: By = None,
        tolerance: str = "identity",
    ) -> list[Check]:
        """column = value in every row. For a defect that should be round-off, `zero` derives the tolerance."""

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            return checks.identity(numbers(rows, column), allowed, value)

        return self._apply("identity", judge, table, column, by, tolerance)

    def zero(
        self, table: pd.DataFrame, column: str, *, terms: str | float, by: By = None
    ) -> list[Check]:
        """column is round-off in every row. `terms` is the size of what cancels in it, or the column that gives it.

        The tolerance is the same share of the terms in every claim, so the record has none.
        """
        require_columns(table, [terms if isinstance(terms, str) else None])

        def judge(rows: pd.DataFrame, _: float) -> Judgement:
            sizes = (
                numbers(rows, terms) if isinstance(terms, str) else np.full(len(rows), float(terms))
            )
            return checks.zero(numbers(rows, column), sizes)

        added = self._apply("zero", judge, table, column, by, ZERO_TOLERANCE)
        for check in added:
            check.terms = terms if isinstance(terms, str) else float(terms)
        return added

    def at_most(
        self,
        table: pd.DataFrame,
        column: str,
        bound: float,
        *,
        by: By = None,
        strictly: bool = False,
        tolerance: str = "slack",
    ) -> list[Check]:
        """column ≤ bound, a constant that theory gives. With `strictly`, the tolerance is a margin to keep."""
        return self._inequality("at_most", table, column, bound, by, strictly, tolerance)

    def at_least(
        self,
        table: pd.DataFrame,
        column: str,
        bound: float,
        *,
        by: By = None,
        strictly: bool = False,
        tolerance: str = "slack",
    ) -> list[Check]:
        """column ≥ bound, a constant that theory gives. With `strictly`, the tolerance is a margin to keep."""
        return self._inequality("at_least", table, column, bound, by, strictly, tolerance)

    def published(
        self,
        table: pd.DataFrame,
        column: str,
        printed: str,
        *,
        by: By = None,
        tolerance: str = "published",
    ) -> list[Check]:
        """column agrees with the column `printed` to a relative tolerance."""

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            return checks.published(numbers(rows, column), numbers(rows, printed), allowed)

        return self._apply("published", judge, table, column, by, tolerance, reference=printed)

    def published_digits(
        self,
        table: pd.DataFrame,
        column: str,
        printed: str,
        *,
        by: By = None,
        tolerance: str = "digits",
    ) -> list[Check]:
        """column agrees with the column `printed`, which holds text, in every printed digit."""

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            return checks.published_digits(
                numbers(rows, column), [str(text) for text in rows[printed]], allowed
            )

        return self._apply("published", judge, table, column, by, tolerance, reference=printed)

    def pinned(
        self, table: pd.DataFrame, column: str, printed: str, *, tolerance: str
    ) -> list[Check]:
        """column differs from the column `printed` by the relative amount that the record pins."""
        difference = self._tolerance(tolerance).pinned
        if difference is None:
            raise UnusableData(
                f"the tolerance {tolerance!r} of {self.record.id} has no `pinned` difference"
            )

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            return checks.pinned(numbers(rows, column), numbers(rows, printed), difference, allowed)

        return self._apply("pinned", judge, table, column, None, tolerance, reference=printed)

    def show(self, table: pd.DataFrame, title: str) -> None:
        """Gives a table a title in the report, and shows it there even if no check reads it."""
        self.case.tables[self._index(table)].title = title

    def plot(
        self,
        table: pd.DataFrame,
        title: str,
        *,
        x: str = "h",
        y: str | Sequence[str],
        by: str | None = None,
        panels: str | None = None,
        slopes: Sequence[float] = (),
        log_x: bool = True,
        log_y: bool = True,
    ) -> None:
        """Asks for a figure. A case that asks for none gets figures of its checks."""
        lines = [y] if isinstance(y, str) else list(y)
        require_columns(table, [x, *lines, by, panels])
        index = self._index(table)
        self.case.figures.append(
            Plot(
                title=title,
                table=index,
                x=x,
                y=lines,
                by=by,
                panels=panels,
                slopes=list(slopes),
                log_x=log_x,
                log_y=log_y,
            )
        )

    def mesh(self, grid: Any, title: str, values: Floats | None = None, label: str = "") -> None:
        """Asks for a picture of a plane grid, with `values` as the colours of its cells."""
        self.case.figures.append(
            MeshPicture(
                title=title,
                vertices=np.round(grid.vertices, 6).tolist(),
                cells=grid.cells.tolist(),
                values=None if values is None else _rounded(values),
                label=label,
            )
        )

    def example(self, title: str, grid: Any, scalar: Floats, flux: Floats) -> None:
        """Adds a picture of a solution to the head of the paper's chapter; `portrait` gives the arguments."""
        vertices = grid.vertices if grid.curving is None else grid.curving.move(grid.vertices)
        self.case.examples.append(
            Example(
                title=title,
                vertices=np.round(vertices, 6).tolist(),
                cells=grid.cells.tolist(),
                values=_rounded(scalar),
                flux=list(zip(*map(_rounded, flux.T), strict=True)),
            )
        )

    def summary(self, row: dict[str, object]) -> None:
        """Adds a row to the table that opens the paper's chapter."""
        self.case.summary.append({name: plain(value) for name, value in row.items()})

    def _inequality(
        self,
        side: Side,
        table: pd.DataFrame,
        column: str,
        bound: float,
        by: By,
        strictly: bool,
        tolerance: str,
    ) -> list[Check]:
        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            return checks.inequality(numbers(rows, column), bound, allowed, side, strictly)

        return self._apply(side, judge, table, column, by, tolerance)

    def _apply(
        self,
        kind: str,
        judge: Callable[[pd.DataFrame, float], Judgement],
        table: pd.DataFrame,
        column: str,
        by: By,
        tolerance: str | float,
        against: str | None = None,
        reference: str | None = None,
    ) -> list[Check]:
        keys = [by] if isinstance(by, str) else list(by or ())
        index = self._index(table)
        if table.empty:
            raise UnusableData(f"{column}: the table is empty")
        require_columns(table, [column, against, reference, *keys])
        name, allowed = (
            (tolerance, self._tolerance(tolerance).value)
            if isinstance(tolerance, str)
            else ("", tolerance)
        )
        added = []
        for values, rows in (
            table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]
        ):
            group = dict(zip(keys, map(plain, values), strict=True))
            try:
                judgement = judge(rows, allowed)
            except UnusableData as error:
                raise UnusableData(
                    f"{column} {group or ''}: {error}\n{rows.to_string(index=False)}"
                ) from None
            check = Check(
                kind=kind,
                role=self.role,
                note=self.note,
                table=index,
                column=column,
                against=against,
                reference=reference,
                group=group,
                outcome=judgement.outcome,
                expected=judgement.expected,
                observed=judgement.observed,
                uncertainty=judgement.uncertainty,
                tolerance=allowed,
                tolerance_name=name,
                expected_text=judgement.expected_text,
                observed_text=judgement.observed_text,
                side=judgement.side,
                row={}
                if judgement.worst is None
                else name_of_row(rows, judgement.worst, (column, reference)),
            )
            added.append(check.with_margin(judgement.distance))
        self.case.checks.extend(added)
        return added

    def _tolerance(self, name: str) -> Tolerance:
        if name not in self.record.tolerances:
            raise unknown(f"tolerance of {self.record.id}:", name, self.record.tolerances)
        return self.record.tolerances[name]

    def _index(self, frame: pd.DataFrame) -> int:
        table = Table.of(frame)
        for index, known in enumerate(self.case.tables):
            if (known.columns, known.rows) == (table.columns, table.rows):
                return index
        self.case.tables.append(table)
        return len(self.case.tables) - 1


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.3g}") for value in values]
