"""Limits before a threshold and far into a tail. The numbers are from profiles made with SciPy."""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import jaxrel as jr
from jaxrel.intervals.search import Axis, End, search

TIGHT = [92, 97, 99, 101, 103, 104, 106, 108, 110, 113]


@cache
def bearings(**options):
    return jr.fit(jr.datasets.load("ball_bearings"), "weibull3", **options)


def ended(axis, goal, root):
    steps = search(axis, goal)
    level = next(steps)
    try:
        while True:
            level = steps.send(root(level))
    except StopIteration as stop:
        return stop.value


@pytest.mark.parametrize("method", ["profile", "wald"])
def test_reliability_before_the_fitted_threshold_is_not_certain(method):
    found = bearings().interval("R(14)", method)
    assert (found.estimate, found.lower, found.upper) == (1, approx(0.931318, abs=1e-6), 1)
    assert ("those of the profile" in found.note) == (method == "wald")
    assert bearings().interval("R(14)", method, level=0.975, side="lower").lower == approx(found.lower)


@pytest.mark.slow
def test_reliability_before_every_likely_threshold_is_certain_and_says_why():
    found = bearings().interval("R(-30)")
    assert (found.lower, found.upper) == (1, 1) and "Every model" in found.note


def test_wald_says_when_it_turns_back():
    assert "turned back" in bearings().interval("R(15)", "wald").note
    assert "turned back" not in bearings().interval("R(60)", "wald").note
    fans = jr.fit(jr.datasets.load("genfan"), "weibull")
    near, far = (fans.interval(jr.reliability(time), "wald") for time in (1e4, 1e6))
    assert far.upper > near.upper and "turned back" in far.note and "turned back" not in near.note


def test_a_chance_that_underflows_has_its_limit():
    fit = jr.fit(TIGHT, "weibull")
    found = fit.interval("R(150)")
    assert (found.lower, found.upper) == (0, approx(6.2855e-24, rel=1e-4, abs=0))
    for time in (140, 150, 1e3, 1e30):
        assert "never falls" not in fit.interval(jr.reliability(time)).note
    assert fit.interval("R(1e30)").upper == 0


def test_a_very_safe_design_is_safe():
    low = jr.fit([98, 101, 100, 103, 97, 102, 99, 100], "normal")
    high = jr.fit([395, 404, 410, 388, 401, 399, 407, 396], "normal")
    safe = jr.stress_strength(stress=low, strength=high).interval()
    assert (safe.lower, safe.upper) == (1, 1) and "never falls" not in safe.note
    assert jr.stress_strength(stress=high, strength=low).interval().upper == approx(
        6.58e-137, rel=1e-3, abs=0
    )


@pytest.mark.parametrize("estimate", [-40.0, -1e3, -1e40])
def test_a_search_comes_in_from_a_far_tail(estimate):
    axis = Axis(estimate, estimate, 1.0, 0.0, 7.0, 38.0, knee=7.0)
    slope = 2 / np.log(estimate / -10)
    found = ended(axis, -2.0, lambda level: slope * np.log(level / estimate) if level < 0 else -np.inf)
    assert found == (approx(-10), End.FOUND)


def test_a_search_tells_a_rounded_limit_from_an_open_one():
    axis = Axis(-20.0, -20.0, 1.0, 0.0, 7.0, 38.0, knee=7.0)
    assert ended(axis, 2.0, lambda level: np.log(level / -20)) == (-np.inf, End.ROUNDED)
    assert ended(axis, 2.0, lambda level: min(-20 - level, 1.0)) == (-np.inf, End.OPEN)


@pytest.mark.slow
def test_a_fixed_threshold_makes_reliability_before_it_certain():
    fit = jr.fit(TIGHT, "weibull3", fixed={"threshold": 80})
    found = fit.interval("R(70)", "wald")
    assert (found.lower, found.upper) == (1, 1) and "standard error is 0" in found.note


@pytest.mark.slow
def test_the_hazard_before_the_fitted_threshold():
    lives = jr.datasets.load("ball_bearings").time
    found = bearings().interval("h(14)")

    def loss(x):
        shape, gap = np.exp(x)
        scale = (shape * gap ** (shape - 1) / found.upper) ** (1 / shape)
        return -stats.weibull_min.logpdf(lives, shape, 14 - gap, scale).sum()

    least = optimize.minimize(loss, [0.5, 2.0], method="Nelder-Mead", options={"fatol": 1e-10}).fun
    assert found.lower == 0 and 2 * (bearings().loglik + least) == approx(stats.chi2.ppf(0.95, 1), abs=1e-5)
    assert "threshold may lie" in bearings().interval("h(15)", "wald").note


@pytest.mark.slow
def test_no_parameter_is_bounded_on_the_way_to_a_limit_that_the_likelihood_allows():
    lives = 400 + 300 * np.random.default_rng(0).weibull(3, 20)
    fit = jr.fit(lives, "weibull3")
    limit = stats.gumbel_l.logpdf(lives, *stats.gumbel_l.fit(lives)).sum()
    assert 2 * (fit.loglik - limit) < stats.chi2.ppf(0.95, 1)
    table = fit.intervals().set_index("quantity")
    assert table.upper["shape"] == table.upper["scale"] == -table.lower["threshold"] == np.inf


@pytest.mark.slow
def test_at_the_pole_the_threshold_ends_at_the_first_failure_and_the_shape_is_open():
    lives = 400 + 300 * np.random.default_rng(24).weibull(3, 20)
    fit = jr.fit(lives, "weibull3")
    assert 2 * (fit.loglik - stats.expon.logpdf(lives, *stats.expon.fit(lives)).sum()) < stats.chi2.ppf(
        0.95, 1
    )
    assert fit.interval("threshold").upper == approx(lives.min())
    assert fit.interval("shape").lower == 0 and "pole" in fit.interval("shape").note


@pytest.mark.slow
def test_a_function_that_is_flat_at_the_estimate():
    fit = jr.fit(TIGHT, "weibull")
    found = fit.interval(lambda p: p["shape"].clip(min=22.0))
    assert (found.estimate, found.lower, found.upper) == approx((22, 22, fit.interval("shape").upper))


@pytest.mark.slow
def test_calibrated_in_a_far_tail_is_the_exact_interval():
    x, resamples = np.array([98.0, 101, 100, 103, 97, 102, 99, 100]), 20_000
    found = jr.fit(x, "normal").interval("R(180)", "calibrated", resamples=resamples)
    # The noncentral t, which SciPy's own cannot reach this far.
    share = (np.arange(100_000) + 0.5) / 100_000
    spreads = np.sqrt(stats.chi2.ppf(share, len(x) - 1) / (len(x) - 1))
    tail = stats.norm.sf(
        np.sqrt(len(x)) * ((180 - x.mean()) / x.std(ddof=1) * spreads - stats.norm.isf(found.upper))
    )
    assert found.estimate == found.lower == 0
    assert tail.mean() == approx(
        0.025, abs=4 * np.sqrt(0.025 * 0.975 / resamples) + 0.01 * stats.norm.pdf(1.96)
    )


@pytest.mark.slow
def test_calibrated_before_the_fitted_threshold():
    # Some simulated samples have no peak.
    with pytest.warns(jr.JaxrelWarning, match="refits failed"):
        found = bearings().interval("R(14)", "calibrated", resamples=399)
    assert 0.85 < found.lower < 0.97 and found.upper == 1


@pytest.mark.slow
def test_without_a_likelihood_a_flat_quantity_has_no_wald_interval():
    fit = bearings(estimator="ls")
    with pytest.warns(jr.JaxrelWarning, match='estimator="ml"'):
        assert np.isnan(fit.interval(jr.reliability(fit.params["threshold"] - 1), "wald").lower)


@pytest.mark.slow
def test_a_study_finds_no_certainty_near_a_threshold():
    truth, time = jr.Model("weibull3", shape=3, scale=10, threshold=5), 5.5
    with pytest.warns(jr.JaxrelWarning):
        table = jr.study(
            truth, jr.plans.Complete(15), jr.reliability(time), methods=["wald", "profile"], replications=16
        ).table
    assert (table["mean_lower"] < 0.99).all()


def test_calibrated_leaves_a_limit_open_where_its_simulation_fails(monkeypatch):
    def nothing(profile, groups, at):
        return np.full((len(groups), 9), np.nan)

    monkeypatch.setattr("jaxrel.intervals.calibrated._simulated_roots", nothing)
    found = jr.fit(TIGHT, "weibull").interval("R(100)", "calibrated", resamples=9)
    assert (found.lower, found.upper) == (0, 1) and "left open" in found.note
