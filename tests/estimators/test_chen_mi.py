"""Chen and Mi's estimator and its intervals, against the mean score inverted by SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import jaxrel as jr

TIMES, COUNTS, SHAPE = np.array([0.5, 1.0, 1.5, 2.0]), np.array([9, 11, 8, 7, 15]), 1.6
SCORES = np.append(TIMES, TIMES[-1])


def mean_score(rate):
    return np.diff([0, *stats.gamma.cdf(rate * TIMES, SHAPE), 1]) @ SCORES


def rate_with(score):
    return optimize.brentq(lambda rate: mean_score(rate) - score, 1e-6, 1e3, xtol=1e-14)


def fitted(counts):
    return jr.fit(jr.Sample.grouped(TIMES, counts), "gamma", "chen-mi", fixed={"shape": SHAPE})


def test_intervals_are_made_on_the_scale_of_the_mean_score():
    fit, units, z = fitted(COUNTS), np.repeat(SCORES, COUNTS), stats.norm.ppf([0.975, 0.025])
    resampled = np.array([mean_score(rate) for rate in fit.bootstrap(999).params["rate"]])
    expected = {
        "percentile": np.quantile(resampled, [0.975, 0.025], method="weibull"),
        "bootstrap-se": units.mean() + z * resampled.std(ddof=1),
        "jackknife": units.mean() + z * stats.sem(units),
    }
    table = fit.intervals("rate", [*expected, "student", "bc", "bca"], resamples=999).set_index("method")
    for method, scores in expected.items():
        assert list(table.loc[method, ["lower", "upper"]]) == approx(list(map(rate_with, scores)), rel=1e-6)
    assert (table["lower"] < rate_with(units.mean())).all() and (table["upper"] > table["estimate"]).all()


@pytest.mark.slow
def test_a_limit_outside_the_scores_range_is_the_edge():
    assert fitted([0, 1, 0, 0, 19]).interval("rate", "wald").lower == 0
    assert fitted([19, 1, 0, 0, 0]).interval("rate", "wald").upper == np.inf


def test_it_needs_one_free_parameter():
    with pytest.raises(jr.DataError, match="fixed"):
        jr.fit(jr.Sample.grouped(TIMES, COUNTS), "gamma", "chen-mi")
