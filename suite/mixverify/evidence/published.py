"""The tables that others have published."""

from pathlib import Path

import pandas as pd

from mixverify._support.files import REFERENCE_DATA


def published_table(name: str | Path, as_text: bool = False) -> pd.DataFrame:
    """Read a published table from a CSV file, in which `#` begins a comment.

    Parameters
    ----------
    name : str or pathlib.Path
        The file, as a `Path` or as text that ends in ".csv". Any other text names one of the
        suite's own tables in reference_data/, such as "residual/table2".
    as_text : bool, optional
        Keep each entry as text, and so with the digits that were printed. By default, numbers are
        parsed.

    Returns
    -------
    pandas.DataFrame
        The table, with the columns that the file's header names.

    Examples
    --------
    >>> printed = published_table("residual/table2", as_text=True)
    """
    is_path = isinstance(name, Path) or name.endswith(".csv")
    path = name if is_path else REFERENCE_DATA / f"{name}.csv"
    return pd.read_csv(path, comment="#", dtype=str if as_text else None)
