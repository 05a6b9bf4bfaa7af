"""A sample as a table, and as JSON."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.sample.arrays import Array, frozen, is_text
from jaxrel.sample.columns import Columns
from jaxrel.sample.modes import mode_column
from jaxrel.sample.origin import Reading

NUMERIC = ("lower", "upper", "count", "entry", "until", "removed", "rank", "set_size")
COLUMNS = (*NUMERIC, "mode")
_ROLES = {*NUMERIC, "time", "value", "event", "censored"}


def columns(sample: Columns) -> dict[str, Array]:
    """The columns that the sample has, covariates aside."""
    return {name: getattr(sample, name) for name in COLUMNS if getattr(sample, name) is not None}


def to_frame(sample: Columns) -> pd.DataFrame:
    held = columns(sample)
    table = {name: np.where(np.isinf(held[name]), np.nan, held[name]) for name in NUMERIC if name in held}
    if sample.kinds <= {"failed", "survived"}:
        del table["lower"], table["upper"]
        table = {"time": sample.time, "event": sample.event, **table}
    for name in table.keys() & {"count", "removed", "rank", "set_size"}:
        table[name] = table[name].astype(np.int64)
    if (sample.count == 1).all():
        del table["count"]
    for name, column in sample.covariates.items():
        # Under a role's name, a covariate would be read back as that role.
        header = f"covariate_{name}" if name in _ROLES else name
        table[header] = pd.Categorical(column) if is_text(column) else column
    if sample.mode is not None and not _shows_modes(table.get("mode"), sample.mode):
        if "mode" in table:
            table["covariate_mode"] = table["mode"]
        table["mode"] = pd.Categorical([name or None for name in sample.mode])
    frame = pd.DataFrame(table)
    # Tells `read` that these headers are final, so that it looks for no synonyms among the covariates.
    frame.attrs["jaxrel_covariates"] = [name for name in table if name not in _ROLES]
    return frame


def _shows_modes(column: Any, mode: np.ndarray) -> bool:
    return column is not None and bool((mode_column(column, len(mode)) == mode).all())


def to_dict(sample: Columns) -> dict[str, Any]:
    saved: dict[str, Any] = {name: _listed(column) for name, column in columns(sample).items()}
    if sample.inspections is not None:
        saved["inspections"] = _listed(sample.inspections)
    saved["covariates"] = [
        {"name": name, "text": column.tolist()}
        if is_text(column)
        else {"name": name, "numbers": _listed(column)}
        for name, column in sample.covariates.items()
    ]
    if reading := sample.reading:
        saved["reading"] = {
            "source": reading.source,
            "columns": [list(pair) for pair in reading.columns],
            "unit": reading.unit,
            "notes": list(reading.notes),
            "lines": None if reading.lines is None else reading.lines.tolist(),
        }
    return saved


def from_dict(saved: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `Sample.from_arrays`."""
    try:
        keywords = {name: saved.get(name) for name in (*COLUMNS, "inspections")}
        keywords["covariates"] = {
            column["name"]: pd.Categorical(column["text"])
            if "text" in column
            else np.array(column["numbers"], float)
            for column in saved.get("covariates", [])
        }
        rows = len(saved["lower"])
        if len(saved["upper"]) != rows:
            raise ValueError("lower and upper differ in length")
        if reading := saved.get("reading"):
            lines = reading["lines"]
            keywords["reading"] = Reading(
                source=reading["source"],
                columns=tuple((str(role), str(header)) for role, header in reading["columns"]),
                unit=reading["unit"],
                notes=tuple(map(str, reading["notes"])),
                lines=None if lines is None else frozen(np.array(lines, dtype=np.int64).reshape(rows)),
            )
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise DataError(f"The saved sample is damaged ({type(error).__name__}: {error}).") from None
    return keywords


def _listed(column: Array) -> list[float | str]:
    """Strict JSON has no infinity and no NaN, so those go as the text that `float` reads."""
    column = np.asarray(column)
    if is_text(column):
        return column.tolist()
    cells = column.astype(object)
    special = ~np.isfinite(column)
    cells[special] = column[special].astype(str).astype(object)
    return cells.tolist()
