"""The distribution that a sample shows by itself: Kaplan-Meier's estimate, or its kin."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrel.sample.sample import Sample
from jaxrel.sample.truncated_estimate import innermost, windowed

# Turnbull's iteration stops when no survival probability moves by more than this, or after so many steps.
_SETTLED = 1e-10
_MOST_STEPS = 20_000
# The iteration only approaches a mass of 0. Less than this share of one unit's mass is none.
_NO_MASS = 1e-4


@dataclass(frozen=True, eq=False)
class Empirical:
    """Failures fall in each (lower, upper], or at it if the ends are equal, and leave `survival`.

    Where all units entered late, it is the survival of those that reached the age `given`. Where all
    are right-truncated, it is that of the units that fail by `until`.
    """

    method: str
    lower: np.ndarray
    upper: np.ndarray
    survival: np.ndarray
    given: float
    # The last age at which anything was seen.
    end: float
    until: float = np.inf


def empirical(sample: Sample, after: float = -np.inf) -> Empirical:
    """The nonparametric maximum likelihood estimate, among the units known to have outlived `after`."""
    count = (
        sample.count if after == -np.inf else sample.count * (sample.lower >= after) * (sample.upper > after)
    )
    entry = np.maximum(after, np.full(len(sample), -np.inf) if sample.entry is None else sample.entry)
    lower, upper = np.maximum(sample.lower, entry), sample.upper
    until = np.full(len(sample), np.inf) if sample.until is None else sample.until
    if sample.removed is not None:
        lower, entry, until = np.tile(lower, 2), np.tile(entry, 2), np.tile(until, 2)
        upper, count = np.append(upper, upper + np.inf), np.append(count, count * sample.removed)
    lower, upper, entry, until, count = (each[count > 0] for each in (lower, upper, entry, until, count))
    if (until < np.inf).any():
        return _truncated(lower, upper, entry, until, count)
    ended, exact = upper < np.inf, lower == upper
    starts, ends = innermost(lower, upper, entry, until)
    starts, ends = starts[ends < np.inf], ends[ends < np.inf]
    # Each row's failure lies in the cells from `first` up to `beyond`.
    first: Any = np.where(exact, np.searchsorted(ends, lower, "left"), np.searchsorted(ends, lower, "right"))
    beyond, size = np.asarray(np.searchsorted(ends, upper, "right")), len(ends)

    def so_far(cell: Any, units: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(cell, units, size + 1))[:size]

    watched = so_far(np.searchsorted(ends, entry, "right"), count) - so_far(first, count * ~ended)
    first, beyond, units = first[ended], beyond[ended], count[ended]
    survival = np.linspace(1.0, 0.5, size + 1)
    deaths = np.bincount(first, units, size)
    for _ in range(_MOST_STEPS):
        if spans := (beyond > first + 1).any():
            density = units / np.maximum(survival[first] - survival[beyond], 1e-300)
            deaths = -np.diff(survival) * np.maximum(so_far(first, density) - so_far(beyond, density), 0.0)
        at_risk = np.maximum(watched - (np.cumsum(deaths) - deaths), deaths)
        hazard = deaths / np.where(at_risk > 0, at_risk, 1.0)
        previous, survival = survival, np.append(1.0, np.cumprod(1 - hazard))
        if not spans or np.abs(survival - previous).max() < _SETTLED:
            break
    kept, seen = deaths > _NO_MASS, np.where(ended, upper, lower)
    method = "Kaplan-Meier" if exact[ended].all() else "Turnbull"
    return Empirical(method, starts[kept], ends[kept], survival[1:][kept], entry.min(), seen.max())


def _truncated(
    lower: np.ndarray, upper: np.ndarray, entry: np.ndarray, until: np.ndarray, count: np.ndarray
) -> Empirical:
    found = windowed(lower, upper, entry, until, count)
    method = "Efron-Petrosian" if (entry >= upper.min()).any() else "Lynden-Bell"
    method = method if (lower == upper).all() else "Turnbull"
    if found.units < count.sum():
        method += f" ({found.units:,.0f} of {count.sum():,.0f} units)"
    survival = np.append(np.cumsum(found.mass[::-1])[-2::-1], 0.0)
    kept = (found.mass * found.units > _NO_MASS) & (found.upper < np.inf)
    end = min(np.where(upper < np.inf, upper, lower).max(), found.until)
    return Empirical(
        method, found.lower[kept], found.upper[kept], survival[kept], found.given, end, found.until
    )
