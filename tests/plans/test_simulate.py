"""Each simulator against the exact distribution of its plan."""

import itertools
from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from jaxrel.families import resolve
from jaxrel.numerics import streams
from jaxrel.plans import (
    Complete,
    Field,
    Hybrid,
    Inspections,
    Levels,
    Progressive,
    RankedSet,
    Ranks,
    TypeI,
    TypeII,
    expected_information,
    levels_of,
    schedule,
    simulate,
)

pytestmark = pytest.mark.usefixtures("x64")

SAMPLES = 20_000
# A few hundred comparisons are made: at 4.5 standard errors, a false alarm has a chance of about 1 in 500.
Z = 4.5
INF = np.inf
WEIBULL, PARAMS, LIFE = resolve("weibull"), {"shape": 1.5, "scale": 2.0}, stats.weibull_min(1.5, scale=2)
COUNTS = resolve("poisson-ailamujia")


@jax.jit(static_argnums=1)
def samples(laid_out, family, p, keys):
    def params_at(design):
        return p if design is None else p | {family.scale: p[family.scale] * jnp.exp(design[:, 0])}

    return jax.vmap(lambda key: simulate(laid_out, family, params_at, key))(keys)


def draw(plan, family=WEIBULL, p=PARAMS, size=SAMPLES, **options):
    laid_out = schedule(plan, family, **options)
    rows = jax.device_get(samples(laid_out, family, p, streams.child(streams.root(1), np.arange(size))))
    kinds = [kind for kind in (rows.failed, rows.left, rows.between) if kind is not None]
    survived = 0 if rows.survived is None else rows.survived
    assert (sum(kinds) <= 1).all() and (sum(kinds) + survived >= 1).all()
    assert (np.sum(rows.count * (sum(kinds) + survived), axis=1) == plan.units).all()
    for times in (rows.time, rows.upper, rows.entry):
        assert times is None or np.isfinite(times).all()
        assert times is None or family.support != "positive" or (times > 0).all()
    assert rows.upper is None or (rows.time < rows.upper).all()
    return rows


def assert_mean(values, expected):
    error = values.std(axis=0) / np.sqrt(len(values))
    assert (np.abs(values.mean(axis=0) - expected) <= Z * error + 1e-12).all()


def assert_follows(values, cdf):
    assert stats.kstest(values.ravel(), cdf).pvalue > 2 * stats.norm.sf(Z)


def test_complete_and_type_i():
    rows = draw(Complete(3))
    assert rows.survived is None and rows.stratum is None
    assert_follows(rows.time[:, :3], LIFE.cdf)
    rows = draw(TypeI(4, 1.7))
    assert_follows(rows.time[rows.failed == 1], lambda t: LIFE.cdf(t) / LIFE.cdf(1.7))
    assert_mean(rows.failed.sum(axis=1)[:, None] == np.arange(5), stats.binom(4, LIFE.cdf(1.7)).pmf(range(5)))
    assert (rows.time[rows.survived == 1] == 1.7).all()


@pytest.mark.parametrize("failures", [3, 200])
def test_races_have_independent_exponential_spacings_at_each_level(failures):
    plans = [TypeII(failures + 6, failures), Progressive([2, 0, 1] + [0] * failures)]
    rows = draw(Levels({"x": [0, 1]}, plans), size=SAMPLES // failures, design=[[0.0], [1.0]])
    gaps = []
    for level, plan in enumerate(plans):
        own = (rows.stratum[0] == level) & (rows.count[0] > 0)
        assert_array_equal(rows.survived[0, own], plan.removed)
        hazard = -LIFE.logsf(rows.time[:, own] / np.exp(level))
        at_risk = plan.units - np.cumsum([0, *np.add(plan.removed[:-1], 1)])
        gaps.append(np.diff(hazard, prepend=0) * at_risk)
        assert_follows(gaps[-1], stats.expon.cdf)
    assert_mean((gaps[0][:, :-1] * gaps[0][:, 1:]).ravel(), 1)


def test_ranked_units_are_order_statistics():
    rank, set_size = [2, 1, 5, 2], [3, 1, 5, 3]
    rows = draw(Ranks(rank, set_size))
    for unit, (i, m) in enumerate(zip(rank, set_size, strict=True)):
        assert_follows(LIFE.cdf(rows.time[:, unit]), stats.beta(i, m - i + 1).cdf)
    assert rows.stratum[0].tolist() == [1, 0, 2, 1]
    assert draw(RankedSet(2, 2)).rank[0].tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize("n", [7, 10**9])
def test_inspections_are_multinomial(n):
    rows = draw(Inspections(n, [0.5, 2, 3]), size=4000)
    chance = np.diff([0, *LIFE.cdf([0.5, 2, 3]), 1])
    standard = (rows.count - n * chance) / np.sqrt(n)
    assert_mean(standard, 0)
    assert_mean(standard[:, :, None] * standard[:, None], np.diag(chance) - np.outer(chance, chance))
    assert rows.time[0].tolist() == [0.5, 0.5, 2, 3] and rows.upper[0, 1:3].tolist() == [2, 3]


def test_counts_race_as_enumerated_with_ties():
    removed, exact = [1, 1], Counter()
    for lives in itertools.product(range(7), repeat=4):
        chance = np.prod(0.64 * (np.array(lives) + 1) * 0.2 ** np.array(lives))
        first = min(lives)
        later = [life for life in lives if life > first]
        if len(later) < 3:
            exact[first, first, 4 - len(later)] += chance
            continue
        for kept in itertools.combinations(later, 2):
            exact[first, min(kept), 1 + kept.count(min(kept))] += chance / 3
    rows = draw(Progressive(removed), COUNTS, {"alpha": 2.0})
    found = np.stack([rows.time.min(axis=1), rows.time.max(axis=1), rows.failed.sum(axis=1)], axis=1)
    common = [outcome for outcome, chance in exact.items() if chance > 0.005]
    assert_mean((found[:, None] == np.array(common)).all(axis=2), [exact[outcome] for outcome in common])


@pytest.mark.parametrize("n", [4, 150])
def test_unlike_units_race_each_other(n):
    design = np.linspace(0, 1, n)[:, None]
    rate = (2 * np.exp(design[:, 0])) ** -1.5
    rows = draw(Progressive([1, n - 3]), size=1500, design=design, per_unit=True)
    assert (rows.failed[:, :n].sum(axis=1) == 2).all()
    time = rows.time[:, :n]
    assert_follows(time.min(axis=1) ** 1.5 * rate.sum(), stats.expon.cdf)
    # Failures less the hazard run up have mean 0, in any set of units.
    assert_mean((rows.failed[:, :n] - rate * time**1.5)[:, : n // 2].sum(axis=1), 0)


def test_field_units_draw_censoring_times_from_the_reverse_kaplan_meier():
    # Censored at 1 (1 of 5 at risk) and at 3 (1 of 2, the failure at 3 coming first); 0.4 is left over.
    plan = Field.estimate([0.5, 1, 2, 3, 3, 4], [0.5, INF, 2, 3, INF, 4])
    rows = draw(plan)
    share = np.array([[0.2, 1, 0, 0, 0, 0], [0.4, 0, 0.5, 0.5, 1, 0]])
    for stop, expected in zip([1, 3], share, strict=True):
        assert_mean(((rows.time == stop) & (rows.survived == 1))[:, :6], expected * LIFE.sf(stop))
    assert "Kaplan-Meier" in plan.description


def test_field_entries_truncate_lives_and_leave_the_risk_set():
    plan = Field.estimate([1, 0.5, 60, 2], [INF, 0.5, 60, 2], entry=[0, -INF, 59, 0.8])
    rows = draw(plan)
    assert rows.late[0].tolist() == [0, 0, 1, 1]
    assert_follows(LIFE.logsf(59) - LIFE.logsf(rows.time[:, 2]), stats.expon.cdf)
    assert_mean(rows.survived[:, 1], LIFE.sf(1) / 2)


def test_field_data_on_one_timetable_replay_it():
    plan = Field.estimate([-INF, 1, 2, 3], [1, 2, 3, INF], count=[20, 1, 30, 19])
    rows = draw(plan, size=2000)
    cells = [rows.left, rows.between * (rows.upper == 2), rows.between * (rows.time == 2), rows.survived]
    assert_mean(np.stack(cells, axis=-1)[:, :70].mean(axis=1), np.diff([0, *LIFE.cdf([1, 2, 3]), 1]))
    assert rows.failed is None


def test_field_detection_limit_and_current_status():
    rows = draw(Field.estimate([-INF, 1.5, 2, 4], [1, 1.5, 2, 4]))
    assert_mean(rows.left, LIFE.cdf(1))
    assert (rows.time[rows.left == 1] == 1).all()
    rows = draw(Field.estimate([-INF, 2, -INF, 4], [1, INF, 3, INF]))
    assert_mean(rows.left, LIFE.cdf([1, 2, 3, 4]))
    assert (rows.time == [1, 2, 3, 4]).all()


def test_many_timetables_are_thinned_to_the_observed_width():
    lower = np.arange(1.0, 101)
    gaps = np.diff(Field.estimate(lower, lower + 10).inspections)
    assert (gaps == 10).all()


MIXED = [Complete(2), TypeI(5, 1.5), TypeII(6, 2), Progressive([2, 0, 1]), Inspections(9, [1, 3])]
STOPPED = [Hybrid(6, 3, 2.5), Hybrid(6, 2, 2.5, "last"), Progressive([2, 0, 1], stop=2, adaptive=True)]
LEVELS = Levels({"x": np.arange(10) / 9}, [*MIXED, *STOPPED, RankedSet(3, 1), Ranks([2], 4)])
DESIGN = LEVELS.covariates["x"][:, None]


def test_expected_information_is_the_mean_of_the_observed():
    rows = draw(LEVELS, design=DESIGN)
    assert_array_equal(rows.design[0], DESIGN[levels_of(schedule(LEVELS, WEIBULL))])
    assert np.unique(rows.stratum).tolist() == list(range(12))

    def log_likelihood(theta, r):
        log_scale = theta[1] + theta[2] * r.design[:, 0]
        total, upper = (jnp.exp(theta[0] * (jnp.log(t) - log_scale)) for t in (r.time, r.upper))
        log_cdf = jnp.log(-jnp.expm1(-total))
        density = jnp.log(theta[0] * total) - total + (r.rank - 1) * log_cdf - (r.set_size - r.rank) * total
        cell = jnp.log(-jnp.expm1(total - upper)) - total
        return r.count @ (r.failed * density - r.survived * total + r.left * log_cdf + r.between * cell)

    def params_at(theta, design):
        return {"shape": theta[0], "scale": jnp.exp(theta[1] + theta[2] * design[:, 0])}

    theta = np.array([1.5, np.log(2), 1.0])
    hessians = jax.jit(jax.vmap(jax.jacfwd(jax.jacfwd(log_likelihood)), (None, 0)))(theta, rows)
    expected = jax.jit(lambda plan: expected_information(plan, WEIBULL, params_at, theta, DESIGN))(LEVELS)
    assert_mean(-np.asarray(hessians), np.asarray(expected))


@pytest.mark.parametrize(
    ("few", "more"),
    [(TypeI(4, 1.7), TypeI(5, 1.7)), (Progressive([0, 0, 0, 5]), Progressive([0, 0, 0, 0, 4]))],
    ids=repr,
)
def test_padding_changes_no_draw(few, more):
    assert_allclose(draw(few).time, draw(more).time[:, :4], rtol=1e-14)


def test_draws_beyond_float64_stay_inside_the_support():
    time = draw(Complete(3), p={"shape": 0.001, "scale": 1.0}).time
    assert time.min() < 1e-299 and time.max() > 1e299


def test_schedules_stack_and_plans_trace():
    key = streams.root(3)

    def times(laid_out):
        return simulate(laid_out, WEIBULL, lambda _: PARAMS, key).time

    plans = [TypeI(5, 1.0), TypeI(7, 2.0)]
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *(schedule(plan, WEIBULL) for plan in plans))
    traced = jax.jit(lambda stop: times(schedule(TypeI(7, stop), WEIBULL)))(2.0)
    assert_allclose(jax.jit(jax.vmap(times))(stacked)[1], traced, rtol=1e-14)


def test_every_block_is_numpy_on_the_host_and_lowers_for_cuda():
    field = Field.estimate([-INF, 1, 2, 2], [1, 2, 2, INF], entry=[0, 0, 1, 1])
    for laid_out in [
        schedule(LEVELS, WEIBULL, DESIGN),
        schedule(field, WEIBULL),
        schedule(RankedSet(2, 2, correlation=0.5), WEIBULL),
        schedule(Inspections(10**6, [1]), WEIBULL),
        schedule(Progressive([1, 1]), WEIBULL, DESIGN[:4], per_unit=True),
    ]:
        assert all(isinstance(leaf, np.ndarray) for leaf in jax.tree.leaves(laid_out))
        keys = np.arange(2, dtype=np.uint64)
        assert (
            "callback"
            not in samples.trace(laid_out, WEIBULL, PARAMS, keys)
            .lower(lowering_platforms=("cuda",))
            .as_text()
        )
