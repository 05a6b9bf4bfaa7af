"""Estimates how field data came to be censored, so that samples like them can be simulated.

Right censoring follows the conditional bootstrap of Davison and Hinkley. Left censoring
beside exact values is its mirror image. Interval rows are read as the outcome of common inspections.
"""

from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.numerics.pytree import Array
from jaxrel.plans import checks

# Stands for an infinite step in cumulative hazard: no exponential draw exceeds 37. Being finite, it lets
# the estimate go on for units that enter after everyone else has left.
_CERTAIN = 64.0


def estimate_pattern(lower: Array, upper: Array, count: Array | None, entry: Array | None) -> dict[str, Any]:
    """The arguments of the `Field` plan for these rows."""
    lower, upper, entry = _units(lower, upper, count, entry)
    exact, running = lower == upper, np.isinf(upper)
    left = (lower <= entry) & ~exact & ~running
    between = ~(exact | running | left)
    seen = np.where(running, lower, upper)
    pattern = {"entry": entry if np.isfinite(entry).any() else None}
    if left.any() and not (exact | between).any():
        return pattern | {"stop": seen, "start": seen}

    pattern |= {"stop": seen, "beyond": ~running} if running.any() else {"stop": np.full(len(seen), np.inf)}
    if between.any():
        coarse = left | between
        inspected = coarse.copy()
        # A running unit does not show how its failure would have been seen: share them out as the failures.
        share = coarse.sum() / (~running).sum()
        inspected[running] = np.diff(np.round(share * np.arange(running.sum() + 1))) > 0
        pattern["inspections"] = _common_inspections(np.where(left, -np.inf, lower)[coarse], upper[coarse])
        pattern["inspected"] = None if inspected.all() else inspected
    elif left.any():
        pattern |= {"start": seen, "before": ~left}
    return pattern


def reverse_kaplan_meier(time: Array, known: Array, entry: Array | None) -> tuple[Array, Array]:
    """The distinct censoring times, and -log P(censored later) at each.

    Where `known`, `time` is a censoring time; elsewhere the unit failed then, ahead of tied censorings.
    """
    times, censored = np.unique(time[known], return_counts=True)
    at_risk = censored + len(time) - np.searchsorted(np.sort(time), times, side="right")
    if entry is not None:
        waiting = np.sort(entry[entry < time])
        at_risk -= len(waiting) - np.searchsorted(waiting, times, side="left")
        instant = np.sort(time[entry >= time])
        at_risk -= len(instant) - np.searchsorted(instant, times, side="right")
    with np.errstate(divide="ignore"):
        return times, np.cumsum(np.minimum(-np.log1p(-censored / at_risk), _CERTAIN))


def _common_inspections(lower: Array, upper: Array) -> Array:
    """The observed ends, thinned until a typical observed interval spans one gap.

    Units on one timetable give that timetable. Pooling many timetables unthinned would inspect every unit
    far more often than any was.
    """
    ends = np.unique(np.concatenate([lower[np.isfinite(lower)], upper]))
    spans = np.searchsorted(ends, upper, side="right") - np.searchsorted(ends, lower, side="right")
    return ends[:: -int(np.median(spans))][::-1]


def _units(lower: Array, upper: Array, count: Array | None, entry: Array | None) -> list[Array]:
    lower = checks.numbers("lower", lower, open_end=-np.inf)
    upper = checks.numbers("upper", upper, open_end=np.inf)
    count = np.ones(len(lower), int) if count is None else np.array(checks.wholes("count", count, least=0))
    entry = np.full(len(lower), -np.inf) if entry is None else checks.numbers("entry", entry, -np.inf)
    if not len(lower) == len(upper) == len(count) == len(entry):
        raise DataError("lower, upper, count and entry must be of equal length.")
    checks.refuse(lower > upper, lower, "A lower end cannot be above its upper end")
    lower = np.where(np.isinf(upper), np.maximum(lower, entry), lower)
    checks.refuse(np.isinf(lower) & np.isinf(upper), lower, "A row needs one finite end")
    return [np.repeat(column, count) for column in (lower, upper, entry)]
