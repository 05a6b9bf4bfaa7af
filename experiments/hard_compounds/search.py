"""The peaks of four compounds of Weibulls, by SciPy from many random starts. It uses nothing of jaxrel."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit, log_expit

STARTS = 40
# An interior peak has every shape below this, every share above that, and some curvature in every direction.
STEEPEST, LEAST_SHARE, LEAST_CURVATURE = 50.0, 0.01, 1e-4

# From the parameters on their log or logit scales: each row's log-likelihood, and its gradient.
Terms = tuple[np.ndarray, np.ndarray]


class Rows(NamedTuple):
    time: np.ndarray
    failed: np.ndarray
    # 1 or 2, or 0 where no mode was recorded.
    mode: np.ndarray


def _weibull(x: np.ndarray, time: np.ndarray) -> tuple[Terms, Terms]:
    """log h and log S, with their derivatives in the log shape and the log scale."""
    shape = np.exp(x[0])
    z = np.minimum(shape * (np.log(time) - x[1]), 200.0)
    slopes = np.array([z, np.full(len(z), -shape)])
    return (x[0] + z - np.log(time), slopes + [[1], [0]]), (-np.exp(z), -np.exp(z) * slopes)


def _plain(x: np.ndarray, rows: Rows) -> Terms:
    (log_h, h_slopes), (log_s, s_slopes) = _weibull(x, rows.time)
    return rows.failed * log_h + log_s, rows.failed * h_slopes + s_slopes


def _mixture(x: np.ndarray, rows: Rows) -> Terms:
    (a, a_slopes), (b, b_slopes) = _plain(x[:2], rows), _plain(x[2:4], rows)
    whole = np.logaddexp(a + log_expit(x[4]), b + log_expit(-x[4]))
    first = np.exp(a + log_expit(x[4]) - whole)
    return whole, np.vstack([first * a_slopes, (1 - first) * b_slopes, first - expit(x[4])])


def _series(x: np.ndarray, rows: Rows) -> Terms:
    ((a, a_slopes), one), ((b, b_slopes), other) = _weibull(x[:2], rows.time), _weibull(x[2:], rows.time)
    a, b = np.where(rows.mode == 2, -np.inf, a), np.where(rows.mode == 1, -np.inf, b)
    whole = np.logaddexp(a, b)
    first, second = rows.failed * np.exp(a - whole), rows.failed * np.exp(b - whole)
    slopes = np.vstack([first * a_slopes + one[1], second * b_slopes + other[1]])
    return rows.failed * whole + one[0] + other[0], slopes


def _limited(x: np.ndarray, rows: Rows) -> Terms:
    own, slopes = _plain(x[:2], rows)
    whole = np.logaddexp(own + log_expit(x[2]), np.where(rows.failed, -np.inf, log_expit(-x[2])))
    share = np.exp(own + log_expit(x[2]) - whole)
    return whole, np.vstack([share * slopes, share - expit(x[2])])


# The terms, the number of Weibull parts, and whether a share follows them.
MODELS: dict[str, tuple[Callable[[np.ndarray, Rows], Terms], int, bool]] = {
    "mixture": (_mixture, 2, True),
    "series": (_series, 2, False),
    "masked": (_series, 2, False),
    "limited": (_limited, 1, True),
    "one part": (_plain, 1, False),
}


def best_peak(
    kind: str, rows: Rows, random: np.random.Generator, starts: int = STARTS
) -> tuple[float, np.ndarray]:
    """The log-likelihood of the best interior peak, or minus infinity, and its parameters."""
    terms, parts, shared = MODELS[kind]

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = terms(x, rows)
        return -value.sum(), -slopes.sum(axis=1)

    def start() -> np.ndarray:
        scales = np.log(random.choice(rows.time, parts)) + random.normal(0.3, 0.3, parts)
        own = np.column_stack([random.uniform(np.log(0.4), np.log(15), parts), scales]).ravel()
        return np.append(own, random.normal(0, 1.2, int(shared)))

    ends = [minimize(objective, start(), jac=True, options={"maxiter": 150}) for _ in range(starts)]
    for end in sorted((end for end in ends if np.abs(end.jac).max() < 1e-3), key=lambda end: end.fun):
        steep = np.exp(end.x[: 2 * parts : 2]).max() > STEEPEST
        if steep or (kind == "mixture" and expit(-abs(end.x[-1])) < LEAST_SHARE):
            continue
        hessian = approx_fprime(end.x, lambda x: objective(x)[1], 1e-6)
        if np.linalg.eigvalsh(hessian + hessian.T)[0] / 2 > LEAST_CURVATURE:
            return -end.fun, end.x
    return -np.inf, np.full(2 * parts + shared, np.nan)
