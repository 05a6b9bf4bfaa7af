"""Right truncation, against SciPy's distributions and optimiser."""

import jax
import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import jaxrel as jr
from jaxrel.plans import Field, Levels, Truncated

TRUTH = jr.Model("weibull", shape=2, scale=100)
LAW = stats.weibull_min(2, scale=100)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


def claims(size=60, seed=1):
    rng = np.random.default_rng(seed)
    until = rng.uniform(80, 300, size)
    return jr.Sample(LAW.ppf(rng.uniform(size=size) * LAW.cdf(until)), until=until)


def every_kind():
    nan, inf = np.nan, np.inf
    rows = [
        (4, 4, nan, 9),
        (9, 9, 2, 9),
        (5, 5, 1, inf),
        (6, inf, nan, 12),
        (3, inf, 2, 7),
        (8, inf, nan, inf),
        (nan, 3, nan, 10),
        (nan, 5, 2, 11),
        (2, 6, 1, 6),
    ]
    lower, upper, entry, until = np.array(rows).T
    return jr.Sample.intervals(lower, upper, entry=entry, until=until, count=np.arange(1, 10))


def scipy_loglik(law, sample):
    entry = np.full(len(sample), -np.inf) if sample.entry is None else sample.entry
    density = (law.pmf if hasattr(law, "pmf") else law.pdf)(sample.time)
    within = law.cdf(np.minimum(sample.upper, sample.until)) - law.cdf(np.maximum(sample.lower, entry))
    seen = np.where(sample.lower == sample.upper, density, within)
    return sample.count @ np.log(seen / (law.cdf(sample.until) - law.cdf(entry)))


@pytest.mark.parametrize(
    ("family", "params", "law"),
    [
        ("weibull", {"shape": 1.5, "scale": 7.0}, stats.weibull_min(1.5, scale=7)),
        ("geometric", {"p": 0.2}, stats.geom(0.2, loc=-1)),
    ],
)
def test_the_likelihood_of_every_kind_of_row(x64, family, params, law):
    found = jr.core.log_likelihood(family, params, every_kind())
    assert found == pytest.approx(scipy_loglik(law, every_kind()), rel=1e-12)


@pytest.mark.slow
def test_the_likelihood_keeps_its_digits_in_both_tails_and_has_a_gradient(x64):
    def exact(scale):
        def hazard(t):
            return (mpmath.mpf(t) / scale) ** 3

        rows = [(2, 0, 3), (2, 1, 3), (2, 2 - 1e-9, 2 + 1e-9)]
        return sum(
            mpmath.log(3 * hazard(t) / t / -mpmath.expm1(hazard(a) - hazard(b))) + hazard(a) - hazard(t)
            for t, a, b in rows
        )

    sample = jr.Sample([2, 2, 2], entry=[0, 1, 2 - 1e-9], until=[3, 3, 2 + 1e-9])
    both = jax.value_and_grad(lambda s: jr.core.log_likelihood("weibull", {"shape": 3.0, "scale": s}, sample))
    with mpmath.workdps(60):
        for scale in (1e150, 1e6, 0.05):
            assert both(scale)[0] == pytest.approx(float(exact(scale)), rel=1e-10)
        assert both(2.0)[1] == pytest.approx(float(mpmath.diff(exact, 2)), rel=1e-8)


def test_the_estimate_and_its_profile_limits():
    sample = claims()
    fit = jr.fit(sample, "weibull")

    def loglik(shape, b10):
        return scipy_loglik(stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape)), sample)

    best = optimize.minimize(lambda x: -loglik(*x), [2, 30], method="Nelder-Mead", tol=1e-10)
    assert [fit.params["shape"], fit.estimate("B10"), -fit.loglik] == pytest.approx([*best.x, best.fun], 1e-6)
    found = fit.interval("B10")
    for limit in (found.lower, found.upper):
        held = optimize.minimize_scalar(lambda shape, b10=limit: -loglik(shape, b10), bounds=(1, 4))
        assert 2 * (held.fun - best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), 1e-5)


def test_a_saved_fit_keeps_its_windows(tmp_path):
    fit = jr.fit(claims(), "weibull")
    assert fit.plan == Truncated(60, claims().until)
    fit.save(tmp_path / "fit.json")
    loaded = jr.load(tmp_path / "fit.json")
    assert (loaded.params, loaded.plan) == (fit.params, fit.plan)


def test_no_maximum_is_said_in_words():
    """Failures that crowd toward the end of the window are the lower tail of a life of any length."""
    time = 100 * np.array([0.2, 0.5, 0.8, 0.9, 0.95, 0.97, 0.99])
    with pytest.raises(jr.NoMaximumError, match="right-truncated.*how many units were in service"):
        jr.fit(jr.Sample(time, until=100), "weibull")


@pytest.mark.slow
def test_failures_alone_do_not_show_the_fraction_that_can_fail():
    with pytest.raises(jr.NoMaximumError, match="every fraction fits equally well"):
        jr.fit(claims(), "limited(weibull)")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: jr.fit(claims(), "weibull", "ls"), 'no right truncation.*use "ml"'),
        (lambda: jr.fit(claims(), "normal", "reml"), "no right truncation"),
        (lambda: jr.fit(claims(), "poisson"), "whole number"),
        (lambda: jr.fit(claims(), "weibull", plan=jr.plans.Complete(60)), "it is right-truncated"),
        (lambda: jr.fit(claims(), "weibull", plan=Truncated(60, 300)), "untils differ"),
        (lambda: jr.fit([1, 2], "weibull", plan=Truncated(2, 3)), "no until"),
        (lambda: jr.zero_failure_bound(jr.Sample([1], [0], until=2), "exponential", "mean"), "no survivors"),
        (lambda: Truncated(2, [1, 2, 3]), "more than the 2 units"),
        (lambda: Truncated(2, 5, entry=[1, 5]), "entry must come before"),
    ],
)
def test_what_makes_no_sense_is_refused(call, words):
    with pytest.raises(jr.DataError, match=words):
        call()


def test_simulated_lives_follow_the_truncated_law():
    plan = Truncated(6000, [1e-3, 80, 1001, np.inf], entry=[-np.inf, 30, 1000, 50])
    sample = jr.simulate(TRUTH, plan)
    assert (sample.plan, sample.until[:4].tolist()) == (plan, plan.until.tolist())
    passed, reached, end = ((np.maximum(t, 0) / 100) ** 2 for t in (sample.entry, sample.time, sample.until))
    share = np.expm1(passed - reached) / np.expm1(passed - end)
    assert min(stats.kstest(share[i::4], "uniform").pvalue for i in range(4)) > 1e-3


def test_a_stopped_unit_is_last_seen_running():
    sample = jr.simulate(TRUTH, Field([60] * 4000, until=[120] * 4000))
    assert sample.kinds == {"failed", "survived"}
    assert stats.binomtest(sample.failures, 4000, LAW.cdf(60) / LAW.cdf(120)).pvalue > 1e-3


@pytest.mark.slow
def test_expected_information_is_the_variance_of_the_score(x64):
    def law(x):
        return stats.weibull_min(x[0], scale=x[1])

    def square(log_chance):
        x, steps = np.array([2.0, 100.0]), np.diag([1e-5, 1e-3])
        score = np.array([(log_chance(law(x + h)) - log_chance(law(x - h))) / (2 * h.sum()) for h in steps])
        return np.exp(log_chance(LAW)) * np.outer(score, score)

    def unit(entry, stop, until):
        def window(d):
            return np.log(d.cdf(until) - d.cdf(entry))

        seen = integrate.quad_vec(
            lambda t: square(lambda d: d.logpdf(t) - window(d)), entry, stop, 1e-9, 1e-7
        )
        rest = square(lambda d: np.log(d.cdf(until) - d.cdf(stop)) - window(d)) if stop < until else 0
        return seen[0] + rest

    plan = Field([70, np.inf], entry=[20, 40], until=[150, 90])
    found = jr.core.expected_information("weibull", TRUTH.params, plan)
    np.testing.assert_allclose(found, unit(20, 70, 150) + unit(40, 90, 90), rtol=1e-5)


@pytest.mark.slow
def test_expected_information_of_truncated_counts(x64):
    """In an exponential family it is the variance of the count, over the square of the mean parameter."""
    x = np.arange(2, 6)
    chance = stats.poisson(3).pmf(x) / stats.poisson(3).pmf(x).sum()
    params = dict.fromkeys(jr.families.resolve("poisson").params, 3.0)
    found = jr.core.expected_information("poisson", params, Truncated(7, 5, entry=1))
    assert found.item() == pytest.approx(7 * (chance @ x**2 - (chance @ x) ** 2) / 9, 1e-9)


@pytest.mark.slow
def test_resamples_replay_each_window_whatever_the_order_of_the_rows():
    fit, turned = (jr.fit(claims().take(rows), "weibull") for rows in (slice(None), slice(None, None, -1)))
    found = fit.bootstrap(400)
    pd.testing.assert_frame_equal(found.params, turned.bootstrap(400).params)
    # The standard deviation of 400 values is known to 3.5%, and the information is right to about 1 / n.
    assert found.params["shape"].std() == pytest.approx(fit.se["shape"], rel=0.15)
    assert found.resampling == "parametric"


@pytest.mark.slow
def test_a_regression_recovers_its_truth_from_truncated_levels():
    truth = jr.Model("weibull", formula="load", coef=[5, -0.5], shape=2)
    plan = Levels(
        {"load": [0, 1, 2]}, each=[Truncated(40, [150, 400]), Truncated(40, 120), jr.plans.Complete(40)]
    )
    fit = jr.fit(jr.simulate(truth, plan), "weibull", formula="load")
    for name, value in {"Intercept": 5, "load": -0.5, "shape": 2}.items():
        assert abs(fit.params[name] - value) < 3.5 * fit.se[name]


@pytest.mark.slow
def test_goodness_of_fit_takes_residuals_within_each_window():
    fit = jr.fit(claims(), "weibull")
    law = fit.to_scipy()
    share = law.cdf(fit.sample.time) / law.cdf(fit.sample.until)
    expected = [stats.kstest(share, "uniform").statistic, stats.cramervonmises(share, "uniform").statistic]
    assert fit.goodness_of_fit(99)["statistic"][:2].tolist() == pytest.approx(expected)


@pytest.mark.slow
def test_an_until_can_be_traced(x64):
    """For an exponential with rate 1 cut at u, the information is 1 - (u / 2 sinh(u / 2))^2."""

    def loglik(until):
        return jr.core.log_likelihood("exponential", {"rate": 1.0}, jr.Sample([1, 1], [1, 0], until=until))

    def information(until):
        return jr.core.expected_information("exponential", {"rate": 1.0}, Truncated(1, until))[0, 0]

    assert jax.grad(loglik)(3.0) == pytest.approx(1 / np.expm1(2) - 2 / np.expm1(3))
    slope = float(mpmath.diff(lambda u: 1 - (u / 2 / mpmath.sinh(u / 2)) ** 2, 3))
    assert jax.grad(information)(3.0) == pytest.approx(slope, 1e-7)
