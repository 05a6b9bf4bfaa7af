"""A study's scores as papers print them: a row for each design, a group of columns for each competitor."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError, unknown
from jaxrel.output.typeset import Entry, Grid, Measured
from jaxrel.replications.cell import Outcomes
from jaxrel.replications.outline import Outline
from jaxrel.replications.scores import KEYS

OF_ESTIMATES = {
    "mean": "Mean", "median": "Median", "bias": "Bias", "mse": "MSE", "rmse": "RMSE", "mre": "MRE",
    "median_abs_error": "Median absolute error",
}  # fmt: skip
OF_INTERVALS = {
    "coverage": "Coverage", "lower_error": "Lower error", "upper_error": "Upper error", "length": "Length",
    "median_length": "Median length", "mean_lower": "Mean lower", "mean_upper": "Mean upper",
}  # fmt: skip
# These join a table wherever they are not all 0.
_COUNTS = {"infinite": "Infinite", "failed": "Failed"}
_HEADERS = OF_ESTIMATES | OF_INTERVALS | _COUNTS
# For one-sided intervals, whose length is infinite or means little.
_LENGTHS = {"two-sided": "length", "lower": "mean_lower", "upper": "mean_upper"}

Record = dict[str, Any]


def check_choices(scores: Any, across: str | None, labels: Sequence[str], has_intervals: bool) -> list[str]:
    """The scores as a list, which is empty if the usual ones are wanted."""
    names = [] if scores is None else list(scores) if isinstance(scores, list | tuple) else [scores]
    for name in names:
        if name not in [*OF_ESTIMATES, *OF_INTERVALS]:
            raise unknown("score", name, [*OF_ESTIMATES, *OF_INTERVALS])
        if name in OF_INTERVALS and not has_intervals:
            raise DataError(f"{name} is a score of intervals, and this study has none: give it methods.")
    if across not in (None, "", *labels, *KEYS):
        raise unknown("column to spread across", across, [*labels, *KEYS])
    return list(dict.fromkeys(names))


def grids(
    table: pd.DataFrame,
    labels: Sequence[str],
    title: str,
    outlines: Sequence[Outline],
    outcomes: Callable[[int], Outcomes],
    scores: Any,
    across: str | None,
    errors: bool,
) -> list[Grid]:
    """One for the scores of estimates, and one for those of intervals."""
    with_limits = [outline for outline in outlines if outline.methods]
    scores = check_choices(scores, across, labels, bool(with_limits)) or [
        "bias",
        "mse",
        *["coverage"] * bool(with_limits),
        *dict.fromkeys(_LENGTHS[outline.side] for outline in with_limits),
    ]
    records, found = list(_records(table, labels, outlines)), []
    for kind, known, keys in (("estimates", OF_ESTIMATES, KEYS[:2]), ("intervals", OF_INTERVALS, KEYS)):
        if not (wanted := [name for name in scores if name in known]):
            continue
        own = (
            [each for each in records if each["method"]] if kind == "intervals" else _once(records, outcomes)
        )
        wanted += [name for name in _COUNTS if any(each[name] for each in own)]
        spread = across if across in ("", *labels, *keys) else keys[-1]
        caption = f"{title}: {kind}" if title else kind.capitalize()
        found.append(_grid(caption, own, labels, keys, spread or "", wanted, errors))
    return found


def _records(table: pd.DataFrame, labels: Sequence[str], outlines: Sequence[Outline]) -> Iterator[Record]:
    """The table's rows. Labels are taken from the cells, as a column of them may have turned 20 into 20.0."""
    rows = iter(table.drop(columns=list(labels)).to_dict("records"))
    for number, outline in enumerate(outlines):
        shown = {name: _label(outline.labels.get(name)) for name in labels}
        side = "" if outline.side == "two-sided" else f", {outline.side} bounds"
        level = f"{100 * outline.definition['level']:.10g}%{side}"
        for place in np.ndindex(len(outline.quantities), len(outline.estimators), len(outline.methods) or 1):
            yield next(rows) | {"labels": shown, "place": (number, *place), "nominal": level}


def _label(value: Any) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _once(records: Sequence[Record], outcomes: Callable[[int], Outcomes]) -> list[Record]:
    """A row for each estimator, whatever the methods, with the counts of its estimates alone."""
    found = []
    for record in records:
        cell, quantity, estimator, method = record["place"]
        if method == 0:
            failed = record["failed"] and int(np.isnan(outcomes(cell).estimate[quantity, estimator]).sum())
            found.append(record | {"failed": failed, "infinite": record["infinite_estimates"], "nominal": ""})
    return found


def _grid(
    caption: str,
    records: Sequence[Record],
    labels: Sequence[str],
    keys: Sequence[str],
    spread: str,
    scores: Sequence[str],
    errors: bool,
) -> Grid:
    # A column is a name, and its text in each record.
    columns = [(name, [each["labels"][name] for each in records]) for name in labels]
    columns += [(name, [each[name] for each in records]) for name in keys]
    groups = next((texts for name, texts in columns if name == spread), [""] * len(records))
    groups = [f"{spread} = {text}" for text in groups] if spread in labels else groups
    columns = [column for column in columns if column[0] != spread]
    columns.append(("truth", [f"{each['truth']:.6g}" for each in records]))
    columns.append(("nominal level", [each["nominal"] for each in records]))
    columns.append(("replications", [f"{each['replications']:,}" for each in records]))
    # What all rows share is said once, beneath.
    shared = [(name, texts[0]) for name, texts in columns if name not in labels and len(set(texts)) == 1]
    columns = [column for column in columns if column[0] in labels or len(set(column[1])) > 1]
    if len(set(groups)) > 1:
        columns, within = _apart(columns, [*labels, *keys])
    else:
        within = []
    rows: dict[tuple, dict[str, list[Entry]]] = {}
    seen: Counter[tuple] = Counter()
    for i, (record, group) in enumerate(zip(records, groups, strict=True)):
        key = tuple(texts[i] for _, texts in columns)
        seen[key, group] += 1
        entries = [*(texts[i] for _, texts in within), *(_score(record, name, errors) for name in scores)]
        rows.setdefault((*key, seen[key, group]), {})[group] = entries
    headers = [*(name.capitalize() for name, _ in within), *(_HEADERS[name] for name in scores)]
    order, blank = list(dict.fromkeys(groups)), [""] * len(headers)
    lines = [[*key[:-1], *(e for group in order for e in row.get(group, blank))] for key, row in rows.items()]
    names = [name if name in labels else name.capitalize() for name, _ in columns]
    return Grid(caption, names, order, headers, lines, _notes(shared, scores, errors))


Column = tuple[str, list[str]]


def _apart(columns: list[Column], naming: Sequence[str]) -> tuple[list[Column], list[Column]]:
    """The columns that hold for a whole row, and those that differ between its groups."""
    names = [texts for name, texts in columns if name in naming]

    def follows(texts: list[str]) -> bool:
        return len(set(zip(*names, texts, strict=True))) == max(len(set(zip(*names, strict=True))), 1)

    return [c for c in columns if follows(c[1])], [c for c in columns if not follows(c[1])]


def _score(record: Record, name: str, errors: bool) -> Entry:
    if name in _COUNTS:
        return int(record[name])
    return Measured(float(record[name]), float(record.get(f"{name}_se", np.nan)) if errors else np.nan)


def _notes(shared: Sequence[tuple[str, str]], scores: Sequence[str], errors: bool) -> list[str]:
    notes = [f"{name.capitalize()}: {text}." for name, text in shared if text]
    notes += ["Monte Carlo standard errors are in parentheses."] * errors
    notes += ["Means leave out infinite values."] * ("infinite" in scores)
    return notes + ["Failed replications are left out of means, and do not cover."] * ("failed" in scores)
