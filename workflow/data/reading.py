"""Reading a researcher's file as it was saved."""

import os
from typing import Any

import pandas as pd


def read_table(path: str | os.PathLike[str], *, na_values: Any = ()) -> pd.DataFrame:
    """Read a delimited text file."""
    return pd.read_csv(path, na_values=list(na_values))
