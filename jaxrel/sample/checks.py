"""What makes a sample unusable, said with the row where it happens."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from jaxrel.errors import DataError
from jaxrel.sample.columns import Columns
from jaxrel.sample.origin import Place, row_number

if TYPE_CHECKING:
    from jaxrel.families.family import Family

_NO_WEIGHTS = (
    " Counts are units, not weights. Weights multiplied up to whole numbers give the weighted estimates, "
    "but standard errors and intervals that are too small."
)
# Above this, float64 skips whole numbers, so totals would be wrong.
LARGEST_COUNT = 2.0**53


class Objection(Protocol):
    """What becomes of the `bad` rows. A row's values in `columns` fill the braces of `problem`."""

    def __call__(self, bad: np.ndarray, problem: str, *columns: np.ndarray) -> None: ...


def worded(problem: str, columns: tuple[np.ndarray, ...], row: int) -> str:
    values = (repr(float(column[row])).removesuffix(".0") for column in columns)
    return problem.format(*values) if columns else problem


def refuse(bad: np.ndarray, place: Place, problem: str, *columns: np.ndarray) -> None:
    """Raises for the first `bad` row."""
    if not bad.any():
        return
    row, others = int(bad.argmax()), int(bad.sum()) - 1
    more = f" The same goes for {others:,} more row{'s' * (others > 1)}." if others else ""
    raise DataError(f"{place(row)}: {worded(problem, columns, row)}{more}")


def refusing(place: Place = row_number) -> Objection:
    """The objection that raises."""
    return lambda bad, problem, *columns: refuse(bad, place, problem, *columns)


def check_finite(column: np.ndarray, name: str, object_to: Objection) -> None:
    object_to(np.isnan(column), f"{name} is missing (NaN).")
    object_to(np.isinf(column), f"{name} is infinite; it must be a finite number.")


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
    check_finite(times, "the time", refusing(place))
    before = np.append(-np.inf, times[:-1])
    problem = "inspections are out of order: {} follows {}. The times must be strictly increasing."
    refuse(times <= before, place, problem, times, before)


def check_sample(sample: Columns) -> None:
    """Everything that can be checked without knowing the family."""
    if not len(sample):
        raise DataError("The sample is empty: it has no rows.")
    check_rows(sample, refusing(sample.place))
    if not sample.count.any():
        raise DataError("The sample is empty: every count is 0.")
    if sample.inspections is not None:
        check_inspections(sample.inspections)


def check_rows(sample: Columns, object_to: Objection) -> None:
    """The rules that each row must meet by itself."""
    lower, upper = sample.lower, sample.upper
    object_to(lower > upper, "lower ({}) is above upper ({}).", lower, upper)
    object_to(np.isinf(lower) & np.isinf(upper), "lower and upper are both missing or infinite (open).")
    _check_whole(sample.count, "count", 0, object_to)
    if sample.removed is not None:
        _check_whole(sample.removed, "removed", 0, object_to)
        problem = "removed is {}, but units can be removed only at an exact failure."
        object_to((sample.removed > 0) & (lower != upper), problem, sample.removed)
    if sample.entry is not None:
        _check_entry(lower, upper, sample.entry, object_to)
    if sample.until is not None:
        _check_until(sample, sample.until, object_to)
    if sample.mode is not None:
        problem = "a unit that is still running has a mode. Leave its mode empty, or mark it as failed."
        object_to((sample.mode != "") & (upper == np.inf), problem)
    if sample.rank is not None or sample.set_size is not None:
        _check_ranks(sample, object_to)


def check_support(sample: Columns, family: "Family", object_to: Objection | None = None) -> None:
    """Refuses values that `family` cannot give. A row with a count of 0 holds no value, and passes."""
    if family.support == "real":
        return
    held, object_to = sample.count > 0, object_to or refusing(sample.place)
    name = family.name.replace("{", "{{").replace("}", "}}")
    ends = [("the value", sample.lower), ("the value", sample.upper), ("entry", sample.entry)]
    for what, column in (*ends, ("until", sample.until)):
        if column is None:
            continue
        given = held & np.isfinite(column)
        problem = f"{what} {{}} is negative, outside the support of the {name} family."
        object_to(given & (column < 0), f"{problem} The normal family takes any value.", column)
        if family.support == "counts":
            problem = f"{what} {{}} is not a whole number, and the {name} family is for counts."
            object_to(given & (column != np.floor(column)), problem, column)
    if family.support == "positive":
        problem = (
            f"a failure at time zero is outside the support of the {family.name} family, whose values are "
            "positive. A unit found failed at its first check is left-censored: give it an empty lower end, "
            "and the time of that check as its upper end (columns lower and upper, or Sample.intervals)."
        )
        object_to(held & (sample.upper == 0), problem)


def _check_whole(column: np.ndarray, name: str, least: int, object_to: Objection) -> None:
    check_finite(column, name, object_to)
    fault = "negative" if least == 0 else f"below {least}"
    object_to(column < least, f"{name} is {{}}; it cannot be {fault}.", column)
    advice = _NO_WEIGHTS * (name == "count")
    object_to(column != np.floor(column), f"{name} is {{}}; it must be a whole number.{advice}", column)
    object_to(column > LARGEST_COUNT, f"{name} is {{}}; it must be at most 2**53.", column)


def _check_entry(lower: np.ndarray, upper: np.ndarray, entry: np.ndarray, object_to: Objection) -> None:
    object_to(entry == np.inf, "entry is infinite. Leave it missing for a unit seen from the start.")
    reason = "A unit is seen only if it outlives its entry."
    object_to(upper <= entry, f"the failure ({{}}) is not after entry ({{}}). {reason}", upper, entry)
    early = np.isfinite(lower) & (lower < entry)
    object_to(early & np.isinf(upper), f"the exit ({{}}) is before entry ({{}}). {reason}", lower, entry)
    problem = "lower ({}) is before entry ({}), when the unit was still running. Raise lower to the entry."
    object_to(early, problem, lower, entry)


def _check_until(sample: Columns, until: np.ndarray, object_to: Objection) -> None:
    lower, upper = sample.lower, sample.upper
    object_to(until == -np.inf, "until is minus infinity. Leave it missing for a unit with no such limit.")
    reason = "A unit is seen only if it fails by its until."
    object_to(
        (lower == upper) & (upper > until),
        f"the failure ({{}}) is after until ({{}}). {reason}",
        upper,
        until,
    )
    problem = (
        f"the unit was still running at {{}}, which is not before until ({{}}). {reason} If units that "
        "outlived that age are in the data too, they are censored and not truncated: leave until out."
    )
    object_to((lower < upper) & (lower >= until), problem, lower, until)
    problem = "upper ({}) is after until ({}), by when the unit had failed. Bring upper down to the until."
    object_to((upper > until) & (upper < np.inf), problem, upper, until)
    if sample.removed is not None:
        problem = "a right-truncated row takes no removals. Give the removed units as running rows."
        object_to((sample.removed > 0) & (until < np.inf), problem)


def _check_ranks(sample: Columns, object_to: Objection) -> None:
    rank, set_size = sample.rank, sample.set_size
    if rank is None or set_size is None:
        raise DataError("A ranked-set sample needs both rank and set_size.")
    _check_whole(set_size, "set_size", 1, object_to)
    _check_whole(rank, "rank", 1, object_to)
    object_to(rank > set_size, "rank {} is above the set size {}.", rank, set_size)
    partial = sample.lower != sample.upper
    if sample.entry is not None:
        partial |= np.isfinite(sample.entry)
    if sample.until is not None:
        partial |= np.isfinite(sample.until)
    if sample.removed is not None:
        partial |= sample.removed > 0
    problem = "a ranked value must be exact, with no censoring, removal, late entry or until."
    object_to(partial & (set_size > 1), problem)
