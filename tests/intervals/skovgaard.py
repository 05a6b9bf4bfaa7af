"""The modified signed root of a Weibull, from its definition in coordinates (ψ, λ), by SciPy alone."""

import numpy as np
from scipy import optimize, stats

STEP = 1e-4


def slopes(f, x):
    """Central differences, along a last axis."""
    return np.stack([(f(x + step) - f(x - step)) / (2 * STEP) for step in STEP * np.eye(len(x))], axis=-1)


def log_terms(law, lower, upper, entry=0.0):
    """Each unit's log-likelihood. Equal ends are a failure."""
    exact = lower == upper
    with np.errstate(divide="ignore"):
        between = law.logsf(lower) + np.log(-np.expm1(law.logsf(upper) - law.logsf(lower)))
    return np.where(exact, law.logpdf(np.where(exact, lower, 1.0)), between) - law.logsf(entry)


def weibull(x, covariate=0.0):
    """`x` is log B10 where the covariate is 0, the log shape, and perhaps the slope of log life."""
    shape = np.exp(x[1])
    scale = np.exp(x[0] + sum(x[2:]) * covariate) / (-np.log(0.9)) ** (1 / shape)
    return stats.weibull_min(shape, scale=scale)


def maximum(f, start):
    near = optimize.minimize(lambda x: -f(x), start).x
    return optimize.root(lambda x: slopes(f, x), near).x


def modified_root(units, start, psi, samples=None):
    """r* at x[0] = ψ. `units` gives observed log-likelihoods, and `samples(estimate)` simulated ones."""

    def loglik(x):
        return units(x).sum()

    def information(x):
        return -slopes(lambda y: slopes(loglik, y), x)

    best = maximum(loglik, start)
    held = np.append(psi, maximum(lambda rest: loglik(np.append(psi, rest)), best[1:]))
    terms = units if samples is None else samples(best)
    score = slopes(terms, best)
    score -= score.mean(axis=0)
    s, q = score.T @ slopes(terms, held), score.T @ (terms(best) - terms(held))
    det = np.linalg.det
    u = np.sqrt(det(information(best)) / det(information(held)[1:, 1:])) * det(s) / det(score.T @ score)
    u *= np.linalg.solve(s, q)[0]
    r = np.sign(best[0] - psi) * np.sqrt(2 * (loglik(best) - loglik(held)))
    return r + np.log(u / r) / r
