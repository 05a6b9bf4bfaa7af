"""Each family's textbook formulas in mpmath, the parameters to try them at, and one-line twins."""

from functools import cache

import jax.numpy as jnp
import mpmath as mp
from mpmath import exp, log, log1p, ncdf, npdf, sqrt

from jaxrel.families import resolve
from jaxrel.families.custom import family
from jaxrel.families.family import positive, real


def from_hazard(total, hazard):
    return hazard * exp(-total), -mp.expm1(-total), exp(-total)


def from_steps(total, k):
    return exp(-total(k)) * -mp.expm1(total(k) - total(k + 1)), -mp.expm1(-total(k + 1)), exp(-total(k + 1))


def weibull(t, shape, scale):
    return from_hazard((t / scale) ** shape, shape / t * (t / scale) ** shape)


def burr(t, c, k, scale):
    return from_hazard(k * log1p((t / scale) ** c), c * k / t / (1 + (t / scale) ** -c))


def gaussian(z, slope):
    return npdf(z) * slope, ncdf(z), ncdf(-z)


def gamma_tails(a, x):
    if x < a + 1:
        lower = exp(a * log(x) - x - mp.loggamma(a + 1)) * mp.hyp1f1(1, a + 1, x, maxterms=10**6)
        return lower, 1 - lower
    upper = mp.gammainc(a, x, regularized=True)
    return 1 - upper, upper


def gamma(t, shape, rate):
    return exp(shape * log(rate * t) - rate * t - mp.loggamma(shape)) / t, *gamma_tails(shape, rate * t)


def generalized_gamma(t, mu, sigma, q):
    x = exp(q * (log(t) - mu) / sigma)
    density, lower, upper = gamma(x, q**-2, q**-2)
    return density * x * abs(q) / sigma / t, *((lower, upper) if q > 0 else (upper, lower))


def gumbel_max(t, mu, sigma):
    density, lower, upper = from_hazard(exp((mu - t) / sigma), exp((mu - t) / sigma) / sigma)
    return density, upper, lower


def inverse_gaussian(t, shape, scale):
    root = sqrt(shape * scale / t)
    a, mirror = root * (t / scale - 1), exp(2 * shape) * ncdf(-root * (t / scale + 1))
    return npdf(a) * root / t, ncdf(a) + mirror, ncdf(-a) - mirror


def birnbaum_saunders(t, shape, scale):
    root = sqrt(t / scale)
    return gaussian((root - 1 / root) / shape, (root + 1 / root) / (2 * shape * t))


def beta_tail(a, b, x):
    """I_x(a, b) below the mean, from its continued fraction. mpmath's series is too slow at large counts."""

    def convergent(depth):
        value = 1
        for m in range(depth, -1, -1):
            even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
            value = 1 - (a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)) / (1 + even / value)
        return value

    return x**a * (1 - x) ** b / (a * mp.beta(a, b) * convergent(200))


def negative_binomial(k, size, mean):
    w = size / (size + mean)
    mass = mp.binomial(k + size - 1, k) * w**size * (1 - w) ** k
    if w < (size + 1) / (size + k + 3):
        lower = beta_tail(size, k + 1, w)
        return mass, lower, 1 - lower
    upper = beta_tail(k + 1, size, 1 - w)
    return mass, 1 - upper, upper


def ailamujia(k, alpha):
    upper = (1 + 2 * alpha * (k + 2)) / (1 + 2 * alpha) ** (k + 2)
    return 4 * alpha**2 * (1 + k) / (1 + 2 * alpha) ** (k + 2), 1 - upper, upper


def logistic(t, mu, sigma):
    return from_hazard(log1p(exp((t - mu) / sigma)), 1 / sigma / (1 + exp((mu - t) / sigma)))


def mixed(t, weight, shape, scale, mu, sigma):
    parts = weibull(t, shape, scale), gaussian((log(t) - mu) / sigma, 1 / sigma / t)
    return tuple(weight * a + (1 - weight) * b for a, b in zip(*parts, strict=True))


def in_series(t, *params):
    (f, lower, upper), (g, below, above) = weibull(t, *params[:2]), weibull(t, *params[2:])
    return f * above + g * upper, lower + upper * below, upper * above


# name: (density, cdf and survival; an ordinary set of parameters and two hard ones)
CASES = {
    "exponential": (lambda t, rate: from_hazard(rate * t, rate), [(0.7,), (1e-100,), (1e100,)]),
    "weibull": (weibull, [(1.7, 2.3), (0.05, 1e100), (5000, 1.1)]),
    "lognormal": (
        lambda t, mu, sigma: gaussian((log(t) - mu) / sigma, 1 / sigma / t),
        [(0.4, 0.8), (-230, 5), (0.1, 1e-3)],
    ),
    "loglogistic": (
        lambda t, shape, scale: burr(t, shape, 1, scale),
        [(2.7, 2.3), (0.05, 1e-100), (5000, 1.1)],
    ),
    "normal": (
        lambda t, mu, sigma: gaussian((t - mu) / sigma, 1 / sigma),
        [(0.4, 0.8), (3e100, 1e100), (0, 1e-100)],
    ),
    "gamma": (gamma, [(2.6, 0.7), (0.05, 1e-100), (5000, 1e100)]),
    "lomax": (lambda t, shape, scale: burr(t, 1, shape, scale), [(2.6, 1.7), (0.05, 1e-3), (1e12, 2e12)]),
    "poisson-ailamujia": (ailamujia, [(0.3,), (1e-6,), (5000,)]),
    "gumbel-min": (
        lambda t, mu, sigma: from_hazard(exp((t - mu) / sigma), exp((t - mu) / sigma) / sigma),
        [(0.4, 0.8), (3e100, 1e100), (0, 1e-100)],
    ),
    "gumbel-max": (gumbel_max, [(0.4, 0.8), (3e100, 1e100), (0, 1e-100)]),
    "logistic": (logistic, [(0.4, 0.8), (3e100, 1e100), (0, 1e-100)]),
    "rayleigh": (lambda t, scale: weibull(t, 2, sqrt(2) * scale), [(1.7,), (1e-100,), (1e100,)]),
    "inverse-gaussian": (inverse_gaussian, [(1.7, 2.3), (0.05, 1e100), (5000, 1e-100)]),
    "birnbaum-saunders": (birnbaum_saunders, [(0.7, 2.3), (0.05, 1e100), (5000, 1e-100)]),
    "burr-xii": (burr, [(1.7, 2.6, 1.3), (0.05, 5000, 1e100), (5000, 0.05, 1.1)]),
    "generalized-gamma": (generalized_gamma, [(0.4, 0.8, 0.6), (230, 2, -4.5), (0.1, 0.5, 0.02)]),
    "weibull3": (
        lambda t, shape, scale, threshold: weibull(t - threshold, shape, scale),
        [(2.7, 2.3, -0.5), (0.05, 1e100, 0), (5000, 1.1, 0.125)],
    ),
    "poisson": (
        lambda k, mean: (exp(k * log(mean) - mean) / mp.factorial(k), *gamma_tails(k + 1, mean)[::-1]),
        [(3.7,), (1e-4,), (1e6,)],
    ),
    "geometric": (
        lambda k, p: (p * (1 - p) ** k, 1 - (1 - p) ** (k + 1), (1 - p) ** (k + 1)),
        [(0.3,), (1e-6,), (0.999,)],
    ),
    "negative-binomial": (negative_binomial, [(2.6, 3.7), (0.05, 40), (1e12, 30)]),
    "discrete-weibull": (
        lambda k, shape, scale: from_steps(lambda n: (n / scale) ** shape, k),
        [(1.7, 4.3), (0.4, 1e3), (50, 1e6)],
    ),
    "mixture(weibull, lognormal)": (
        mixed,
        [(0.3, 1.7, 2.3, 1.9, 0.4), (1e-6, 0.3, 1e-50, 200, 0.01), (0.999, 500, 1.1, 0.0, 3)],
    ),
    "series(weibull, weibull)": (
        in_series,
        [(0.7, 9.0, 3.5, 2.3), (0.05, 1e100, 5000, 1.1), (2, 1e-100, 2, 1e100)],
    ),
}

_TWINS = {
    "own weibull": {
        "params": {"shape": positive, "scale": positive},
        "log_sf": lambda t, p: -jnp.exp(p["shape"] * (jnp.log(t) - jnp.log(p["scale"]))),
        "scale": "scale",
    },
    "own gumbel-min": {
        "params": {"mu": real, "sigma": positive},
        "log_sf": lambda t, p: -jnp.exp((t - p["mu"]) * (1 / p["sigma"])),
        "scale": "mu",
    },
    "own discrete-weibull": {
        "params": {"shape": positive, "scale": positive},
        "log_sf": lambda k, p: -(((k + 1) / p["scale"]) ** p["shape"]),
        "scale": "scale",
        "discrete": True,
    },
}
NAMES = [*CASES, *_TWINS]


@cache
def build(name):
    return family(name, **_TWINS[name]) if name in _TWINS else resolve(name)


def case(name):
    return CASES[name.removeprefix("own ")]


def log_curves(name, t, *params):
    """log f, log F and log S. The larger tail comes from the smaller, so that it needs no extra digits."""
    density, lower, upper = case(name)[0](mp.mpf(t), *map(mp.mpf, params))
    tails = (log(lower), log1p(-lower)) if lower < upper else (log1p(-upper), log(upper))
    return log(density), *tails
