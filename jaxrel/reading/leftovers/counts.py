"""Could a column that was left over count units?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxrel.reading.advice import Answer, Question, answer
from jaxrel.reading.cells.kinds import numbers_rows
from jaxrel.reading.layouts.layout import Units
from jaxrel.reading.roles.assignment import Assignment, as_covariate, label
from jaxrel.reading.roles.status_column import LOOSE_NAMES, status_columns
from jaxrel.reading.roles.tallies import names_failures
from jaxrel.reading.table import Column
from jaxrel.reading.topics import (
    AT_RISK,
    COUNTING,
    FAILURE,
    SHARE,
    SUPPLY,
    SUSPENSION,
    TESTED,
    WEIGHT,
    is_bystander,
    is_measurement,
    is_timelike,
)
from jaxrel.reading.units import is_known

# Among grouped failures, some group is nearly always this small.
_SMALL_GROUP = 5
# Suspensions come in groups at least this many times as large as those of failures.
_LOPSIDED = 3
# With fewer rows, that may be chance.
_FEWEST_ROWS = 10


def check_counts(assigned: Assignment, units: Units) -> None:
    for column in assigned.amounts() if "count" not in assigned.barred else ():
        header = column.header
        if FAILURE(header) and (SHARE(header) or "%" in header.text) and not units.running.any():
            _check_shares(assigned, column)
            continue
        if (
            is_measurement(header)
            or (is_timelike(header) and not COUNTING(header))
            or is_known(header.unit or "")
        ):
            continue
        if (counts := assigned.counts_in(column)) is None or not np.nanmax(counts) > 1:
            continue
        if (
            SUPPLY(header)
            and "start" in assigned.columns
            and not (is_bystander(header) or units.running.any())
        ):
            raise _population(assigned, column)
        if "count" not in assigned.columns and (
            not numbers_rows(counts) or (len(counts) < 5 and (COUNTING(header) or names_failures(header)))
        ):
            _check_count(assigned, units, column, counts)


def _check_count(assigned: Assignment, units: Units, column: Column, counts: np.ndarray) -> None:
    header, is_lopsided = column.header, _is_lopsided(counts, units.running)
    answers = [
        answer(f"{label(column)} counts the units of each row", count=header.name),
        as_covariate(column),
    ]
    doubt = Question(f"{label(column)} could count the units of each row, but was not used so.", *answers)
    if is_bystander(header):
        if is_lopsided and len(counts) >= _FEWEST_ROWS and _is_merged(assigned, units):
            assigned.doubts.append(doubt)
        return
    is_tabulated, is_merged = _is_tabulated(units), _is_merged(assigned, units)
    # A row of no units is written only to fill a grid.
    is_filled = not (counts == 0).any() or is_tabulated
    is_tally = (FAILURE | SUSPENSION)(header) and not (counts[units.running] > 0).any()
    is_role = header.role[0] in ("event", "censored") and header.key not in LOOSE_NAMES
    is_role = is_role or (names_failures(header) and not status_columns(assigned))
    is_hinted = (COUNTING(header) or is_role or TESTED(header)) and (is_filled or is_tally)
    # A number of cylinders or of coats has a few levels.
    is_named = is_hinted and (np.nanmin(counts) <= 2 or len(np.unique(counts)) > 3 or TESTED(header))
    is_named |= (WEIGHT | AT_RISK | SUPPLY)(header) and is_filled and np.nanmin(counts) <= _SMALL_GROUP
    if is_named or (is_merged and (is_lopsided or (is_tabulated and _is_irregular(counts)))):
        problem = f"{assigned.table.title}: {label(column)} may count units."
        raise Question(problem, *answers, *_as_life_table(assigned))
    is_sorted = len(counts) > 5 and (np.diff(units.time) >= 0).all() and np.nanmin(counts) < 100
    is_likely = len(counts) > 3 and (counts >= 1).all() and (np.min(counts) <= 2 or is_sorted)
    # With no status, 1 and 2 are pointed out as one.
    is_coded = np.nanmax(counts) == 2 and not status_columns(assigned)
    if is_lopsided or is_hinted or (is_merged and is_likely and not is_coded):
        assigned.doubts.append(doubt)


def _check_shares(assigned: Assignment, column: Column) -> None:
    """The positions of a probability plot rise in even steps. Other shares stand for units with no row."""
    steps = np.diff(np.sort(assigned.peek(column)))
    if len(steps) > 1 and not np.allclose(steps, steps.mean(), rtol=0.25):
        raise Question(
            f"{assigned.table.title}: {label(column)} holds shares, and a sample needs numbers of units.",
            as_covariate(column),
            afterword="Otherwise give the failures and the units at risk in columns of their own.",
        )


def _is_merged(assigned: Assignment, units: Units) -> bool:
    """Whoever counts units merges equal rows, though rows may differ in their labels alone."""
    repeats = pd.DataFrame({"lower": units.lower, "upper": units.upper}).duplicated().mean()
    return repeats < (0.1 if len(assigned.free) == 1 else 0.6)


def _as_life_table(assigned: Assignment) -> Iterator[Answer]:
    """With no status, one column may count failures and another the rest."""
    columns = [*assigned.amounts(lambda header: not is_bystander(header)), assigned.columns.get("removed")]
    tallies = [column for column in columns if column and assigned.counts_in(column) is not None]
    for column in tallies if len(tallies) > 1 and not status_columns(assigned) else ():
        yield answer(f"{label(column)} counts failures", failures=column.header.name)


def check_tallies(assigned: Assignment) -> None:
    """Beside two lists, counts may belong to either. The other layouts of tallies ask as they claim."""
    roles = {"failure_times": "failures", "suspension_times": "suspensions"}
    lists = {roles[role]: column for role, column in assigned.columns.items() if role in roles}
    for column in assigned.amounts(lambda header: not is_bystander(header)) if lists else ():
        counts = assigned.counts_in(column)
        if counts is None or numbers_rows(counts) or not np.nanmax(counts) > 1:
            continue
        matched = [role for role, times in lists.items() if (times.blank == column.blank).all()]
        if matched or (COUNTING | WEIGHT)(column.header) or np.nanmin(counts) <= 2:
            open_roles = [role for role in matched or ["count"] if assigned.is_open(role)]
            raise Question(
                f"{assigned.table.title}: {label(column)} may count units.",
                *(
                    answer(f"{label(column)} gives the {role} of each row", **{role: column.header.name})
                    for role in open_roles
                ),
                as_covariate(column),
            )


def _population(assigned: Assignment, column: Column) -> Question:
    return Question(
        f"{assigned.table.title}: {label(column)} may count units that have no row, since they did not fail.",
        as_covariate(column),
        afterword="Otherwise give those units rows of their own, or lay the returns out as a warranty chart.",
    )


def _is_lopsided(counts: np.ndarray, running: np.ndarray) -> bool:
    """Few units fail at one time, while many are suspended together."""
    failed, suspended = np.nan_to_num(counts[~running], nan=1), np.nan_to_num(counts[running], nan=1)
    if not (len(failed) > 1 and len(suspended)) or np.mean(failed > 0) < 0.8:
        return False
    return failed.min() <= _SMALL_GROUP and suspended.mean() >= _LOPSIDED * failed.mean()


def _is_tabulated(units: Units) -> bool:
    """Whether the rows are the cells of a grid of times, and so can hardly be single units."""
    time = np.unique(units.time[np.isfinite(units.time)])
    is_between = np.isfinite(units.upper) & (units.lower != units.upper)
    if is_between.mean() > 0.5:
        return np.isin(units.lower[is_between], [0, *time]).mean() > 0.5 or np.isnan(units.lower).mean() > 0.3
    steps = np.diff(time)
    return len(time) > 4 and np.allclose(steps, steps[0]) and len(time) > 0.45 * len(units.time)


def _is_irregular(counts: np.ndarray) -> bool:
    """The levels of a test come in runs, or in turn."""
    return len(np.unique(counts)) > min(3, len(counts) / 2) and not np.allclose(np.diff(counts, 2), 0)
