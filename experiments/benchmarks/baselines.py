"""The other sides: NumPy by hand, loops over Python packages, and loops in R."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.benchmarks.measuring import best, run_r

CHUNK = 2000
# Newton's error is about the square of its last step.
_LAST_STEP, _MOST_STEPS = 1e-4, 50

Fitter = Callable[[np.ndarray, np.ndarray, np.ndarray], list[float]]


class Refits(NamedTuple):
    """Seconds per refit, the rows [resample, unit] of the first resamples, and all the estimates."""

    seconds: float
    units: np.ndarray
    estimates: np.ndarray


def weibull_newton(time: np.ndarray, event: np.ndarray, counts: np.ndarray, shape: float) -> np.ndarray:
    """Shape and scale for each row of `counts`, by Newton's method in log shape from `shape`.

    With y = log time and weights count × exp(k y), the profile score of the shape k is
    1 / k + (mean y of the failures) - (weighted mean of y), and scale^k = (sum of weights) / failures.
    """
    y = np.log(time / time.max())
    powers = np.stack([np.ones_like(y), y, y * y], axis=1)
    failures, failed_sum = (counts @ (event[:, None] * powers[:, :2])).T
    k, weights = np.full(len(counts), shape), np.empty_like(counts)
    # All resamples share the start, so the first step needs one row of exponentials.
    sums = counts @ (np.exp(shape * y)[:, None] * powers)
    for _ in range(_MOST_STEPS):
        mean = sums[:, 1] / sums[:, 0]
        variance = sums[:, 2] / sums[:, 0] - mean * mean
        step = np.clip((1 / k + failed_sum / failures - mean) / (1 / k + k * variance), -1, 1)
        change = k * np.expm1(step)
        k += change
        if np.abs(step).max() < _LAST_STEP:
            log_total = np.log(sums[:, 0] / failures) + change * (mean + change * variance / 2)
            return np.stack([k, time.max() * np.exp(log_total / k)], axis=1)
        np.exp(np.multiply.outer(k, y, out=weights), out=weights)
        weights *= counts
        sums = weights @ powers
    raise ArithmeticError("Newton's method did not settle.")


def numpy_bootstrap(table: pd.DataFrame, start: np.ndarray, resamples: int) -> Refits:
    time, event, n = table["time"].to_numpy(), table["event"].to_numpy(float), len(table)

    def work() -> tuple[np.ndarray, np.ndarray]:
        random, estimates = np.random.default_rng(1), []
        for first in range(0, resamples, CHUNK):
            units = random.integers(n, size=(min(CHUNK, resamples - first), n))
            counts = np.bincount((units + n * np.arange(len(units))[:, None]).ravel(), minlength=units.size)
            estimates.append(weibull_newton(time, event, counts.reshape(-1, n).astype(float), start[0]))
            if first == 0:
                shown = units
        return shown, np.concatenate(estimates)

    seconds, found = best(work)
    return Refits(seconds / resamples, *found)


def loop(fitter: Fitter, table: pd.DataFrame, start: np.ndarray, resamples: int) -> Refits:
    time, event, n = table["time"].to_numpy(), table["event"].to_numpy(bool), len(table)

    def work() -> tuple[np.ndarray, np.ndarray]:
        units = np.random.default_rng(1).integers(n, size=(resamples, n))
        return units, np.array([fitter(time[rows], event[rows], start) for rows in units])

    with warnings.catch_warnings(action="ignore"):
        fitter(time, event, start)  # imports the package
        seconds, found = best(work)
    return Refits(seconds / resamples, *found)


def lifelines_weibull(time: np.ndarray, event: np.ndarray, start: np.ndarray | None = None) -> list[float]:
    from lifelines import WeibullFitter

    fit = WeibullFitter().fit(time, event, initial_point=None if start is None else start[::-1])
    return [fit.rho_, fit.lambda_]


def surpyval_weibull(time: np.ndarray, event: np.ndarray, start: np.ndarray) -> list[float]:
    from surpyval import Weibull

    return list(Weibull.fit(time, c=1 - event, init=list(start[::-1])).params[::-1])


def scipy_weibull(time: np.ndarray, event: np.ndarray, start: np.ndarray) -> list[float]:
    from scipy.stats import CensoredData, weibull_min

    shape, _, scale = weibull_min.fit(
        CensoredData.right_censored(time, ~event), start[0], floc=0, scale=start[1]
    )
    return [shape, scale]


def scipy_gamma(time: np.ndarray, event: np.ndarray, start: np.ndarray) -> list[float]:
    from scipy.stats import CensoredData, gamma

    shape, _, scale = gamma.fit(
        CensoredData.right_censored(time, ~event), start[0], floc=0, scale=1 / start[1]
    )
    return [shape, 1 / scale]


def survreg_weibull(table: pd.DataFrame, resamples: int) -> Refits:
    found = _r_bootstrap("survreg.R", table, "extreme", resamples)
    return found._replace(estimates=np.exp(found.estimates[:, ::-1] * [-1, 1]))


def survreg_lognormal(table: pd.DataFrame, resamples: int) -> Refits:
    """The coefficients, then sigma."""
    found = _r_bootstrap("survreg.R", table, "gaussian", resamples)
    found.estimates[:, -1] = np.exp(found.estimates[:, -1])
    return found


def optim_least_squares(table: pd.DataFrame, resamples: int) -> Refits:
    return _r_bootstrap("optim.R", table, "distance", resamples)


def _r_bootstrap(script: str, table: pd.DataFrame, kind: str, resamples: int) -> Refits:
    found = run_r(script, table, kind, resamples)
    units, estimates = (found[name].reshape(resamples, -1) for name in ("units", "estimates"))
    return Refits(found["seconds"][0] / resamples, units.astype(int), estimates)


def optim_cell(n: int, stress: float, strength: float, resamples: int, replications: int) -> tuple:
    """Seconds per fit, and arrays with a row for each replication. See `cell` in optim.R."""
    design = pd.DataFrame({"n": [n], "stress": stress, "strength": strength})
    found = run_r("optim.R", design, "cell", resamples, replications)
    seconds = found.pop("seconds")[0] / cell_fits(resamples, replications)
    return seconds, {name: values.reshape(replications, -1) for name, values in found.items()}


def cell_fits(resamples: int, replications: int) -> int:
    """Two sides by four estimators, for a sample and each of its resamples."""
    return 2 * 4 * (1 + resamples) * replications
