"""The other side: each likelihood in `scipy.stats`, and a search for its maximum from many starts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

STARTS, SEARCHES = 300, 4
# Further out than this, in log parameters, SciPy's own rounding would pass for a rise.
REACH = 12.0
# A peak curves at least this much in every direction. Flatter ground is taken for a slope to infinity.
LEAST_CURVATURE, STEP = 1e-4, 1e-3

e = np.exp


class _Burr(type(stats.burr12)):
    """SciPy's own overflows where c is large, and then overstates the likelihood."""

    def _sf(self, t: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
        return e(-d * np.logaddexp(0, c * np.log(t)))

    def _cdf(self, t: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
        return -np.expm1(-d * np.logaddexp(0, c * np.log(t)))

    def _logpdf(self, t: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
        return np.log(c * d / t) - np.logaddexp(0, -c * np.log(t)) - d * np.logaddexp(0, c * np.log(t))


_BURR = _Burr(a=0, name="burr")


def _generalized_gamma(x: np.ndarray) -> tuple[Any, ...]:
    sigma, q = e(x[1]), x[2]
    return stats.gengamma, q**-2, q / sigma, 0, e(x[0] + 2 * sigma / q * np.log(np.abs(q)))


# For each family, its number of parameters, and its law and arguments at a point x of the whole space.
LAWS: dict[str, tuple[int, Callable[[np.ndarray], tuple[Any, ...]]]] = {
    "exponential": (1, lambda x: (stats.expon, 0, e(x[0]))),
    "rayleigh": (1, lambda x: (stats.rayleigh, 0, e(x[0]))),
    "weibull": (2, lambda x: (stats.weibull_min, e(x[1]), 0, e(x[0]))),
    "lognormal": (2, lambda x: (stats.lognorm, e(x[1]), 0, e(x[0]))),
    "loglogistic": (2, lambda x: (stats.fisk, e(x[1]), 0, e(x[0]))),
    "gamma": (2, lambda x: (stats.gamma, e(x[1]), 0, e(x[0]))),
    "lomax": (2, lambda x: (stats.lomax, e(x[1]), 0, e(x[0]))),
    "inverse-gaussian": (2, lambda x: (stats.invgauss, e(x[1]), 0, e(x[0]))),
    "birnbaum-saunders": (2, lambda x: (stats.fatiguelife, e(x[1]), 0, e(x[0]))),
    "normal": (2, lambda x: (stats.norm, np.sinh(x[0]), e(x[1]))),
    "logistic": (2, lambda x: (stats.logistic, np.sinh(x[0]), e(x[1]))),
    "gumbel-min": (2, lambda x: (stats.gumbel_l, np.sinh(x[0]), e(x[1]))),
    "gumbel-max": (2, lambda x: (stats.gumbel_r, np.sinh(x[0]), e(x[1]))),
    "burr-xii": (3, lambda x: (_BURR, e(x[1]), e(x[2]), 0, e(x[0]))),
    "generalized-gamma": (3, _generalized_gamma),
    "weibull3": (3, lambda x: (stats.weibull_min, 1 + e(x[1]), np.sinh(x[2]), e(x[0]))),
    "poisson": (1, lambda x: (stats.poisson, e(x[0] + 1))),
    "geometric": (1, lambda x: (stats.geom, special.expit(x[0] - 1), -1)),
    "poisson-ailamujia": (1, lambda x: (stats.nbinom, 2, special.expit(x[0] - 1))),
    "negative-binomial": (2, lambda x: (stats.nbinom, e(x[1]), special.expit(x[1] - x[0] - 1))),
}

# Limits of a family in which the density ends sharply. No search inside the family gets near enough to them.
_SHARP_LAWS = {
    "pareto": (2, lambda x: (stats.pareto, e(x[1]), 0, e(x[0]))),
    "power": (2, lambda x: (stats.powerlaw, e(x[1]), 0, e(x[0]))),
}
LIMITS = {"burr-xii": ["pareto"], "generalized-gamma": ["pareto", "power"]}


class Rows(NamedTuple):
    """Each unit failed in (lower, upper], or at both, and was seen only because it outlived `entry`."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray


class Peak(NamedTuple):
    loglik: float
    # A strict local maximum, and not a point on the way to a limit.
    strict: bool


def log_likelihood(family: str, rows: Rows, x: np.ndarray) -> np.ndarray:
    """At points x [parameter, ...]."""
    law, *arguments = (LAWS | _SHARP_LAWS)[family][1](np.asarray(x)[..., None])
    exact, late = rows.lower == rows.upper, np.isfinite(rows.entry)
    density = getattr(law, "logpmf", None) or law.logpdf
    total = density(rows.upper[exact], *arguments).sum(-1) if exact.any() else 0.0
    if not exact.all():
        ends = np.stack([np.maximum(rows.lower, rows.entry)[~exact], rows.upper[~exact]])
        ends = ends.reshape(2, *[1] * (np.ndim(x) - 1), -1)
        above, below = law.sf(ends, *arguments), law.cdf(ends, *arguments)
        total += np.log(np.where(above[0] < 0.5, above[0] - above[1], below[1] - below[0])).sum(-1)
    if late.any():
        # A survival this small has lost its digits in some of SciPy's laws.
        survival = law.sf(rows.entry[late], *arguments)
        total -= np.log(np.where(survival > 1e-8, survival, np.nan)).sum(-1)
    return np.where(np.isfinite(total) & (np.abs(x).max(axis=0) <= REACH), total, -np.inf)


def peaks(family: str, rows: Rows, truth: np.ndarray, random: np.random.Generator) -> list[Peak]:
    """Nelder-Mead from the truth and from the best of many random points, in the family and its limits."""

    def height(x: np.ndarray) -> np.ndarray:
        return log_likelihood(family, rows, x)

    points = random.normal(0, 2.5, (len(truth), STARTS))
    starts = [truth, *points.T[np.argsort(-height(points))[:SEARCHES]]]
    options = {"xatol": 1e-4, "fatol": 1e-8, "maxfev": 150 * len(truth)}
    ends = [optimize.minimize(lambda x: -height(x), x, method="Nelder-Mead", options=options) for x in starts]
    # A limit's search starts with its sharp end just outside the data.
    edges = {"pareto": np.log(rows.upper.min()) - 1e-9, "power": np.log(rows.lower.max()) + 1e-9}
    limits = [
        peak
        for law in LIMITS.get(family, [])
        for peak in peaks(law, rows, np.array([edges[law], -1]), random)
    ]
    inside = [Peak(-end.fun, end.success and _curved(height, end.x)) for end in ends]
    return inside + [peak._replace(strict=False) for peak in limits]


def _curved(height: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> bool:
    moves = STEP * np.eye(len(x))
    hessian = (
        sum(
            i * j * height(x[:, None, None] + i * moves[:, :, None] + j * moves[:, None, :])
            for i in (-1, 1)
            for j in (-1, 1)
        )
        / (2 * STEP) ** 2
    )
    return bool(np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian).max() < -LEAST_CURVATURE)
