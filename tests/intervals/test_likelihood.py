"""Profile and calibrated intervals against closed forms and exact intervals."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import jaxrel as jr

B = 20_000
CUTOFF = stats.chi2.ppf(0.95, 1)
# Four standard errors of a simulated 2.5% tail, and what the search leaves unsettled: 0.01 in z.
TAIL_ERROR = 4 * np.sqrt(0.025 * 0.975 / B) + 0.01 * stats.norm.pdf(1.96)


def test_calibrated_is_the_exact_interval_under_type_two_censoring():
    times, failures = [11, 35, 49, 170, 170, 170, 170, 170, 170, 170], 4
    sample = jr.Sample(times, np.arange(10) < failures)
    fit = jr.fit(sample, "exponential", plan=jr.plans.TypeII(10, failures))
    found = fit.interval("rate", "calibrated", resamples=B)
    tails = stats.chi2.cdf(2 * sum(times) * np.array([found.lower, found.upper]), 2 * failures)
    assert tails == approx([0.025, 0.975], abs=TAIL_ERROR)


def test_calibrated_is_the_exact_interval_of_a_normal_quantile():
    x = np.array([9.1, 10.4, 8.7, 11.9, 10.1, 9.6, 12.3])
    found = jr.fit(x, "normal").interval(jr.quantile(0.1), "calibrated", resamples=B)
    pivots = (x.mean() - np.array([found.upper, found.lower])) / stats.sem(x)
    tails = stats.nct.cdf(pivots, len(x) - 1, stats.norm.ppf(0.9) * np.sqrt(len(x)))
    assert tails == approx([0.025, 0.975], abs=TAIL_ERROR)


def test_calibrated_says_what_it_assumed_of_field_data():
    fit = jr.fit(jr.Sample([2, 3, 5, 7, 8, 9, 12, 15], [1, 0, 1, 0, 1, 0, 1, 1]), "exponential")
    found = fit.interval("rate", "calibrated", resamples=399)
    assert "censoring" in found.note
    assert found.lower < 5 / 61 < found.upper


def test_profile_of_r_between_exponentials():
    x, y = np.array([1.0, 2.5, 0.3, 4.0]), np.array([6.0, 9.0, 2.0, 14.0, 5.0])

    def profile(r):
        ratio = r / (1 - r)  # of the stress's rate to the strength's
        return len(x) * np.log(ratio) - (len(x) + len(y)) * np.log(ratio * x.sum() + y.sum())

    pair = jr.stress_strength(stress=jr.fit(x, "exponential"), strength=jr.fit(y, "exponential"))
    found, best = pair.interval(), y.mean() / (x.mean() + y.mean())
    expected = [
        optimize.brentq(lambda r: 2 * (profile(best) - profile(r)) - CUTOFF, *ends)
        for ends in [(1e-6, best), (best, 1 - 1e-6)]
    ]
    assert [found.estimate, found.lower, found.upper] == approx([best, *expected], rel=1e-7)


def test_profile_of_a_users_function_follows_a_monotone_map():
    fit = jr.fit(jr.datasets.load("genfan"), "weibull")
    shape, own = fit.interval("shape"), fit.interval(lambda p: 3 - 1 / p["shape"])
    assert [own.lower, own.upper] == approx([3 - 1 / shape.lower, 3 - 1 / shape.upper], rel=1e-6)


def test_a_limit_that_does_not_exist_is_the_edge():
    lives = stats.lomax.ppf((np.arange(15) + 0.5) / 15, 2.0)
    fit = jr.fit(lives, "lomax")
    assert 2 * (fit.loglik - stats.expon.logpdf(lives, scale=lives.mean()).sum()) < CUTOFF
    found = fit.interval("shape")
    assert found.upper == np.inf and "edge" in found.note


def test_a_quantile_of_a_count_takes_the_percentile_interval():
    fit = jr.fit([3, 0, 5, 2, 8, 1, 4], "poisson-ailamujia")
    found = fit.interval(jr.quantile(0.5))
    assert found.method == "percentile" and found.lower.is_integer() and found.upper.is_integer()
    with pytest.raises(jr.DataError, match="percentile"):
        fit.interval(jr.quantile(0.5), "profile")
