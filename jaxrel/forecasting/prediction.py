"""Further failures within a horizon: a sum of binomials, one for each cohort.

`plug-in` takes its cdf at the estimate. `bootstrap` averages the cdf over refitted resamples, which allows
for the error of the fit (the direct bootstrap of Tian, Meng, Nordman and Meeker, 2022).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from jaxrel.errors import ConvergenceError, DataError, unknown
from jaxrel.forecasting.chances import Chances
from jaxrel.forecasting.cohorts import chosen
from jaxrel.forecasting.pooling import MOST_COHORTS, pools_of
from jaxrel.numerics.binomial_sum import BinomialSums
from jaxrel.runtime import memory

METHODS = ("bootstrap", "plug-in")
# The resamples whose chances decide which cohorts are pooled.
_PROBES = 5
# The arrays of chances [resample, cohort] that are held at once, in bytes for each entry.
_BYTES = 64


class Prediction(NamedTuple):
    horizons: np.ndarray
    at_risk: int
    # At the estimate, for each horizon.
    expected: np.ndarray
    # [horizon, share]: the least count whose cdf reaches the share.
    limits: np.ndarray
    # The resamples that gave no chances.
    failed: int


def method_named(method: Any) -> str:
    name = {"plugin": "plug-in", "plug_in": "plug-in"}.get(str(method).lower(), str(method).lower())
    if name not in METHODS:
        raise unknown("forecast method", method, METHODS)
    return name


def checked_horizons(horizons: Any) -> np.ndarray:
    several = (
        hasattr(horizons, "__iter__") and not isinstance(horizons, str) and getattr(horizons, "ndim", 1) > 0
    )
    if not (given := list(horizons) if several else [horizons]):
        raise DataError("The list of horizons is empty.")
    return np.array([checked_time("A horizon", each) for each in given])


def checked_time(what: str, value: Any) -> float:
    value = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise DataError(f"{what} is a finite time of 0 or more, in the data's unit, not {value!r:.60}.")
    return float(value)


def predict(
    fitted: Chances, resampled: np.ndarray | None, horizons: np.ndarray, shares: Sequence[float]
) -> Prediction:
    """`fitted` holds the estimate alone. `resampled` has a `theta` in each row, or is None for `plug-in`."""
    expected, limits, failed = [], [], 0
    if resampled is not None:
        usable = ~np.isnan(resampled).any(axis=1)
        resampled, failed = resampled[usable], int(np.count_nonzero(~usable))
    lost = 0
    for mean, units, chances in _each_horizon(fitted, resampled, horizons):
        known = ~np.isnan(chances).any(axis=1)
        if not known.any() or np.isnan(mean):
            raise ConvergenceError("The fitted survival has no value at the ages that this forecast reaches.")
        sums = BinomialSums(units, chances if known.all() else chances[known])
        expected.append(mean)
        limits.append([sums.quantile(share) for share in shares])
        lost = max(lost, int(np.count_nonzero(~known)))
    at_risk = int(fitted.cohorts.units[fitted.cohorts.age < fitted.warranty].sum())
    return Prediction(horizons, at_risk, np.array(expected), np.array(limits), failed + lost)


def _each_horizon(
    fitted: Chances, thetas: np.ndarray | None, horizons: np.ndarray
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """The failures expected at the estimate; and binomials' sizes, with their chances [theta, binomial]."""
    cohorts, pools, resampled = fitted.cohorts, None, None
    if thetas is not None:
        if not len(thetas):
            raise ConvergenceError('No resample could be refitted. Try resampling="weights".')
        memory.require(_BYTES * len(thetas) * min(len(cohorts.age), MOST_COHORTS), "This forecast")
        if len(cohorts.age) > MOST_COHORTS:
            probes = [
                replace(fitted, thetas=theta[None]).within(horizons.max()) for theta in thetas[:_PROBES]
            ]
            at_estimate = np.nan_to_num(fitted.within(horizons.max())[0])
            pools = pools_of(cohorts.units, cohorts.age, at_estimate, np.nan_to_num(np.vstack(probes)))
        resampled = replace(fitted, thetas=thetas, cohorts=chosen(cohorts, pools.agent) if pools else cohorts)
    for horizon in horizons:
        own = fitted.within(horizon)
        units, chances = cohorts.units, own if resampled is None else resampled.within(horizon)
        if pools:
            units, chances = pools.totals(units), pools.chances(units, own[0], chances)
        yield float(own[0] @ cohorts.units), units, chances
