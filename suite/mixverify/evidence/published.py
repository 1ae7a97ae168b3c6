"""The tables that others have published, from reference_data/."""

import pandas as pd

from mixverify.files import REFERENCE_DATA


def published_table(name: str, as_text: bool = False) -> pd.DataFrame:
    """For example "residual/table2". As text, the entries keep the digits that were printed."""
    return pd.read_csv(REFERENCE_DATA / f"{name}.csv", comment="#", dtype=str if as_text else None)
