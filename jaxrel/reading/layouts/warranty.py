"""A warranty chart: a row for each period's shipments, and a column for each period's returns."""

import re

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.dates import MONTHS, months_of, read_dates, written
from jaxrel.reading.cells.kinds import kind_of
from jaxrel.reading.layouts.layout import Layout, Units
from jaxrel.reading.roles.assignment import Assignment, label
from jaxrel.reading.roles.status_column import has_status
from jaxrel.reading.roles.tallies import read_tally
from jaxrel.reading.table import Column
from jaxrel.reading.topics import COUNTING, FAILURE, START, SUPPLY, is_bystander

_FEWEST_PERIODS = 3


def claim(assigned: Assignment) -> bool:
    periods = _periods(assigned)
    if len(periods) < _FEWEST_PERIODS - ("shipped" in assigned.columns):
        if "shipped" in assigned.columns:
            raise DataError(
                f"{assigned.table.title} is no warranty chart: that has a column of returns for each period, "
                "headed by its date or its number."
            )
        return False
    for index, column in enumerate(periods):
        assigned.give(f"returns {index}", column)
    if "shipped" in assigned.columns:
        return True
    returns = np.nansum([assigned.peek(column, whole=True) for column in periods], axis=0)
    counts = {column: assigned.counts_in(column) for column in assigned.free}
    found = [c for c, n in counts.items() if n is not None and (n >= returns).all() and (n > returns).any()]
    named = [c for c in found if (SUPPLY | COUNTING | START)(c.header) and not FAILURE(c.header)]
    is_stepped = _is_stepped(np.isnan([assigned.peek(column) for column in periods]).T)
    is_dated = written(periods[0].header.text) or periods[0].header.text.isdecimal()
    if not (is_stepped or (named and is_dated)) or has_status(assigned):
        return False
    if not (found := named or [column for column in found if not is_bystander(column.header)]):
        raise Question(
            f"{assigned.table.title} looks like a warranty chart, but no column has the units shipped.",
            afterword="Add one, and name it with shipped= (--shipped).",
        )
    assigned.give("shipped", assigned.only("shipped", found))
    if not named:
        name = found[0].header.name
        problem = f"{assigned.table.title} looks like a warranty chart."
        raise Question(problem, answer(f"{label(found[0])} counts the units shipped", shipped=name))
    return True


def read(assigned: Assignment) -> Units:
    periods = [column for role, column in assigned.columns.items() if role.startswith("returns ")]
    shipped = read_tally(assigned, "shipped")
    returns = np.stack([read_tally(assigned, "failures", column) for column in periods], axis=1)
    is_blank = np.stack([np.isnan(assigned.peek(column)) for column in periods], axis=1)
    first, last, unit = _by_dates(assigned, periods, returns, is_blank) or _by_blanks(
        assigned, periods, is_blank
    )
    age = np.arange(len(periods)) - first[:, None] + 1.0
    assigned.object_to(((age < 1) & (returns > 0)).any(axis=1), "some returns come before the shipment.")
    rising = (np.diff(returns, axis=1) >= 0) | is_blank[:, 1:]
    if rising.all() and (~is_blank).sum() > 4 * _FEWEST_PERIODS and (np.diff(returns, axis=1) > 0).any():
        doubt = "The returns never fall along a row. If they are cumulative, the reading is wrong."
        assigned.doubts.append(
            Question(doubt, afterword="Each cell must hold the returns of its own period.")
        )
    rest = shipped - returns.sum(axis=1)
    assigned.object_to(rest < 0, "more units were returned than shipped ({}).", shipped)
    assigned.units[assigned.columns["shipped"].header.label] = unit
    assigned.notes.append(
        f"Returns are in {len(periods)} columns, {label(periods[0])} to {label(periods[-1])}. Those of a "
        "shipment's first period were placed between ages 0 and 1, and so on."
    )
    parts = [(age[:, k] - 1, age[:, k], returns[:, k]) for k in range(len(periods))]
    return Units.stacked([*parts, (np.maximum(last - first + 1.0, 0), np.nan, rest)])


def _periods(assigned: Assignment) -> list[Column]:
    """The longest run of columns of counts whose headers are dates, months, or alike but for a number."""
    runs: list[list[Column]] = []
    form = None
    for column in assigned.free:
        text = column.header.text.lower()
        own = "date" if written(text) or text.rstrip(".") in MONTHS else re.sub(r"\d+", "\0", text)
        is_period = own == "date" or ("\0" in own and not is_bystander(column.header))
        if not is_period or (assigned.counts_in(column) is None and kind_of(column) != "empty"):
            own = ""
        elif own == form:
            runs[-1].append(column)
        else:
            runs.append([column])
        form = own
    return max(runs, key=len, default=[])


def _by_dates(
    assigned: Assignment, periods: list[Column], returns: np.ndarray, is_blank: np.ndarray
) -> tuple[np.ndarray, np.ndarray, str] | None:
    """Each row's first and last column of returns, and the unit, if rows and columns are dated."""
    dated = [c for c in (*assigned.free, *assigned.covariates) if kind_of(c) == "dates"]
    if not dated or not all(written(column.header.text) for column in periods):
        return None
    headers = Column.of_objects([column.header.text for column in periods])
    start = ([column for column in dated if (SUPPLY | START)(column.header)] or dated)[0]
    ships, ends = _days(assigned, start, headers)
    assigned.object_to(np.isnan(ships), f"{start.header.label} is no date.")
    unit = "days"
    if (np.diff(ends) >= 28).all():
        ships, ends, unit = months_of(ships), months_of(ends), "months"
    step = ends[1] - ends[0]
    if not (step > 0 and (np.diff(ends) == step).all()):
        raise DataError(
            f"{assigned.table.title}: the columns of returns must be evenly spaced, and in order."
        )
    own = np.floor(np.nan_to_num(ships - ends[0]) / step).astype(int)
    within = np.flatnonzero((own >= 0) & (own < len(ends)))
    # Some charts count returns in the period of shipment, and others from the next.
    is_prompt = (returns[within, own[within]] > 0).any() or (
        is_blank.any() and not is_blank[within, own[within]].all()
    )
    first = own + (not is_prompt)
    problem = (
        "these units were shipped before the first column of returns, so their early returns are unknown."
    )
    assigned.object_to(first < 0, problem)
    assigned.give("start", start)
    names = {("days", 7): "weeks", ("months", 3): "quarters", ("months", 12): "years", (unit, 1): unit}
    return (
        first,
        np.full(len(first), len(ends) - 1),
        names.get((unit, int(step)), f"periods of {step:g} {unit}"),
    )


def _days(assigned: Assignment, ships: Column, headers: Column) -> list[np.ndarray]:
    """1/2/2024, 1/3/2024 and 1/4/2024 could be days or months, but shipments are not charted by the day."""
    order = assigned.request.date_order
    readings = [
        read_dates(assigned.table, [ships, headers], each).days
        for each in ([order] if order else ["dmy", "mdy"])
    ]
    return max(readings, key=lambda days: (np.isfinite(days[1]).all(), np.diff(days[1]).min()))


def _by_blanks(
    assigned: Assignment, periods: list[Column], is_blank: np.ndarray
) -> tuple[np.ndarray, np.ndarray, str]:
    """Blanks to the left are periods before the shipment. Those to the right are ages not yet reached."""
    if not _is_stepped(is_blank):
        raise DataError(
            f"{assigned.table.title}: the ages in this warranty chart cannot be told. Head its rows and "
            "columns with dates. Or write 0 for no returns, and leave empty only the periods that a shipment "
            "has not lived through."
        )
    leading, trailing = _margins(is_blank)
    text = periods[0].header.text
    numbers = [int(found[-1]) for c in periods if (found := re.findall(r"\d+", c.header.text))]
    if trailing.any() and not (numbers and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()):
        raise DataError(
            f"{assigned.table.title}: columns of returns by age must be numbered 1, 2, 3 and so on."
        )
    is_monthly = text.lower().rstrip(".") in MONTHS or "month" in text.lower()
    return (
        leading,
        len(periods) - 1 - trailing,
        "months" if is_monthly else periods[0].header.unit or "periods",
    )


def _margins(is_blank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    leading = np.cumprod(is_blank, axis=1).sum(axis=1)
    return leading, np.cumprod(is_blank[:, ::-1], axis=1).sum(axis=1) * (leading < is_blank.shape[1])


def _is_stepped(is_blank: np.ndarray) -> bool:
    """Whether the blanks make a staircase on one side, a step a row, and lie nowhere else."""
    leading, trailing = _margins(is_blank)
    if leading.any() and trailing.any():
        leading, trailing = 0 * leading, np.where(leading == is_blank.shape[1], leading, trailing)
    margin = leading + trailing
    # The oldest shipments may all have outlived the chart.
    steps = np.abs(np.diff(margin))[(margin[1:] > 0) | (margin[:-1] > 0) | leading.any()]
    return bool(len(steps) > 1 and np.mean(steps == 1) > 0.75 and (is_blank.sum(axis=1) == margin).all())


LAYOUT = Layout("a warranty chart", frozenset({"shipped"}), claim, read)
