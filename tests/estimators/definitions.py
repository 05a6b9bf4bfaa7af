"""The estimators of ordered rows from their definitions, unit by unit, with SciPy."""

import numpy as np
from scipy import optimize, stats


def johnson(time, event):
    """The failures in order, and their adjusted ranks by Johnson's recursion."""
    order, n, ranks = np.lexsort([~event, time]), len(time), [0.0]
    for place in np.flatnonzero(event[order]):
        ranks.append(ranks[-1] + (n + 1 - ranks[-1]) / (n - place + 1))
    return time[order][event[order]], np.array(ranks[1:])


def median_ranks(time, event):
    failures, rank = johnson(time, event)
    return failures, (rank - 0.3) / (len(time) + 0.4)


def line(estimator, x, z):
    """The location and spread of x = location + spread * z."""
    slope, intercept = np.polyfit(z, x, 1) if estimator == "rrx" else np.polyfit(x, z, 1)
    return (intercept, slope) if estimator == "rrx" else (-intercept / slope, 1 / slope)


def minus_log_spacings(law, time, event):
    failures = np.sort(time[event])
    spacings = np.diff(np.hstack([0, law.cdf(failures), 1]))
    tied = np.flatnonzero(np.diff(failures) == 0) + 1
    spacings[tied] = law.pdf(failures[tied])
    return -np.log(spacings).sum() - law.logsf(time[~event]).sum()


def anderson_darling(law, time, event):
    failures, rank = johnson(time, event)
    p = (rank - 0.5) / len(time)
    return -2 * (p * law.logcdf(failures) + (1 - p) * law.logsf(failures)).sum()


def least(objective, start):
    options = {"xatol": 1e-8, "fatol": 1e-12, "maxfev": 5000}
    return optimize.minimize(objective, start, method="Nelder-Mead", options=options).x


def weibull(estimator, time, event):
    """The shape and the scale."""
    if estimator in ("rrx", "rry"):
        failures, share = median_ranks(time, event)
        location, spread = line(estimator, np.log(failures), stats.gumbel_l.ppf(share))
        return [1 / spread, np.exp(location)]
    objective = {"mps": minus_log_spacings, "ad": anderson_darling}[estimator]
    found = least(
        lambda u: objective(stats.weibull_min(np.exp(u[0]), scale=np.exp(u[1])), time, event),
        [0.1, np.log(time.max())],
    )
    return np.exp(found).tolist()
