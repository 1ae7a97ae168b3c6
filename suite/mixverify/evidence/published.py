"""The tables that others have published."""

from pathlib import Path

import pandas as pd

from mixverify._support.files import REFERENCE_DATA


def published_table(name: str | Path, as_text: bool = False) -> pd.DataFrame:
    """A CSV file, or one of the suite's by a name such as "residual/table2". As text, entries keep their digits."""
    path = (
        name if isinstance(name, Path) or name.endswith(".csv") else REFERENCE_DATA / f"{name}.csv"
    )
    return pd.read_csv(path, comment="#", dtype=str if as_text else None)
