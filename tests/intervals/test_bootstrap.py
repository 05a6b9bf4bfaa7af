"""Bootstrap limits against R's boot.ci and SciPy on the same replicates, and the edge cases."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import jaxrel as jr
from jaxrel.errors import JaxrelWarning
from jaxrel.intervals.methods import METHODS

B = 1999
Z = stats.norm.ppf([0.025, 0.975])
# R's boot 1.3-28 on the rates of `fit.bootstrap(1999, "cases")`, with variances rate² / n and jackknife L.
BOOT_CI = {
    "normal": [0.01069419358947, 0.01666415173202],
    "basic": [0.0104483445881, 0.01633076181741],
    "student": [0.01111794256683, 0.01687397191338],
    "percentile": [0.01136206453653, 0.01724448176583],
}


@pytest.fixture(scope="module")
def lives():
    return jr.datasets.frame("ball_bearings")["time"].to_numpy()


@pytest.fixture(scope="module")
def fit(lives):
    return jr.fit(lives, "exponential")


def limits(fit, method, quantity="rate", **options):
    found = fit.interval(quantity, method, **{"resamples": B, "resampling": "cases"} | options)
    return [found.lower, found.upper]


def rates(fit, resampling="cases"):
    return fit.bootstrap(B, resampling).params["rate"].to_numpy()


def quantile(values, shares):
    return np.quantile(values, shares, method="weibull")  # the order statistic at (B + 1) p


@pytest.mark.parametrize("method", BOOT_CI)
def test_agrees_with_boot_ci(fit, method):
    assert limits(fit, method, scale="natural") == approx(BOOT_CI[method], rel=1e-7)


def test_bca_takes_the_shares_that_scipy_takes(fit, lives):
    replicates = rates(fit)
    theirs = stats.bootstrap(
        (lives,),
        lambda x, axis: 1 / x.mean(axis),
        n_resamples=0,
        bootstrap_result=SimpleNamespace(bootstrap_distribution=replicates),
    ).confidence_interval
    shares = np.interp(theirs, np.sort(replicates), np.linspace(0, 1, B))  # undoes SciPy's quantile rule
    assert limits(fit, "bca", scale="natural") == approx(quantile(replicates, shares), rel=1e-7)


def test_formulas_on_the_link_scale(fit, lives):
    t, star = -np.log(lives.mean()), np.log(rates(fit))
    bias, spread = stats.norm.ppf(np.mean(star < t)), star.std(ddof=1)
    left_out = -np.log((lives.sum() - lives) / (len(lives) - 1))
    expected = {
        "bc": quantile(star, stats.norm.cdf(2 * bias + Z)),
        "basic": 2 * t - quantile(star, [0.975, 0.025]),
        "normal": 2 * t - star.mean() + Z * spread,
        "standard": star.mean() + Z * spread,
        "bootstrap-se": t + Z * spread,
        "jackknife": left_out.mean() + Z * np.sqrt((len(lives) - 1) * left_out.var()),
    }
    table = fit.intervals("rate", list(expected), resamples=B, resampling="cases")
    assert table[["lower", "upper"]].to_numpy() == approx(np.exp(list(expected.values())), rel=1e-7)


def test_parametric_bca_accelerates_by_the_skewness_of_the_score(fit, lives):
    replicates = rates(fit, "parametric")
    acceleration = stats.skew(-1 / replicates) / 6  # the score in log rate is n - rate × the total time
    bias = stats.norm.ppf(np.mean(replicates < 1 / lives.mean()))
    shares = stats.norm.cdf(bias + (bias + Z) / (1 - acceleration * (bias + Z)))
    assert limits(fit, "bca", resampling="parametric") == approx(quantile(replicates, shares), rel=1e-7)


def test_each_resampling_has_its_exact_law(fit, lives):
    n, mean = len(lives), lives.mean()
    assert stats.kstest(1 / rates(fit, "parametric"), stats.gamma(n, scale=mean / n).cdf).pvalue > 1e-4
    for resampling, variance in [("cases", lives.var() / n), ("weights", lives.var() / (n + 1))]:
        gaps = 1 / rates(fit, resampling) - mean
        assert abs(gaps.mean()) < 4 * stats.sem(gaps)
        assert abs(np.mean(gaps**2) - variance) < 4 * stats.sem(gaps**2)


@pytest.mark.parametrize("method", METHODS)
def test_one_sided_limits_are_those_of_a_two_sided_interval(fit, method):
    lower, upper = limits(fit, method, level=0.9)
    assert 0 < lower < fit.params["rate"] < upper < np.inf
    assert limits(fit, method, side="lower") == approx([lower, np.inf], rel=1e-6)
    assert limits(fit, method, side="upper") == approx([0, upper], rel=1e-6)


def test_the_seed_alone_sets_the_resamples(fit):
    assert limits(fit, "percentile", seed=5) == limits(fit, "percentile", seed=5) != limits(fit, "percentile")
    assert fit.bootstrap(100, "cases").params["rate"].to_numpy() == approx(rates(fit)[:100], rel=1e-9)


def test_too_few_resamples_are_noted(fit):
    assert "more resamples" in fit.interval("rate", "percentile", resamples=20).note


def test_all_zero_strengths_give_the_limit_of_r():
    stress, strength = (jr.fit(x, "poisson-ailamujia") for x in ([1, 3, 0, 2], [0, 0, 0, 1]))
    pair = jr.stress_strength(stress=stress, strength=strength)
    table = pair.intervals(["percentile", "standard"], resampling="cases").set_index("method")
    assert table.loc["percentile", "lower"] == 0  # (3/4)^4 of the resamples are all zero
    assert "natural scale" in table.loc["standard", "note"]
    assert (table["failed"] == 0).all() and (table["lower"] >= 0).all() and (table["upper"] < 1).all()


def test_resamples_without_an_estimate_are_counted_and_weights_have_none():
    fit = jr.fit(jr.Sample([2, 3, 5, 7, 8, 9], [1, 1, 0, 0, 0, 0]), "weibull")
    with pytest.warns(JaxrelWarning, match="weights"):
        failed = fit.interval("shape", "percentile", resampling="cases").failed
    assert failed >= stats.binom.ppf(1e-4, 2000, (4 / 6) ** 6)  # the resamples with no failure
    assert fit.interval("shape", "percentile").failed == 0


def test_cases_stay_within_their_ranks():
    fit = jr.fit(jr.Sample.ranked_set([1.0, 1.0, 4.0, 4.0], [1, 1, 2, 2], 2), "exponential")
    assert rates(fit) == approx(fit.params["rate"], rel=1e-7)


def test_refusals_name_what_works(lives):
    lone = jr.fit(jr.Sample.ranked_set([1.0, 4.0], [1, 2], 2), "exponential")
    field = jr.fit(jr.Sample([2, 3, 5, 7, 8, 9], [1, 0, 1, 0, 1, 0]), "exponential")
    ordinal = jr.fit(lives, "exponential", "ls", ties="ordinal")
    for refused, method, options, words in [
        (lone, "percentile", {"resampling": "cases"}, "parametric"),
        (field, "percentile", {"resampling": "parametric"}, "weights"),
        (ordinal, "percentile", {"resampling": "weights"}, "cases"),
        (ordinal, "profile", {}, "bca"),
        (field, "bac", {}, "bca"),
        (field, "wald", {"level": 95}, "0.95"),
    ]:
        with pytest.raises(jr.DataError, match=words):
            refused.interval("rate", method, **options)
