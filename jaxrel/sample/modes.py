"""Failure modes as a column of text, with "" where no cause is recorded."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.model.labels import mode_name
from jaxrel.sample.arrays import is_traced, one_column


def mode_column(values: Any, rows: int) -> np.ndarray:
    """An object array of str. One name serves all rows."""
    if is_traced(values):
        raise DataError("mode holds names, which cannot be traced. Pass it as a list or a NumPy array.")
    codes, cells = pd.factorize(one_column(values, "mode", rows).astype(object))
    # A missing value has code -1, which picks the last.
    return np.array([*map(mode_name, cells), ""], object)[codes]


def mode_codes(mode: np.ndarray, parts: tuple[str, ...]) -> np.ndarray:
    """Each row's place among the parts of a series, counted from 1; or 0 where no cause is recorded."""
    codes, names = pd.factorize(mode)
    if strangers := sorted(set(names) - {"", *parts}):
        raise DataError(
            f"The sample has the mode {strangers[0]!r}, and the series has parts for {', '.join(parts)} "
            "only. Add a part for it, or use by_mode, which gives each mode one."
        )
    return np.array([parts.index(name) + 1.0 if name else 0.0 for name in names])[codes]


def masked_share(mode: np.ndarray | None, failures: np.ndarray) -> float:
    """Of the failures in each row, the share whose cause is not recorded."""
    return 0.0 if mode is None or not failures.any() else float(failures[mode == ""].sum() / failures.sum())
