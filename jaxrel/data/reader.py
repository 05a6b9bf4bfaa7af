"""From a file or a DataFrame to a sample."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.data.export import COLUMNS
from jaxrel.data.reading import Reading
from jaxrel.data.sample import Sample
from jaxrel.errors import DataError


def read_table(source: Any) -> pd.DataFrame:
    """The table in a plain CSV file."""
    return source if isinstance(source, pd.DataFrame) else pd.read_csv(source)


def read(source: Any, **roles: str) -> Sample:
    """The sample in a plain CSV file or a DataFrame."""
    table = read_table(source)
    used = {role: role for role in ("time", "value", "event", "censored", *COLUMNS) if role in table} | roles
    numeric = table.select_dtypes("number").columns
    if not used and len(numeric) == 1:
        used = {"value": numeric[0]}
    given = {role: table[name] for role, name in used.items()}
    if "lower" not in given:
        time = given.pop("time" if "time" in given else "value", None)
        if time is None:
            raise DataError("The table has no time column. Name it with time=.")
        ends = Sample(time, 1 - given.pop("censored") if "censored" in given else given.pop("event", None))
        given |= {"lower": ends.lower, "upper": ends.upper}
    name = None if table is source else Path(source).name
    lines = None if table is source else np.arange(len(table)) + 2
    reading = Reading(name, tuple(used.items()), lines=lines)
    return Sample.from_arrays(**given, covariates=table.drop(columns=list(used.values())), reading=reading)


def as_sample(data: Any) -> Sample:
    """A sample from a Sample, a path, a DataFrame, or one column of exact values."""
    if isinstance(data, Sample):
        return data
    return read(data) if isinstance(data, str | PathLike | pd.DataFrame) else Sample(data)
