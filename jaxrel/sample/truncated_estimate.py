"""The nonparametric estimate under right truncation: Lynden-Bell's, Efron and Petrosian's, or Turnbull's.

A row failed in one run of cells, and could have been seen only in a wider run, its window. A cell's mass
is the failures that fall in it, over the sum of 1 / P(window) for the windows that hold it.
"""

from typing import NamedTuple

import numpy as np

# The iteration stops when the cdf moves by less than this, or after so many steps, or cell updates in all.
_SETTLED = 1e-11
_MOST_STEPS, _MOST_WORK = 20_000, 2e8
_TINY = 1e-300


class Windowed(NamedTuple):
    """The law of X, given that it lies in (given, until]."""

    lower: np.ndarray
    upper: np.ndarray
    mass: np.ndarray
    given: float
    until: float
    # How many units it rests on.
    units: float


class _Runs(NamedTuple):
    """Each row's failure is in cells `first` up to `beyond`, and its window in `opens` up to `shuts`."""

    first: np.ndarray
    beyond: np.ndarray
    opens: np.ndarray
    shuts: np.ndarray
    units: np.ndarray


def windowed(
    lower: np.ndarray, upper: np.ndarray, entry: np.ndarray, until: np.ndarray, count: np.ndarray
) -> Windowed:
    """Where windows do not link all ages, it covers the linked stretch that has the most units.

    Nothing in the data weighs one such stretch against another.
    """
    upper, exact = np.minimum(upper, until), lower == upper
    starts, ends = innermost(lower, upper, entry, until)
    first = np.where(exact, np.searchsorted(ends, lower, "left"), np.searchsorted(ends, lower, "right"))
    beyond, opens, shuts = (np.searchsorted(ends, age, "right") for age in (upper, entry, until))
    runs, low, high = _Runs(first, beyond, opens, shuts, count), 0, len(ends)
    while (stretch := _largest_stretch(runs, high - low)) != (0, high - low):
        begin, end = stretch
        kept = (runs.first >= begin) & (runs.beyond <= end)
        runs = _Runs._make(
            [*(np.clip(cell[kept], begin, end) - begin for cell in runs[:4]), runs.units[kept]]
        )
        low, high, entry, until = low + begin, low + end, entry[kept], until[kept]
    given = max(entry.min(), ends[low - 1] if low else -np.inf)
    last = min(until.max(), starts[high] if high < len(ends) else np.inf)
    return Windowed(
        starts[low:high], ends[low:high], _masses(runs, high - low), given, last, runs.units.sum()
    )


def innermost(
    lower: np.ndarray, upper: np.ndarray, entry: np.ndarray, until: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The only cells that can hold mass: a lower end or until, followed at once by an upper end or entry."""
    closing, until = np.concatenate([upper, entry[entry > -np.inf]]), until[until < np.inf]
    ends = np.concatenate([lower, until, closing])
    # At one age, an exact value opens first, then come the closing ends, then the open lower ends.
    turn = np.concatenate(
        [np.where(lower == upper, 0, 2), np.full(len(until), 2), np.ones(len(closing), int)]
    )
    order = np.lexsort([turn, ends])
    ends, closes = ends[order], turn[order] == 1
    cell = ~closes[:-1] & closes[1:]
    return ends[:-1][cell], ends[1:][cell]


def _over(begin: np.ndarray, end: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """For each cell, the sum of the values whose run holds it."""
    return np.cumsum(np.bincount(begin, values, size + 1) - np.bincount(end, values, size + 1))[:size]


def _largest_stretch(runs: _Runs, size: int) -> tuple[int, int]:
    """Two sides are linked if a unit on each could have been seen on the other."""
    rising = _over(runs.first + 1, runs.shuts, runs.units, size) > 0
    falling = _over(runs.opens + 1, runs.beyond, runs.units, size) > 0
    stretch = np.cumsum(~(rising & falling))
    cells = np.flatnonzero(stretch == np.bincount(stretch[runs.first], runs.units).argmax())
    return int(cells[0]), int(cells[-1]) + 1


def _masses(runs: _Runs, size: int) -> np.ndarray:
    first, beyond, opens, shuts, count = runs
    spans, late = (beyond > first + 1).any(), opens.any()
    cdf, deaths = np.linspace(0.0, 1.0, size + 1), np.bincount(first, count, size)
    watched = _over(opens, shuts, count, size)
    for _ in range(int(min(_MOST_STEPS, _MOST_WORK / len(count)))):
        if spans:
            density = count / np.maximum(cdf[beyond] - cdf[first], _TINY)
            deaths = np.diff(cdf) * np.maximum(_over(first, beyond, density, size), 0.0)
        if late:
            exposure = _over(opens, shuts, count / np.maximum(cdf[shuts] - cdf[opens], _TINY), size)
            found = np.append(0.0, np.cumsum(deaths / np.maximum(exposure, watched).clip(1.0)))
        else:
            # The product limit in reversed time.
            at_risk = np.maximum(watched - (deaths.sum() - np.cumsum(deaths)), deaths)
            staying = 1 - deaths / np.maximum(at_risk, _TINY)
            found = np.append(np.cumprod(staying[::-1])[::-1], 1.0)
            found[0] = 0.0
        previous, cdf = cdf, found / found[-1]
        if not (spans or late) or np.abs(cdf - previous).max() < _SETTLED:
            break
    return np.diff(cdf)
