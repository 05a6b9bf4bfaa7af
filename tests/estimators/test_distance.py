"""LS, WLS and CVM against their definitions, minimised by SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import jaxrel as jr
from tests.estimators.definitions import johnson

TIME = np.array([4.0, 7.0, 9.0, 12.0, 15.0, 21.0, 22.0, 30.0, 41.0, 55.0])
EVENT = np.array([1, 1, 0, 1, 1, 0, 1, 1, 0, 1], bool)


def nearest(estimator, time, rank, n, count=1.0):
    position = (rank - 0.5) / n if estimator == "cvm" else rank / (n + 1)
    root = np.sqrt(count / (rank * (n + 1 - rank)) if estimator == "wls" else count)
    found = optimize.least_squares(
        lambda p: root * (stats.weibull_min.cdf(time, p[0], scale=p[1]) - position),
        [1.0, 20.0],
        jac="3-point",
        xtol=1e-15,
        ftol=None,
        gtol=None,
    )
    return found.x


@pytest.mark.parametrize("estimator", ["ls", "wls", "cvm"])
def test_censored_samples_take_johnsons_ranks(estimator):
    n = len(TIME)
    at_risk = (n - np.arange(n))[EVENT]
    rank = (n + 1) * (1 - np.cumprod(at_risk / (at_risk + 1)))
    fit = jr.fit(jr.Sample(TIME, EVENT), "weibull", estimator)
    assert list(fit.params.values()) == approx(nearest(estimator, TIME[EVENT], rank, n), rel=1e-6)


@pytest.mark.parametrize("estimator", ["ls", "wls", "cvm"])
def test_the_standard_error_is_the_infinitesimal_jackknife(estimator):
    count, step = np.array([1, 2, 1, 1, 3, 1, 1, 2, 1, 1]), 1e-2

    def estimate(weight):
        return nearest(estimator, TIME, np.cumsum(weight) - (weight - 1) / 2, weight.sum(), weight)

    moves = step * np.eye(len(TIME))
    slopes = np.array([estimate(count + move) - estimate(count - move) for move in moves]) / (2 * step)
    expected = np.sqrt(count @ (slopes - count @ slopes / count.sum()) ** 2)
    fit = jr.fit(jr.Sample(TIME, count=count), "weibull", estimator)
    assert list(fit.params.values()) == approx(estimate(count), rel=1e-6)
    assert list(fit.se.values()) == approx(expected, rel=step**2)  # the error of a central difference


def test_heavy_censoring_does_not_strand_the_search():
    """A start that ignores censoring can step to where the cdf is 0 at each failure, and all is flat."""
    rng = np.random.default_rng(1)
    for _ in range(200):
        life, stop = rng.weibull(1.5, 60), rng.uniform(0, 1.2, 60)
        fit = jr.fit(jr.Sample(np.minimum(life, stop), life <= stop), "weibull", "ls")
    time, rank = johnson(np.minimum(life, stop), life <= stop)
    assert [fit.params["shape"], 20 * fit.params["scale"]] == approx(nearest("ls", 20 * time, rank, 60), 1e-6)


def test_ordinal_ties_keep_their_own_ranks():
    time = np.repeat(TIME, [1, 2, 1, 1, 3, 1, 1, 2, 1, 1])
    fit = jr.fit(time, "weibull", "wls", ties="ordinal")
    expected = nearest("wls", time, np.arange(1, len(time) + 1), len(time))
    assert list(fit.params.values()) == approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("sample", "formula"),
    [
        (jr.Sample.intervals([1, 2, 4], [2, 3, 6]), None),
        (jr.Sample([3, 4, 6], entry=[1, 0, 2]), None),
        (jr.Sample([3, 4, 6, 9], covariates={"x": [1, 2, 1, 2]}), "x"),
        (jr.Sample.ranked_set([1, 2, 4], [1, 1, 2], 2), None),
    ],
)
def test_what_has_no_ranks_is_sent_to_ml(sample, formula):
    with pytest.raises(jr.DataError, match='"ml"'):
        jr.fit(sample, "weibull", "ls", formula)
