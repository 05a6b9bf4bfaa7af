"""A study's scores across its cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError, unknown
from jaxrel.figures.axes import GUIDE, MARKERS, Axes, axes, finish, listed, log_axis, plain

_KEYS = ("quantity", "estimator", "method")
_INTERVAL_SCORES = ("coverage", "error", "length", "lower", "upper")
_TITLES = {"mse": "MSE", "rmse": "RMSE", "mre": "MRE"}
_MOST_LINES = 24
_ERRORS = 2


def study(
    table: Any,
    score: str | None = None,
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    level: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A score against one of the study's labels, with bars of two Monte Carlo errors.

    `score` is a column of the table: by default coverage, or else MSE. Whatever else varies gets a line
    of its own, unless `where` picks one value of it or a list. `level` marks the nominal coverage.
    """
    table = table if isinstance(table, pd.DataFrame) else getattr(table, "table", None)
    if not isinstance(table, pd.DataFrame) or not set(_KEYS) <= set(table):
        raise DataError("This plot draws a study, or its table.")
    labels = list(table.columns[: table.columns.get_loc("quantity")])
    scores = [name for name in table if name not in (*labels, *_KEYS) and table[name].notna().any()]
    score = score or ("coverage" if "coverage" in scores else "mse")
    if score not in scores:
        raise unknown("score", score, scores)
    names, level = [*labels, *_KEYS], level or table.attrs.get("level")
    table = _picked(table, where or {}, names)
    if score == "median_abs_error" or not any(word in score for word in _INTERVAL_SCORES):
        # An estimate's scores repeat under each interval method.
        names.remove("method")
        table = table.drop_duplicates(names)
    table = table[table[score].notna()]
    varying = [name for name in names if table[name].nunique(dropna=False) > 1]
    if x is None:
        numeric = [name for name in varying if table[name].dtype.kind in "iuf"]
        x = max(numeric or varying[::-1] or names[-1:], key=lambda name: table[name].nunique())
    elif x not in names:
        raise unknown("label", x, names)
    ax = _lines(ax, table, score, x, [name for name in varying if name != x])
    if score == "coverage" and level is not None:
        ax.axhline(level, linestyle="--", label=f"Nominal {100 * level:g}%", **GUIDE)
    if score in _TITLES and table[score].max() > 20 * table[score].min() > 0:
        log_axis(ax, "y")
    same = {name: table[name].iloc[0] for name in names if name not in (*varying, x) and len(table)}
    title = listed({name: value for name, value in same.items() if pd.notna(value) and value != ""})
    return finish(ax, title, x, _TITLES.get(score, score.replace("_", " ").capitalize()))


def _picked(table: pd.DataFrame, where: Mapping[str, Any], names: list[str]) -> pd.DataFrame:
    for name, wanted in where.items():
        if name not in names:
            raise unknown("label", name, names)
        wanted = wanted if isinstance(wanted, list) else [wanted]
        for value in wanted:
            if not table[name].isin([value]).any():
                raise unknown(f"value of {name},", value, map(str, table[name].unique()))
        table = table[table[name].isin(wanted)]
    return table


def _lines(ax: Axes | None, table: pd.DataFrame, score: str, x: str, apart: list[str]) -> Axes:
    lines: list[Any] = list(table.groupby(apart, sort=False, dropna=False)) if apart else [((), table)]
    if len(lines) > _MOST_LINES:
        example = f"where={{{apart[0]!r}: {table[apart[0]].tolist()[0]!r}}}"
        raise DataError(f"{', '.join(apart)} make {len(lines)} lines. Pick some, as in {example}.")
    ax, numeric = axes(ax), table[x].dtype.kind in "iuf"
    codes, categories = pd.factorize(table[x], use_na_sentinel=False)
    places = dict(zip(table[x].map(str), codes, strict=True))
    for index, (key, rows) in enumerate(lines):
        rows = rows.sort_values(x) if numeric else rows
        # Side by side, so that the bars at one category do not hide each other.
        aside = 0.5 * (index - (len(lines) - 1) / 2) / len(lines)
        named = dict(zip(apart, key, strict=True))
        words = [str(value) if name in _KEYS else listed({name: value}) for name, value in named.items()]
        ax.errorbar(
            rows[x].to_numpy(float) if numeric else rows[x].map(str).map(places).to_numpy(float) + aside,
            rows[score].replace([np.inf, -np.inf], np.nan),
            _ERRORS * rows[f"{score}_se"].replace(np.inf, np.nan) if f"{score}_se" in rows else None,
            marker=MARKERS[index % len(MARKERS)],
            linestyle="-" if numeric else "none",
            markersize=4.5,
            capsize=2,
            label=plain(", ".join(words)),
        )
    if not numeric:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(categories) > 5 else {}
        ax.set_xticks(range(len(categories)), list(map(plain, categories)), **slant)
        ax.set_xlim(-0.5, len(categories) - 0.5)
    return ax
