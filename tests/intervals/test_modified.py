"""The modified signed root against exact intervals, closed forms and an independent computation."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import jaxrel as jr
from jaxrel.intervals.ladder import climb, invert
from jaxrel.sample.known_plan import withdrawals_at_failures
from tests.intervals.skovgaard import log_terms, modified_root, weibull

Z = stats.norm.ppf(0.975)
FIVE = np.array([12.0, 45.0, 3.0, 88.0, 27.0])
TEN = np.array([9.1, 10.4, 8.7, 11.9, 10.1, 9.6, 12.3, 10.8, 9.9, 7.6])
# The error in r* of a cubic between rungs, and four standard errors of covariances from 1,000 samples.
INTERPOLATED, SIMULATED = 0.015, 0.045


def ends(found):
    return np.array([found.lower, found.upper])


def exponential_limits(failures, exposure, level=0.95):
    """With w the rate over its estimate, r² = 2n (w − 1 − log w) and u = √n (1 − w)."""

    def root(w):
        r = np.sign(1 - w) * np.sqrt(2 * failures * (w - 1 - np.log(w)))
        return r + np.log(np.sqrt(failures) * (1 - w) / r) / r

    z = stats.norm.ppf((1 + level) / 2)
    w = optimize.brentq(lambda w: root(w) - z, 1e-9, 0.99), optimize.brentq(lambda w: root(w) + z, 1.01, 99)
    return np.array(w) * failures / exposure


def test_five_exponential_lives_give_the_chi_squared_limits():
    fit = jr.fit(FIVE, "exponential")
    found = fit.interval("rate", "modified")
    assert ends(found) == approx(stats.chi2.ppf([0.025, 0.975], 10) / (2 * FIVE.sum()), rel=0.01)
    assert found.method == "modified" and found.note == ""
    for level in (0.5, 0.95, 1 - 1e-9):
        found = fit.interval("rate", "modified", level=level)
        assert ends(found) == approx(exponential_limits(5, FIVE.sum(), level), rel=1e-4)


def test_a_large_sample_is_summed_and_still_exact():
    lives = np.repeat(FIVE, 40)
    first, second = (jr.fit(lives, "exponential").interval("rate", "modified", seed=seed) for seed in (0, 1))
    assert ends(first) == approx(stats.chi2.ppf([0.025, 0.975], 400) / (2 * lives.sum()), rel=1e-5)
    assert first == second and first.note == ""


def test_one_side_is_an_end_of_the_two_sided_interval():
    fit, (low, high) = jr.fit(FIVE, "exponential"), exponential_limits(5, FIVE.sum(), 0.9)
    assert ends(fit.interval("rate", "modified", side="lower")) == approx([low, np.inf], rel=1e-4)
    assert ends(fit.interval("rate", "modified", side="upper")) == approx([0, high], rel=1e-4)


def test_a_limit_at_the_estimate_is_interpolated():
    """r* is 0/0 there. The exact confidence of that limit is P(χ² > 2n)."""
    found = jr.fit(FIVE, "exponential").interval(
        "rate", "modified", side="lower", level=stats.chi2.sf(10, 10)
    )
    assert found.lower == approx(found.estimate, rel=1e-3)


def test_a_normal_mean_gives_students_limits():
    found = jr.fit(TEN, "normal").interval("mu", "modified")
    exact = np.array(stats.t.interval(0.95, 9, scale=stats.sem(TEN)))
    assert ends(found) - TEN.mean() == approx(exact, rel=0.01)


@pytest.mark.slow
def test_a_slope_gives_students_limits():
    x = np.arange(10.0)
    fit = jr.fit(pd.DataFrame({"time": TEN + x, "x": x}), "normal", formula="x")
    line = stats.linregress(x, TEN + x)
    exact = np.array(stats.t.interval(0.95, 8, scale=line.stderr))
    assert ends(fit.interval("x", "modified")) - line.slope == approx(exact, rel=0.02)


def test_r_between_exponentials_gives_the_f_limits():
    stress, strength = FIVE, np.array([60.0, 90.0, 20.0, 140.0, 50.0, 210.0])
    pair = jr.stress_strength(stress=jr.fit(stress, "exponential"), strength=jr.fit(strength, "exponential"))
    odds = strength.mean() / stress.mean() * stats.f.ppf([0.025, 0.975], 10, 12)
    assert ends(pair.interval("modified")) == approx(odds / (1 + odds), rel=2e-3)


def test_a_test_that_ended_at_a_failure_is_simulated_whether_stated_or_not():
    sample = jr.Sample([11, 35, 49, *7 * [170]], np.arange(10) < 4)
    for plan in (jr.plans.TypeII(10, 4), None):
        found = jr.fit(sample, "exponential", plan=plan).interval("rate", "modified")
        assert ends(found) == approx(exponential_limits(4, sample.lower.sum()), rel=1e-4)
        assert ("Every suspension falls at a failure" in found.note) == (plan is None)


def test_withdrawals_are_read_only_where_all_fall_at_failures():
    family = jr.Model("exponential", rate=1).family

    def plan(*columns, **options):
        return withdrawals_at_failures(jr.Sample(*columns, **options), family, None)

    assert list(plan([5, 2, 2, 2, 9, 9, 2], [1, 1, 0, 0, 0, 1, 1]).removed) == [0, 2, 0, 1]
    assert plan([2, 5, 6], [1, 1, 0]) is None
    assert plan([2, 5, 5], [1, 1, 0], entry=[1, 0, 0]) is None


def test_field_data_follow_the_definition():
    fans = jr.datasets.load("genfan")
    found = jr.fit(fans, "weibull").interval("B10", "modified")
    lower, upper = (np.repeat(each, fans.count.astype(int)) for each in (fans.lower, fans.upper))
    roots = [
        modified_root(lambda x: log_terms(weibull(x), lower, upper), [8.0, 0.0], np.log(limit))
        for limit in ends(found)
    ]
    assert roots == approx([Z, -Z], abs=INTERPOLATED)
    assert "plan is not known" in found.note


def test_a_formula_with_late_entry_and_every_censoring_follows_the_definition():
    rng = np.random.default_rng(0)
    load, entry = rng.uniform(-1, 1, 24), np.tile([0.0, 0.0, 0.3], 8)
    scale = np.exp(0.5 * load)
    life = scale * np.sqrt((entry / scale) ** 2 + rng.exponential(size=24))
    stop, inspected = rng.uniform(0.8, 2, 24), np.arange(24) % 2 == 0
    lower = np.where(life > stop, stop, np.where(inspected, np.maximum(np.floor(2 * life) / 2, entry), life))
    upper = np.where(life > stop, np.inf, np.where(inspected, np.ceil(2 * life) / 2, life))
    assert (lower == 0).any() and np.isinf(upper).any()
    sample = jr.Sample.intervals(lower, upper, entry=entry, covariates={"load": load})
    found = jr.fit(sample, "weibull", formula="load").interval("B10", "modified", at={"load": 0})
    roots = [
        modified_root(
            lambda x: log_terms(weibull(x, load), lower, upper, entry), [-1, 0.7, 0.5], np.log(limit)
        )
        for limit in ends(found)
    ]
    assert roots == approx([Z, -Z], abs=INTERPOLATED)


def test_simulated_covariances_follow_the_definition():
    def stopped(lives):
        lives = np.sort(lives)
        return np.minimum(lives, lives[..., 4:5]), np.where(np.arange(20) < 5, lives, np.inf)

    def samples(best):
        simulated = stopped(weibull(best).rvs((10_000, 20), random_state=1))
        return lambda x: log_terms(weibull(x), *simulated).sum(axis=1)

    lower, upper = stopped(np.random.default_rng(0).weibull(2, 20))
    fit = jr.fit(jr.Sample(lower, lower == upper), "weibull", plan=jr.plans.TypeII(20, 5))
    roots = [
        modified_root(lambda x: log_terms(weibull(x), lower, upper), [-1.0, 0.7], np.log(limit), samples)
        for limit in ends(fit.interval("B10", "modified"))
    ]
    assert roots == approx([Z, -Z], abs=INTERPOLATED + SIMULATED)


def test_a_study_gives_each_sample_its_own_limits():
    truth, plan = jr.Model("exponential", rate=2), jr.plans.Complete(5)
    found = jr.study(truth, plan, "rate", methods=["modified"], replications=20).replications
    expected = [exponential_limits(5, 5 / rate) for rate in found["estimate"]]
    assert found[["lower", "upper"]].to_numpy() == approx(np.array(expected), rel=1e-4)


@pytest.mark.parametrize(
    ("sample", "family", "quantity", "why"),
    [
        (jr.Sample([4, 9, 9, 9], [1, 0, 0, 0]), "exponential", "rate", "with one failure"),
        (jr.datasets.load("ball_bearings"), "weibull3", "shape", "with a fitted threshold"),
    ],
)
def test_where_it_does_not_hold_the_limits_are_the_profiles(sample, family, quantity, why):
    fit = jr.fit(sample, family)
    found = fit.interval(quantity, "modified")
    assert ends(found) == approx(ends(fit.interval(quantity, "profile")), rel=1e-9)
    assert why in found.note and '"modified"' not in fit.doubt and '"calibrated"' in fit.doubt


@pytest.mark.slow
def test_a_boundary_on_one_side_leaves_the_other_corrected():
    fit = jr.fit(np.random.default_rng(3).pareto(3, 20), "lomax")
    found, plain = fit.interval("shape", "modified"), fit.interval("shape", "profile")
    assert found.upper == np.inf and "never falls" in found.note
    assert 0 < found.lower < 0.9 * plain.lower


def test_it_needs_a_likelihood_and_a_smooth_quantity():
    with pytest.raises(jr.DataError, match="moves in steps"):
        jr.fit([0, 0, 1, 3], "poisson-ailamujia").interval("B10", "modified")
    with pytest.raises(jr.DataError, match="maximum likelihood"):
        jr.fit(FIVE, "exponential", estimator="ls").interval("rate", "modified")


def test_the_caution_on_few_failures_names_it():
    fit = jr.fit(FIVE, "exponential")
    assert '"modified"' in fit.interval("rate").note and fit.interval("rate").method == "profile"
    for coarse in (
        jr.fit([0, 0, 1, 3], "poisson-ailamujia"),
        jr.fit(jr.Sample.grouped([1, 2], [3, 2, 4]), "exponential"),
    ):
        assert '"modified"' not in coarse.doubt and '"calibrated"' in coarse.doubt


def signed_roots(modified, goals):
    """For one goal at a time, as for one level at a time."""
    found = [invert(climb(lambda _, r: modified(r), np.ones(1, bool), goal), goal) for goal in goals[:, None]]
    return np.concatenate(found, axis=1)


def test_a_cubic_correction_is_inverted_exactly():
    def modified(r):
        return 0.9 * r - 0.8 + 0.01 * r**2 + 0.002 * r**3

    goals = np.linspace(-6, 6, 41)
    r, between = signed_roots(modified, goals)
    assert modified(r) == approx(goals, abs=1e-5) and between.all()


def test_past_a_turn_the_last_correction_is_kept():
    r, between = signed_roots(
        lambda r: np.where(r > 2, -r, np.where(r < -1, np.nan, r / 2)), np.array([-2.0, 2])
    )
    assert r == approx([-2.25, 2.75]) and not between.any()


def test_limits_are_monotone_in_the_level_whatever_the_correction():
    rng, goals = np.random.default_rng(0), np.linspace(-5, 5, 81)
    for _ in range(12):
        noise = np.where(rng.random(32) < 0.1, np.nan, rng.normal(rng.normal(), 0.5, 32))
        r, _ = signed_roots(lambda r, noise=noise: r + noise[np.floor(r).astype(int)], goals)
        assert (np.diff(r) >= 0).all()
