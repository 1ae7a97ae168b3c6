"""The half of `evidence` that judges nothing: the tables and figures that a case shows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixverify._support.aliases import Floats, Indices
from mixverify.evidence.columns import as_table, require_columns
from mixverify.evidence.results import Case, Example, FieldPicture, MeshPicture, Plot, Table, plain

# Enough for a picture. More would only make results.json larger.
_COORDINATE_DECIMALS = 6
_VALUE_DIGITS = 3


class Exhibits:
    """Adds tables, figures and pictures to the results of a case."""

    case: Case

    def show(self, table: pd.DataFrame, title: str) -> None:
        """Give a table a title in the reports, and show it there even if no check reads it.

        Parameters
        ----------
        table
            The numbers, which may be those of a check.
        title
            Its caption, with LaTeX between dollar signs.
        """
        self.case.tables[self._table_number(table)].title = title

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
        """Ask for a figure. A case that asks for none gets figures of its checks.

        Parameters
        ----------
        table, title
            The numbers, and the figure's caption.
        x, y
            The column on the horizontal axis, and the column or columns that are drawn.
        by, panels
            Columns: each value of `by` gets a line, and each value of `panels` a panel.
        slopes
            The orders of the grey guide lines.
        log_x, log_y
            Whether that axis is logarithmic.
        """
        lines = [y] if isinstance(y, str) else list(y)
        require_columns(as_table(table), [x, *lines, by, panels])
        plot = Plot(
            title=title,
            table=self._table_number(table),
            x=x,
            y=lines,
            by=by,
            panels=panels,
            slopes=list(slopes),
            log_x=log_x,
            log_y=log_y,
        )
        self.case.figures.append(plot)

    def mesh(self, grid: Any, title: str, values: Floats | None = None, label: str = "") -> None:
        """Ask for a picture of a plane grid.

        Parameters
        ----------
        grid, title
            The `Grid`, and the picture's caption.
        values, label
            A positive number for each cell, which colours it on a logarithmic scale, and the
            label of the colour bar.
        """
        picture = MeshPicture(
            title=title,
            vertices=np.round(grid.vertices, _COORDINATE_DECIMALS).tolist(),
            cells=grid.cells.tolist(),
            values=None if values is None else _rounded(values),
            label=label,
        )
        self.case.figures.append(picture)

    def field(self, title: str, vertices: Floats, triangles: Indices, values: Floats) -> None:
        """Ask for a picture of a plane scalar field, such as the worst datum of a bound.

        Its value of largest size is scaled to 1, since a worst datum has no size and no sign.

        Parameters
        ----------
        title
            The picture's caption.
        vertices, triangles, values
            Small triangles with a value for each, as `field_picture` gives them.
        """
        largest = values[abs(values).argmax()] or 1
        picture = FieldPicture(
            title=title,
            vertices=np.round(vertices, _COORDINATE_DECIMALS).tolist(),
            cells=triangles.tolist(),
            values=np.round(values / largest, _VALUE_DIGITS).tolist(),
        )
        self.case.figures.append(picture)

    def example(self, title: str, grid: Any, scalar: Floats, flux: Floats) -> None:
        """Add a picture of a solution to the head of the paper's chapter.

        Parameters
        ----------
        title
            The picture's caption.
        grid, scalar, flux
            A plane `Grid`, with u_h and σ_h at the centres of its cells, as `portrait` gives them.
        """
        vertices = grid.vertices if grid.curving is None else grid.curving.move(grid.vertices)
        example = Example(
            title=title,
            vertices=np.round(vertices, _COORDINATE_DECIMALS).tolist(),
            cells=grid.cells.tolist(),
            values=_rounded(scalar),
            flux=list(zip(*map(_rounded, flux.T), strict=True)),
        )
        self.case.examples.append(example)

    def summary(self, row: dict[str, object]) -> None:
        """Add a row to the table that opens the paper's chapter.

        Parameters
        ----------
        row
            Its entries, by the names of their columns.
        """
        self.case.summary.append({name: plain(value) for name, value in row.items()})

    def _table_number(self, frame: pd.DataFrame) -> int:
        """Return the place of this table among those of the case, and add it if it is new."""
        table = Table.of(as_table(frame))
        for number, known in enumerate(self.case.tables):
            if (known.columns, known.rows) == (table.columns, table.rows):
                return number
        self.case.tables.append(table)
        return len(self.case.tables) - 1


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.{_VALUE_DIGITS}g}") for value in values]
