"""Whether a covariate holds numbers or labels. Files, tables and plain columns all follow these rules."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.model.labels import NAME, Verdict, labels, verdict_on
from jaxrel.sample.arrays import Array, frozen, is_traced, numbers, one_column

# How people leave a number out.
MISSING = {"", "na", "n/a", "n.a.", "nan", "<na>", "null", "none", "-", "--", "–", "—", ".", "*"}
# Among a covariate's numbers these are missing too. A time or a bound so marked is an error.
UNKNOWN = MISSING | {"?", "??", "#n/a", "unknown", "missing"}
# Whole numbers with more digits than this would merge in float64, so they are serial numbers.
EXACT_DIGITS = 15
DATES = Verdict(
    "refused",
    f"{NAME} holds dates or times of day. Write C({NAME}) to make each a category, or give the covariate as "
    "numbers, such as days since a start.",
)
_PADDED = re.compile(r"0\d")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:.*)?")


def covariate_columns(covariates: Any, rows: int) -> dict[str, Array]:
    """Each covariate as float64, or as an object array of str with None for what is missing."""
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping | pd.DataFrame):
        raise DataError("covariates must be a DataFrame or a dict from names to columns.")
    columns: dict[str, Array] = {}
    for name, values in covariates.items():
        if str(name) in columns:
            raise DataError(f"Two covariates are named {str(name)!r}.")
        columns[str(name)] = frozen(_covariate(values, f"covariate {str(name)!r}", rows))
    return columns


def hours(durations: Any) -> np.ndarray:
    """Timedeltas of any kind and resolution as float hours."""
    try:
        return np.array(pd.to_timedelta(durations) / pd.Timedelta(hours=1), float)
    except (OverflowError, ValueError) as error:
        raise DataError(f"These durations cannot be turned into hours: {error}") from None


def is_duration(kind: type) -> bool:
    return issubclass(kind, timedelta | np.timedelta64)


def numbers_or_labels(codes: np.ndarray, cells: Sequence[str], values: np.ndarray) -> np.ndarray:
    """The column of rows `cells[codes]`, where `values` has each cell as a number, or NaN."""
    numeric = ~np.isnan(values)
    absent = np.array([cell.strip().lower() in UNKNOWN for cell in cells])
    odd, uses = ~numeric & ~absent, np.bincount(codes, minlength=len(cells))
    spelt = [cell for cell, is_number in zip(cells, numeric, strict=True) if is_number]
    as_text = [cell or None for cell in cells]
    if uses[odd].sum() > uses[numeric].sum() or (not spelt and any(cells)) or _are_serials(spelt):
        return labels(as_text)[codes]
    if odd.any():
        return labels(as_text, _on_strays(codes, cells, odd, uses))[codes]
    if not (twins := _twins(spelt, values[numeric])):
        return values[codes]
    if any(map(_PADDED.match, twins)):
        return labels(as_text)[codes]
    present = [None if gone else cell for cell, gone in zip(cells, absent, strict=True)]
    doubt = (
        f"{NAME} was taken as numbers, so {twins[0]!r} and {twins[1]!r} are the same. Write C({NAME}) if "
        f"they are labels, or I({NAME}) to confirm that they are numbers."
    )
    return labels(present, Verdict("numbers", doubt))[codes]


def _covariate(values: Any, name: str, rows: int) -> Array:
    if is_traced(values):
        return numbers(values, name, rows)
    if verdict_on(values) is not None:
        return one_column(values, name, rows).copy()
    column = one_column(values, name, rows)
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        codes, levels = pd.factorize(values)
        # A missing value has code -1, which picks the None.
        return labels([*map(str, levels), None])[codes]
    kinds = set(map(type, column[~pd.isna(column)])) if column.dtype == object else {column.dtype.type}
    if kinds and all(map(is_duration, kinds)):
        return hours(column)
    numeric = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
    if pd.api.types.infer_dtype(column) in numeric:
        return numbers(column, name)
    codes, levels = pd.factorize(pd.Series(column))
    cells, codes = [*map(str, levels), ""], np.where(codes < 0, len(levels), codes)
    dated = kinds and all(issubclass(kind, date | np.datetime64) for kind in kinds)
    if dated or (len(levels) and all(map(_ISO_DATE.fullmatch, cells[:-1]))):
        return labels([*cells[:-1], None], DATES)[codes]
    return numbers_or_labels(codes, cells, np.array(list(map(_number, cells))))


def _number(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell)
    except ValueError:
        return np.nan


def _are_serials(spelt: Sequence[str]) -> bool:
    """Whether reading the cells as numbers would spoil labels such as 007."""
    return all(map(str.isdecimal, spelt)) and any(len(c) > EXACT_DIGITS or _PADDED.match(c) for c in spelt)


def _twins(spelt: Sequence[str], values: np.ndarray) -> tuple[str, ...]:
    """Two spellings of one number that may be different labels, as the versions 1.1 and 1.10 are."""
    first: dict[float, tuple[str, str]] = {}
    for index in np.flatnonzero(pd.Series(values).duplicated(keep=False)).tolist():
        # Neither a unit, a decimal comma, grouped thousands nor the zeros of 40.0 make another label.
        if re.search(r"[.,]0*(?!\d)", spelt[index]):
            continue
        digits = re.sub(r"\b0(?=[.,])|\D", "", spelt[index])
        cell, known = first.setdefault(values[index], (spelt[index], digits))
        if known != digits:
            return cell, spelt[index]
    return ()


def _on_strays(codes: np.ndarray, cells: Sequence[str], odd: np.ndarray, uses: np.ndarray) -> Verdict:
    """Among numbers, a word met once is a slip. One that recurs may be a label, as in lots 1, 2 and 2A."""
    row = int(odd[codes].argmax())
    doubt = (
        f"{NAME} holds numbers, but row {row + 1} has {cells[codes[row]][:60]!r}. Correct that, or write "
        f"C({NAME}) to make each value a category."
    )
    if uses[odd].max() == 1:
        return Verdict("refused", doubt)
    return Verdict("categories", f"{doubt} For now each value is a category.")
