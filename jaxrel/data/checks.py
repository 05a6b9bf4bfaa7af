"""What makes a sample unusable, said with the row where it happens."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxrel.data.reading import Place, row_number
from jaxrel.errors import DataError

if TYPE_CHECKING:
    from jaxrel.data.sample import Sample
    from jaxrel.families.family import Family

# Above this, float64 skips whole numbers, so totals would be wrong.
LARGEST_COUNT = 2.0**53


def refuse(bad: np.ndarray, place: Place, problem: str, *columns: np.ndarray) -> None:
    """Raises for the first `bad` row. Its values in `columns` fill the braces of `problem`."""
    if not bad.any():
        return
    row, others = int(bad.argmax()), int(bad.sum()) - 1
    values = (repr(float(column[row])).removesuffix(".0") for column in columns)
    more = f" The same goes for {others:,} more row{'s' * (others > 1)}." if others else ""
    raise DataError(f"{place(row)}: {problem.format(*values) if columns else problem}{more}")


def check_finite(column: np.ndarray, name: str, place: Place = row_number) -> None:
    refuse(np.isnan(column), place, f"{name} is missing (NaN).")
    refuse(np.isinf(column), place, f"{name} is infinite; it must be a finite number.")


def check_event(event: np.ndarray, place: Place = row_number) -> None:
    refuse(np.isnan(event), place, "event is missing (NaN).")
    refuse(
        (event != 0) & (event != 1), place, "event is {}; it must be 1 (failed) or 0 (still running).", event
    )


def check_inspections(times: np.ndarray) -> None:
    def place(index: int) -> str:
        return f"Inspection {index + 1} (row {index + 1})"

    if not len(times):
        raise DataError("Grouped data need at least one inspection time.")
    check_finite(times, "the time", place)
    before = np.append(-np.inf, times[:-1])
    problem = "inspections are out of order: {} follows {}. The times must be strictly increasing."
    refuse(times <= before, place, problem, times, before)


def check_sample(sample: Sample) -> None:
    """Everything that can be checked without knowing the family."""
    lower, upper, place = sample.lower, sample.upper, sample.place
    if not len(sample):
        raise DataError("The sample is empty: it has no rows.")
    refuse(lower > upper, place, "lower ({}) is above upper ({}).", lower, upper)
    refuse(np.isinf(lower) & np.isinf(upper), place, "lower and upper are both missing or infinite (open).")
    _check_whole(sample.count, "count", 0, place)
    if not sample.count.any():
        raise DataError("The sample is empty: every count is 0.")
    if sample.removed is not None:
        _check_whole(sample.removed, "removed", 0, place)
        problem = "removed is {}, but units can be removed only at an exact failure."
        refuse((sample.removed > 0) & (lower != upper), place, problem, sample.removed)
    if sample.entry is not None:
        _check_entry(lower, upper, sample.entry, place)
    if sample.rank is not None or sample.set_size is not None:
        _check_ranks(sample)
    if sample.inspections is not None:
        check_inspections(sample.inspections)


def check_support(sample: Sample, family: Family) -> None:
    """Refuses values that `family` cannot give. A row with a count of 0 holds no value, and passes."""
    if family.support == "real":
        return
    held, place = sample.count > 0, sample.place
    name = family.name.replace("{", "{{").replace("}", "}}")
    ends = [("the value", sample.lower), ("the value", sample.upper), ("entry", sample.entry)]
    for what, column in ends:
        if column is None:
            continue
        given = held & np.isfinite(column)
        problem = f"{what} {{}} is negative, outside the support of the {name} family."
        refuse(given & (column < 0), place, f"{problem} The normal family takes any value.", column)
        if family.support == "counts":
            problem = f"{what} {{}} is not a whole number, and the {name} family is for counts."
            refuse(given & (column != np.floor(column)), place, problem, column)
    if family.support == "positive":
        problem = (
            f"a failure at time zero is outside the support of the {family.name} family, whose values are "
            "positive. A unit found failed at its first check is left-censored: give it an empty lower end, "
            "and the time of that check as its upper end (columns lower and upper, or Sample.intervals)."
        )
        refuse(held & (sample.upper == 0), place, problem)


def _check_whole(column: np.ndarray, name: str, least: int, place: Place) -> None:
    check_finite(column, name, place)
    fault = "negative" if least == 0 else f"below {least}"
    refuse(column < least, place, f"{name} is {{}}; it cannot be {fault}.", column)
    refuse(column != np.floor(column), place, f"{name} is {{}}; it must be a whole number.", column)
    refuse(column > LARGEST_COUNT, place, f"{name} is {{}}; it must be at most 2**53.", column)


def _check_entry(lower: np.ndarray, upper: np.ndarray, entry: np.ndarray, place: Place) -> None:
    refuse(entry == np.inf, place, "entry is infinite. Leave it missing for a unit seen from the start.")
    reason = "A unit is seen only if it outlives its entry."
    refuse(upper <= entry, place, f"the failure ({{}}) is not after entry ({{}}). {reason}", upper, entry)
    early = np.isfinite(lower) & (lower < entry)
    refuse(early & np.isinf(upper), place, f"the exit ({{}}) is before entry ({{}}). {reason}", lower, entry)
    problem = "lower ({}) is before entry ({}), when the unit was still running. Raise lower to the entry."
    refuse(early, place, problem, lower, entry)


def _check_ranks(sample: Sample) -> None:
    rank, set_size, place = sample.rank, sample.set_size, sample.place
    if rank is None or set_size is None:
        raise DataError("A ranked-set sample needs both rank and set_size.")
    _check_whole(set_size, "set_size", 1, place)
    _check_whole(rank, "rank", 1, place)
    refuse(rank > set_size, place, "rank {} is above the set size {}.", rank, set_size)
    partial = sample.lower != sample.upper
    if sample.entry is not None:
        partial |= np.isfinite(sample.entry)
    if sample.removed is not None:
        partial |= sample.removed > 0
    problem = "a ranked value must be exact, with no censoring, removal or late entry."
    refuse(partial & (set_size > 1), place, problem)
