"""What a check of a user's numbers returns. Its methods import what they need, which is slow."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from mixverify.evidence.orders.rule import OrderVerdict
    from mixverify.testing.judged_size import JudgedSize


@dataclass(frozen=True, repr=False)
class CheckedSequence:
    """What `check_order` and `check_bounded` find. It is true only if it is confirmed.

    Printed, it gives the table, the orders and the likely cause; Jupyter shows the plot too. Its
    `parts` and its `grid` are internal.
    """

    parts: tuple[JudgedSize, ...]
    grid: dict[str, list[float]] | None = None  # the runs as they were given, by column

    @property
    def verdict(self) -> OrderVerdict:
        """Either "confirmed", "failed" or "inconclusive". On a grid, the worse of the two."""
        verdicts = {part.judged.result.verdict for part in self.parts}
        if verdicts == {"confirmed"}:
            return "confirmed"
        return "failed" if "failed" in verdicts else "inconclusive"

    @property
    def order(self) -> Any:
        """The observed order, or None if there is none. On a grid, a dict by size."""
        return self._by_size([part.order for part in self.parts])

    @property
    def uncertainty(self) -> Any:
        """How far `order` may still be from its limit, or None. On a grid, a dict by size."""
        return self._by_size([part.judged.result.uncertainty for part in self.parts])

    @property
    def table(self) -> pd.DataFrame:
        """The sizes, the errors and the order of each step, from coarse to fine."""
        from mixverify.testing.display import as_frame

        return as_frame(self.parts)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Return the log-log plot. With `path`, also write it, as .pdf, .svg or .png."""
        from mixverify.commands.check.plot import figure_of, write_plot

        columns = [part.judged for part in self.parts]
        if path is not None:
            write_plot(Path(path), "", columns)
        return figure_of("", columns)

    def latex(self, label: str | None = None) -> str:
        """Return the table as a LaTeX tabular, which needs no package. A grid gives two.

        `label` is LaTeX of your own that heads the errors, in place of their name.
        """
        from mixverify.testing.display import as_tabulars

        return as_tabulars(self.parts, label)

    def __bool__(self) -> bool:
        return self.verdict == "confirmed"

    def __repr__(self) -> str:
        from mixverify.testing.display import as_message

        return as_message(self.verdict, self.parts)

    def _repr_html_(self) -> str:
        from mixverify.testing.display import for_notebook

        return for_notebook(self.verdict, self.parts)

    def _by_size(self, values: list[float | None]) -> Any:
        if len(self.parts) == 1:
            return values[0]
        return {part.size: value for part, value in zip(self.parts, values, strict=True)}
