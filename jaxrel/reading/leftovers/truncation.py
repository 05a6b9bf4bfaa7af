"""Could a column that was left over be the age by which units had to fail to be listed?"""

import numpy as np

from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.kinds import kind_of, numbers_rows
from jaxrel.reading.cells.status_words import resemblance
from jaxrel.reading.layouts.layout import Units
from jaxrel.reading.roles.assignment import Assignment, as_covariate, label
from jaxrel.reading.roles.until import TRUNCATION, as_until, could_truncate, passed_over
from jaxrel.reading.table import Column
from jaxrel.reading.topics import AS_OF, LOWER, NO_LIFE, Topic, is_bystander, is_measurement

_NAMED = TRUNCATION | Topic("until")
_LIMIT = _NAMED | AS_OF | Topic(r"tr|rt|window|horizon|limit|deadline|max|maximum|follow ?up|warranty|by$")
# With fewer rows, or fewer distinct values, one column may lie above another by chance.
_FEWEST_ROWS, _FEWEST_TIMES = 8, 4


def check_truncation(assigned: Assignment, units: Units) -> None:
    """A table of failures alone, each before some limit, is how truncated data look."""
    if "until" in assigned.request.roles or not np.isfinite(units.time).any():
        return
    all_failed = not units.running.any() and "removed" not in assigned.columns
    as_of = assigned.columns.get("as_of")
    if all_failed and as_of and kind_of(as_of) == "dates" and "as_of" not in assigned.request.roles:
        problem = f"Every unit had failed by {label(as_of)}, which was not used as right truncation."
        confirm = answer("no unit is missing", until="none")
        assigned.doubts.append(Question(problem, as_until(as_of), confirm))
    for column in assigned.amounts():
        values = assigned.peek(column)
        values = values if units.rows is None else values[units.rows]
        is_named = _NAMED(column.header) and not LOWER(column.header)
        if np.isnan(values).all() or resemblance(column):
            continue
        if not could_truncate(values, units).all():
            if is_named:
                passed_over(assigned, column)
        elif is_named or (all_failed and _looks_like_limit(assigned, column, units, values)):
            _doubt(assigned, column)


def _looks_like_limit(assigned: Assignment, column: Column, units: Units, values: np.ndarray) -> bool:
    header, time = column.header, assigned.columns.get("time")
    units_differ = time is not None and len({time.header.unit, header.unit} - {None}) > 1
    if units_differ or is_measurement(header) or not (values > units.time).any():
        return False
    # A limit far above every failure has cut nothing off.
    if _LIMIT(header):
        return bool(np.nanmin(values) < 2 * np.nanmax(units.time))
    distinct = np.unique(values[~np.isnan(values)])
    if is_bystander(header) or NO_LIFE(header) or numbers_rows(values) or units.rows is not None:
        return False
    # Unrelated columns whose values overlap would not keep their order in every row.
    is_close = np.mean(distinct < np.nanmax(units.time)) > 0.25
    return len(values) >= _FEWEST_ROWS and len(distinct) >= _FEWEST_TIMES and bool(is_close)


def _doubt(assigned: Assignment, column: Column) -> None:
    if not any(as_until(column) in doubt.answers for doubt in assigned.doubts):
        problem = (
            f"{label(column)} is never below the time, and may be right truncation, but was not used so."
        )
        assigned.doubts.append(Question(problem, as_until(column), as_covariate(column)))
