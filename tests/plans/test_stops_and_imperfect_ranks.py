"""Hybrid tests, progressive tests with a stop, and imperfect ranks, against exact results."""

import json
from functools import partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

import jaxrel as jr
from jaxrel.errors import DataError
from jaxrel.families import resolve
from jaxrel.numerics import streams
from jaxrel.plans import (
    Hybrid,
    Levels,
    Progressive,
    RankedSet,
    Ranks,
    TypeII,
    expected_information,
    schedule,
    simulate,
)
from jaxrel.runtime.options import Effort, options_for

pytestmark = pytest.mark.usefixtures("x64")

# About 40 comparisons are made: at 4 standard errors, a false alarm has a chance of about 1 in 400.
SAMPLES, Z, RATE = 20_000, 4.0, 2.0
EXPONENTIAL, GEOMETRIC = resolve("exponential"), resolve("geometric")
jit = partial(jax.jit, compiler_options=options_for(Effort.LEAST))
STOPPED = [
    Hybrid(7, 4, 0.4),
    Hybrid(7, 4, 0.4, "last"),
    Progressive([2, 0, 1, 1], stop=0.3),
    Progressive([2, 0, 1, 1], stop=0.15, adaptive=True),
]


def draw(plan, family=EXPONENTIAL, value=RATE, **options):
    laid_out, p = schedule(plan, family, **options), dict.fromkeys(family.params, value)
    keys = streams.child(streams.root(1), np.arange(SAMPLES))
    return jax.device_get(jit(jax.vmap(lambda key: simulate(laid_out, family, lambda _: p, key)))(keys))


def information(plan, family=EXPONENTIAL, theta=(RATE,)):
    def params_at(theta, design):
        return dict(zip(family.params, theta, strict=True))

    return expected_information(plan, family, params_at, np.array(theta))


def assert_mean(values, expected):
    assert abs(values.mean() - expected) <= Z * values.std() / np.sqrt(len(values)) + 1e-12


def exact_means(plan):
    """The number of failures and the length of the test. Failures so far are a pure birth process."""
    m, wait = plan.failures, getattr(plan, "wait", "first")
    at_risk = plan.units - np.cumsum([0, *np.add(plan.removed[:-1], 1)])
    moves = RATE * (np.diag(at_risk[:-1], 1) - np.diag(at_risk))
    state = linalg.expm(moves * plan.stop)[0]
    stays = linalg.solve(moves.T, state - np.eye(m)[0])
    failures, length = RATE * at_risk @ stays, stays.sum()
    if getattr(plan, "adaptive", False):
        return m, length + sum(
            state[j] * np.sum(1 / (at_risk[j] - np.arange(m - j))) for j in range(m)
        ) / RATE
    if wait == "last":
        by_stop = plan.units * -np.expm1(-RATE * plan.stop)
        return by_stop + m - failures, plan.stop + np.sum(1 / at_risk) / RATE - length
    return failures, length


@pytest.mark.parametrize("per_unit", [False, True], ids=["in-order", "unit-by-unit"])
def test_simulated_means_of_the_exponential(per_unit):
    if per_unit:
        each = [draw(plan, design=np.zeros((plan.units, 1)), per_unit=True) for plan in STOPPED[2:]]
        samples = [(plan, rows, rows.count) for plan, rows in zip(STOPPED[2:], each, strict=True)]
    else:
        rows = draw(Levels({"x": range(4)}, STOPPED))
        samples = [(plan, rows, rows.count * (rows.stratum == i)) for i, plan in enumerate(STOPPED)]
    for plan, rows, count in samples:
        failures, length = exact_means(plan)
        units = count * (rows.failed + rows.survived)
        assert (units.sum(axis=1) == plan.units).all()
        assert_mean((count * rows.failed).sum(axis=1), failures)
        assert_mean((rows.time * (count > 0)).max(axis=1), length)
        assert_mean((units * rows.time).sum(axis=1), failures / RATE)


@pytest.mark.parametrize("plan", [*STOPPED, Hybrid(10**6, 30, 1.5e-5), Hybrid(9, 4, 1e-9)], ids=repr)
def test_exponential_information_is_the_expected_number_of_failures(plan):
    if isinstance(plan, Hybrid) and plan.wait == "first":
        failures = stats.binom.sf(np.arange(plan.failures), plan.n, -np.expm1(-RATE * plan.stop)).sum()
    else:
        failures = exact_means(plan)[0]
    assert_allclose(jit(information)(plan), [[failures / RATE**2]], rtol=1e-8)


def test_information_has_a_derivative_in_the_stop():
    slope = jit(jax.grad(lambda stop: information(Hybrid(7, 4, stop))[0, 0]))(0.4)
    running = np.exp(-RATE * 0.4)
    assert_allclose(slope, 7 * running * stats.binom.cdf(3, 6, 1 - running) / RATE, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "plan", [Hybrid(6, 3, 1), Hybrid(6, 2, 1, "last"), Progressive([2, 1], stop=1)], ids=repr
)
def test_the_information_of_counts_is_the_variance_of_the_score(plan):
    rows = draw(plan, GEOMETRIC, 0.3)
    passed = rows.time + rows.survived
    score = (rows.count * (rows.failed / 0.3 - passed / 0.7)).sum(axis=1)
    assert_mean(score, 0)
    assert_mean(score**2, jit(partial(information, family=GEOMETRIC, theta=(0.3,)))(plan)[0, 0])


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (Progressive([1, 1], stop=1, adaptive=True), "adaptive test of counts"),
        (RankedSet(2, 1, 0.5), "ranked counts"),
    ],
)
def test_information_that_is_refused_says_why(plan, cause):
    with pytest.raises(DataError, match=cause):
        information(plan, GEOMETRIC, (0.3,))


def test_a_stop_rules_out_the_shortcut_for_plans_with_no_fixed_time():
    assert not any(schedule(plan, EXPONENTIAL).clockless for plan in STOPPED)
    assert all(schedule(plan, EXPONENTIAL).counts_failures for plan in STOPPED)
    assert schedule(RankedSet(3, 2, 0.5), EXPONENTIAL).clockless


def larger_of_two(correlation):
    """The normal score of the unit ranked higher of two is skew-normal."""
    return stats.skewnorm(correlation / np.sqrt(2 - correlation**2))


def test_imperfect_ranks_have_the_scores_of_concomitants():
    rows = draw(Levels({"x": range(3)}, [Ranks([2], 2, 0.7), Ranks([2], 2, 0), Ranks([3], 3, 0.9)]))
    scores = stats.norm.isf(np.exp(-RATE * rows.time))
    for level, law in enumerate([larger_of_two(0.7), stats.norm]):
        assert stats.kstest(scores[:, level], law.cdf).pvalue > 2 * stats.norm.sf(Z)
    assert_mean(scores[:, 2], 0.9 * 1.5 / np.sqrt(np.pi))


@pytest.mark.parametrize("correlation", [0, 0.7, 1 - 1e-12])
def test_the_information_in_imperfect_ranks(correlation):
    """In sets of two the ranks tilt the density by 2Φ(±az), which adds to a simple sample's information."""
    a = larger_of_two(correlation).args[0]

    def added(z):
        moved = stats.norm.logsf(z) * stats.norm.sf(z) / stats.norm.pdf(z)
        tilt = (a * stats.norm.pdf(a * z)) ** 2 / (stats.norm.cdf(a * z) * stats.norm.sf(a * z))
        return 2 * stats.norm.pdf(z) * tilt * moved**2

    expected = 3 * (2 + integrate.quad(added, -12, 12, epsabs=1e-12)[0]) / RATE**2
    assert_allclose(jit(information)(RankedSet(2, 3, correlation)), [[expected]], rtol=1e-8)


@pytest.mark.parametrize(
    ("plan", "time", "event", "cause"),
    [
        (Hybrid(4, 2, 5), [1, 2, 2, 2], [1, 1, 0, 0], ""),
        (Hybrid(4, 2, 5), [1, 5, 5, 5], [1, 0, 0, 0], ""),
        (Hybrid(4, 2, 5), [1, 2, 5, 5], [1, 1, 0, 0], "would have ended at 2"),
        (Hybrid(4, 2, 5), [1, 2, 3, 3], [1, 1, 1, 0], "3 failures"),
        (Hybrid(4, 2, 5), [1, 4, 5, 5], [1, 0, 0, 0], "withdrawn at 4"),
        (Hybrid(4, 2, 5, "last"), [1, 2, 3, 5], [1, 1, 1, 0], ""),
        (Hybrid(4, 2, 5, "last"), [1, 7, 7, 7], [1, 1, 0, 0], ""),
        (Hybrid(4, 2, 5, "last"), [1, 5, 5, 5], [1, 0, 0, 0], "1 failures"),
        (Progressive([1, 1], stop=5), [1, 1, 5, 5], [1, 0, 0, 0], ""),
        (Progressive([1, 1], stop=5, adaptive=True), [6, 7, 7, 7], [1, 1, 0, 0], ""),
        (Progressive([1, 1], stop=5, adaptive=True), [6, 6, 7, 7], [1, 0, 1, 0], "withdrawn at 6"),
    ],
)
def test_a_stated_plan_must_have_been_able_to_give_the_sample(plan, time, event, cause):
    if cause:
        with pytest.raises(DataError, match=cause):
            jr.fit(jr.Sample(time, event), "exponential", plan=plan)
    else:
        fit = jr.fit(jr.Sample(time, event), "exponential", plan=plan)
        assert_allclose(fit.params["rate"], sum(event) / sum(time))


@pytest.mark.slow
@pytest.mark.parametrize("plan", [Hybrid(12, 8, 0.5), *STOPPED[1::2], RankedSet(3, 3, 0.6)], ids=repr)
def test_a_fit_keeps_its_plan_and_the_bootstrap_replays_it(plan, tmp_path):
    fit = jr.fit(jr.simulate(jr.Model("exponential", rate=RATE), plan), "exponential")
    fit.save(tmp_path / "fit.json")
    assert jr.load(tmp_path / "fit.json").plan == plan
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 2
    assert ("as perfect" in fit.doubt) == isinstance(plan, RankedSet)
    found = fit.bootstrap(resamples=2000)
    assert found.resampling == "parametric"
    if not isinstance(plan, RankedSet):
        rows = draw(plan, value=fit.params["rate"])
        exposure = (rows.count * (rows.failed + rows.survived) * rows.time).sum(axis=1)
        rates = (rows.count * rows.failed).sum(axis=1) / exposure
        assert stats.ks_2samp(found.params["rate"], rates).pvalue > 2 * stats.norm.sf(Z)


def test_a_stop_that_is_never_reached_changes_no_draw():
    assert_allclose(draw(Hybrid(7, 4, 1e9)).time, draw(TypeII(7, 4)).time, rtol=1e-14)


@pytest.mark.parametrize("plan", STOPPED[1::2], ids=repr)
def test_a_test_that_waits_past_its_stop_is_refused_where_some_units_never_fail(plan):
    with pytest.raises(DataError, match="might never end"):
        jr.simulate(jr.Model("limited(exponential)", rate=1, fraction=0.2), plan)


@pytest.mark.slow
def test_a_series_of_exponentials_has_the_information_of_their_sum():
    plan, series = STOPPED[1], resolve("series(exponential, exponential)")
    found = jit(partial(information, family=series, theta=(0.5, RATE - 0.5)))(plan)
    assert_allclose(found, np.full((2, 2), exact_means(plan)[0] / RATE**2), rtol=1e-7)
