"""The `evidence` of a case: it applies checks to tables, with the tolerances of the record."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mixverify._support.exceptions import unknown
from mixverify._support.journal import current_journal
from mixverify.evidence import row_checks, sequence_checks
from mixverify.evidence.columns import as_table, limit_of, name_of_row, numbers, require_columns
from mixverify.evidence.exhibits import Exhibits
from mixverify.evidence.judgement import Judgement, UnusableData
from mixverify.evidence.orders.thresholds import ROUNDING_LEVEL
from mixverify.evidence.records import ClaimRecord, Tolerance
from mixverify.evidence.results import Case, Check, Role, Side, plain
from mixverify.evidence.round_off import ROUND_OFF_BOUND, ZERO_TOLERANCE, terms_of_column
from mixverify.evidence.sequence_checks import Bound

By = str | Sequence[str] | None  # the columns whose values divide a table into groups of rows


@dataclass(frozen=True)
class Evidence(Exhibits):
    """What a case gets as its fixture `evidence`: the checks of docs/verdicts.md, and its figures.

    Every check takes these arguments:

    table
        A pandas table, a dict of columns or a list of rows, from the coarsest mesh to the finest.
    column
        The name of the column to judge.
    by
        A column, or several. The rows with each of their values are judged apart.
    tolerance
        The name of a tolerance in the claim's record.

    It returns a list with one `Check` for each group of rows. A check that fails raises nothing:
    the case fails when it ends, so that the reports show every check. A table that is empty, not
    finite, or in the wrong order raises `UnusableData`.
    """

    record: ClaimRecord
    case: Case  # collects the tables, checks and figures
    role: Role = "claim"
    note: str = ""

    @property
    def control(self) -> Evidence:
        """The same checks, for a deliberately wrong variant that they must reject."""
        return replace(self, role="control")

    @property
    def printed(self) -> Evidence:
        """The same checks, for what the paper prints, which they must reject."""
        return replace(self, role="printed")

    def about(self, note: str) -> Evidence:
        """Return the same checks, with the few words of `note` added to their rows in a report."""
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
        """Check that column ~ against^order, by the one rule for orders (docs/verdicts.md).

        Parameters
        ----------
        table, column, by, tolerance
            As for every check. If the record has a tolerance named "floor", values that are no
            larger count as round-off.
        order
            The exponent that theory gives. Against a count, such as "dofs", it is negative.
        against
            The column of mesh sizes, counts or values of a parameter.
        side
            "both", or "at_least" or "at_most" where theory bounds the order on one side only.
        span
            For irregular steps: the order is fitted over the last factor `span` of `against`.

        Examples
        --------
        >>> evidence.rate(table, "flux_l2", element.flux_order, by="epsilon")
        """
        min_error, max_floor = self._round_off_of(column)

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            judgement = sequence_checks.rate(
                numbers(rows, against),
                numbers(rows, column),
                order,
                allowed,
                side,
                span,
                limit=limit_of(against),
                min_error=min_error,
                max_floor=max_floor,
            )
            if limit_of(against) == "infinity" and (judgement.observed or 0) < 0 < order:
                hint = f"; {against} grows, so an error that falls has a negative order in it"
                return replace(judgement, observed_text=judgement.observed_text + hint)
            return judgement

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
        """Check that column ~ h^order |log h|. It takes four meshes.

        Parameters
        ----------
        table, column, by, tolerance
            As for every check. The tolerance is the share by which the gain of column / h^order
            may change from one halving of h to the next.
        order
            The power of h beside the logarithm.
        """

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            h, errors = numbers(rows, "h"), numbers(rows, column)
            return sequence_checks.log_factor(h, errors, order, allowed)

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
        """Check that column / h^order tends to a constant, and holds no logarithm.

        Parameters
        ----------
        table, column, by, tolerance
            As for every check. The tolerance is the largest share of itself that column / h^order
            may gain at the last halving of h.
        order
            The power of h.
        """

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            h, errors = numbers(rows, "h"), numbers(rows, column)
            return sequence_checks.log_factor(h, errors, order, allowed, present=False)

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
        """Check that a column, such as the ratio of the two sides of a bound, has no trend.

        Parameters
        ----------
        table, column, by, tolerance
            As for every check. The tolerance is the largest exponent that counts as no trend.
        against, span
            As for `rate`.
        side
            "both"; "above" if only growth is forbidden; "below" if only decay is.
        band
            The name of a further tolerance, for the column's max / min.
        """
        widest = self._tolerance(band).value if band else None

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            x, y = numbers(rows, against), numbers(rows, column)
            return sequence_checks.bounded(x, y, allowed, side, span, widest, limit_of(against))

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
        """Check that a column hardly changes with a parameter: max / min ≤ 1 + tolerance.

        Parameters
        ----------
        table, column, by, tolerance
            As for every check.
        of
            The column of the parameter, such as "epsilon".
        at
            Only rows with the same value in this column are compared. With None, all are.
        """

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            rows = rows.reset_index(drop=True)
            samples = [sample for _, sample in _groups(rows, [at] if at else [])]
            if any(sample[of].nunique() < 2 for sample in samples):
                samples = [sample.head(1) for sample in samples]  # which is inconclusive
            values = [numbers(sample, column) for sample in samples]
            judgement = row_checks.independent(values, allowed)
            row = None
            if judgement.worst is not None:
                row = int(samples[judgement.worst][column].astype(float).idxmax())
            expected = f"{judgement.expected_text} over {of}"
            return replace(judgement, expected_text=expected, worst=row)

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
        """Check that a column has one value in every row. For a defect of round-off, use `zero`.

        Parameters
        ----------
        table, column, by, tolerance
            As for every check. The tolerance is absolute.
        value
            What every row should be.
        """

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            return row_checks.identity(numbers(rows, column), allowed, value)

        return self._apply("identity", judge, table, column, by, tolerance)

    def zero(
        self, table: pd.DataFrame, column: str, *, terms: str | float, by: By = None
    ) -> list[Check]:
        """Check that a column is round-off in every row (docs/robustness.md).

        The tolerance is the same share of the terms in every claim, so the record has none.

        Parameters
        ----------
        table, column, by
            As for every check.
        terms
            The size of the terms that cancel in it, or the name of the column that has that size.
        """
        require_columns(as_table(table), [terms if isinstance(terms, str) else None])

        def judge(rows: pd.DataFrame, _: float) -> Judgement:
            if isinstance(terms, str):
                return row_checks.zero(numbers(rows, column), numbers(rows, terms))
            return row_checks.zero(numbers(rows, column), np.full(len(rows), float(terms)))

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
        """Check that column ≤ bound + tolerance in every row.

        Parameters
        ----------
        table, column, by, tolerance
            As for every check.
        bound
            A constant that theory gives.
        strictly
            Ask for column ≤ bound − tolerance instead.
        """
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
        """Check that column ≥ bound − tolerance in every row.

        Parameters
        ----------
        table, column, by, tolerance
            As for every check.
        bound
            A constant that theory gives.
        strictly
            Ask for column ≥ bound + tolerance instead.
        """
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
        """Check that a column agrees with published numbers, to a relative tolerance.

        Parameters
        ----------
        table, column, by, tolerance
            As for every check.
        printed
            The column of the published numbers.
        """

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            return row_checks.published(numbers(rows, column), numbers(rows, printed), allowed)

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
        """Check that a column agrees with published numbers in every printed digit.

        Parameters
        ----------
        table, column, by, tolerance
            As for every check. The tolerance counts units in the last printed digit.
        printed
            The column of the published numbers, as text, so that they keep their digits.
        """

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            texts = [str(text) for text in rows[printed]]
            return row_checks.published_digits(numbers(rows, column), texts, allowed)

        return self._apply("published", judge, table, column, by, tolerance, reference=printed)

    def pinned(
        self, table: pd.DataFrame, column: str, printed: str, *, tolerance: str
    ) -> list[Check]:
        """Check that a column differs from published numbers by as much as the record says.

        Parameters
        ----------
        table, column, tolerance
            As for every check. The tolerance's key `pinned` has the largest relative difference.
        printed
            The column of the published numbers.
        """
        difference = self._tolerance(tolerance).pinned
        if difference is None:
            cause = f"the tolerance {tolerance!r} of {self.record.id} has no `pinned` difference"
            raise UnusableData(cause)

        def judge(rows: pd.DataFrame, allowed: float) -> Judgement:
            ours, theirs = numbers(rows, column), numbers(rows, printed)
            return row_checks.pinned(ours, theirs, difference, allowed)

        return self._apply("pinned", judge, table, column, None, tolerance, reference=printed)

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
            return row_checks.inequality(numbers(rows, column), bound, allowed, side, strictly)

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
        """Call `judge` on each group of rows, and add the outcomes to the case."""
        keys = [by] if isinstance(by, str) else list(by or ())
        table = as_table(table)
        table_number = self._table_number(table)
        if table.empty:
            raise UnusableData(f"{column}: the table is empty")
        require_columns(table, [column, against, reference, *keys])
        if isinstance(tolerance, str):
            tolerance_name, allowed = tolerance, self._tolerance(tolerance).value
        else:
            tolerance_name, allowed = "", tolerance

        added = []
        for values, rows in _groups(table, keys):
            group = dict(zip(keys, map(plain, values), strict=True))
            try:
                judgement = judge(rows, allowed)
            except UnusableData as error:
                shown = rows.to_string(index=False)
                raise UnusableData(f"{column} {group or ''}: {error}\n{shown}") from None
            check = judgement.as_check(
                kind=kind,
                role=self.role,
                note=self.note,
                table=table_number,
                column=column,
                against=against,
                reference=reference,
                group=group,
                tolerance=allowed,
                tolerance_name=tolerance_name,
            )
            if judgement.worst is not None:
                check.row = name_of_row(rows, judgement.worst, (column, reference))
            added.append(check)
        self.case.checks.extend(added)
        return added

    def _round_off_of(self, column: str) -> tuple[float | None, float | None]:
        """Return the `min_error` and the `max_floor` that the record and the solves so far give."""
        journal = current_journal()
        min_error = ROUNDING_LEVEL * min(journal.sizes.values(), default=0.0)
        if "floor" in self.record.tolerances:
            min_error = self.record.tolerances["floor"].value
        max_floor = ROUND_OFF_BOUND * terms_of_column(column, journal.terms)
        return min_error or None, max_floor or None

    def _tolerance(self, name: str) -> Tolerance:
        if name not in self.record.tolerances:
            raise unknown(f"tolerance of {self.record.id}:", name, self.record.tolerances)
        return self.record.tolerances[name]


def _groups(table: pd.DataFrame, keys: list[str]) -> list[tuple[tuple, pd.DataFrame]]:
    """Each combination of values of the columns `keys`, with its rows. NaN is a value too."""
    return list(table.groupby(keys, sort=False, dropna=False)) if keys else [((), table)]
