"""Expected information against closed forms, enumeration and finite differences."""

import itertools
from functools import partial

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from jaxrel.errors import DataError
from jaxrel.families import resolve
from jaxrel.plans import (
    Complete,
    Field,
    Inspections,
    Levels,
    Progressive,
    RankedSet,
    Ranks,
    TypeI,
    TypeII,
    expected_information,
)

pytestmark = pytest.mark.usefixtures("x64")

RTOL = 1e-8
# Most of these functions run once, so optimising them would cost more than it saves.
jit = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


def information_of(name, plan, **options):
    family = resolve(name)

    def params_at(theta, design):
        return dict(zip(family.params, theta, strict=True))

    return lambda theta: expected_information(plan, family, params_at, theta, **options)


def information(name, plan, *theta, **options):
    return np.asarray(jit(information_of(name, plan, **options))(np.array(theta, dtype=float)))


def test_complete_weibull_at_any_shape_and_unit():
    at = jit(information_of("weibull", Complete(7)))
    c = 1 - np.euler_gamma
    for shape, scale in [(0.05, 1.0), (1.7, 3e-9), (5000.0, 4e7)]:
        unit = [[(c**2 + np.pi**2 / 6) / shape**2, -c / scale], [-c / scale, (shape / scale) ** 2]]
        assert_allclose(at(np.array([shape, scale])), 7 * np.array(unit), rtol=RTOL)
    # A thousandth of these lives are below the smallest float.
    assert np.isnan(at(np.array([0.01, 1.0]))).all()


@pytest.mark.parametrize(
    ("name", "a", "b", "unit"),
    [
        ("gamma", 0.4, 3.0, [[special.polygamma(1, 0.4), -1 / 3], [-1 / 3, 0.4 / 9]]),
        ("lomax", 0.5, 2.0, [[4, -1 / 3], [-1 / 3, 0.5 / 10]]),
        ("normal", -3.0, 2.0, [[1 / 4, 0], [0, 2 / 4]]),
        ("loglogistic", 2.0, 3.0, [[(3 + np.pi**2) / 36, 0], [0, 4 / 27]]),
    ],
)
def test_complete_samples(name, a, b, unit):
    assert_allclose(information(name, Complete(5), a, b), 5 * np.array(unit), rtol=RTOL, atol=1e-10)


@pytest.mark.parametrize(
    ("plan", "failures"),
    [
        (TypeI(9, 0.4), -9 * np.expm1(-0.8)),
        (TypeI(9, 1e-12), 18e-12),
        (TypeII(10**9, 3), 3),
        (TypeII(10**5, 40_000), 40_000),
        (Progressive([3] * 300 + [0] * 99 + [500]), 400),
        (Field([1.0, np.inf, 200.5], [0.0, 3.0, 200.0]), 2 - np.expm1(-2) - np.exp(-1)),
    ],
    ids=repr,
)
def test_exponential_information_is_the_expected_number_of_failures(plan, failures):
    assert_allclose(information("exponential", plan, 2.0), [[failures / 4]], rtol=RTOL)


@pytest.mark.parametrize("plan", [TypeII(12, 5), Progressive([4, 0, 1] * 15)], ids=["type-ii", "progressive"])
def test_weibull_races_against_the_alternating_sum_in_high_precision(plan):
    with mpmath.workdps(80):
        rates = [mpmath.mpf(sum(plan.removed[j:]) + plan.failures - j) for j in range(plan.failures)]
        first = second = 0
        for j in range(plan.failures):
            for rate in rates[: j + 1]:
                share = mpmath.fprod(other / (other - rate) for other in rates[: j + 1] if other != rate)
                mean = 1 - mpmath.euler - mpmath.log(rate)
                first, second = first + share * mean, second + share * (mean**2 + mpmath.pi**2 / 6)
    expected = np.array([[second, -first], [-first, plan.failures]], dtype=float)
    assert_allclose(information("weibull", plan, 1.0, 1.0), expected, rtol=RTOL)


def test_ranked_sets_of_the_exponential():
    # Ranking adds (m - 1) E[(grad F)^2 / (F S)] for each unit, which is 2 (zeta(3) - 1) here.
    for size in (3, 40):
        expected = 2 * size * (1 + (size - 1) * 2 * (special.zeta(3) - 1))
        assert_allclose(information("exponential", RankedSet(size, 2), 1.0), [[expected]], rtol=RTOL)
    # The least of m exponential lives is exponential.
    assert_allclose(information("exponential", Ranks([1, 1], [5, 2]), 1.0), [[2]], rtol=RTOL)


def test_censored_normal_against_scipy_quadrature():
    def entry(i, j):
        def score(z):
            return (z, z * z - 1)

        inner = integrate.quad(lambda z: score(z)[i] * score(z)[j] * stats.norm.pdf(z), -40, -0.5)[0]
        return inner + (-0.5) ** (i + j) * stats.norm.pdf(0.5) ** 2 / stats.norm.sf(-0.5)

    expected = [[6 * entry(i, j) / 4 for j in (0, 1)] for i in (0, 1)]
    assert_allclose(information("normal", TypeI(6, -2.0), -1.0, 2.0), expected, rtol=RTOL)


def test_a_threshold_has_information_only_above_shape_two():
    at = jit(information_of("weibull3", Complete(1)))
    assert_allclose(at(np.array([3.0, 1.0, 0.7]))[2, 2], 4 * special.gamma(1 / 3), rtol=RTOL)
    for shape in (0.5, 1.01, 1.5, 2.0):
        assert np.isnan(at(np.array([shape, 1.0, 0.7]))).all()


def test_inspections_with_empty_cells():
    @jit
    @jax.value_and_grad
    def scale_entry(times):
        return information_of("weibull", Inspections(10, times))(jnp.array([40.0, 1.0]))[1, 1]

    value, gradient = scale_entry(np.array([1e-20, 1.0, 1e10, 1e20]))
    assert_allclose(value, 10 * 40**2 / np.expm1(1), rtol=RTOL)
    assert np.isfinite(gradient).all()
    assert np.isnan(scale_entry(np.array([0.5, 1.0, 0.9, 2.0]))[0])


def counts(alpha):
    return stats.nbinom(2, 2 * alpha / (1 + 2 * alpha))


def by_outcomes(chances, alpha, step=1e-3):
    """The sum of (dp)^2 / p over all outcomes, with a five-point derivative."""
    slope = np.array([1, -8, 8, -1]) @ [chances(alpha + k * step) for k in (-2, -1, 1, 2)] / (12 * step)
    p = chances(alpha)
    return np.sum(slope[p > 1e-15] ** 2 / p[p > 1e-15])


def raced(removed, alpha, last=22):
    """The chance of every outcome of a progressive test of counts, given as its sorted failures."""
    n, m, pmf, sf = (
        len(removed) + sum(removed),
        len(removed),
        *(curve(np.arange(-1, last)) for curve in (counts(alpha).pmf, counts(alpha).sf)),
    )

    def outcomes(x, failed, chance):
        if failed >= m or x == last:
            return [chance]
        running, h = n - failed - sum(removed[:failed]), pmf[x + 1] / sf[x]
        steps = [special.comb(running, k) * h**k * (1 - h) ** (running - k) for k in range(running + 1)]
        return itertools.chain(*(outcomes(x + 1, failed + k, chance * p) for k, p in enumerate(steps)))

    return np.array(list(outcomes(0, 0, 1.0)))


X = np.arange(-1, 60)


@pytest.mark.parametrize(
    ("plan", "units", "chances"),
    [
        (TypeI(4, 2), 4, lambda a: np.diff([0, *counts(a).cdf([0, 1, 2]), 1])),
        (Field([4], [1]), 1, lambda a: -np.diff([*counts(a).sf([1, 2, 3, 4]), 0]) / counts(a).sf(1)),
        (Inspections(4, [0, 3]), 4, lambda a: np.diff([0, *counts(a).cdf([0, 3]), 1])),
        (
            RankedSet(3, 2),
            2,
            lambda a: -np.diff(special.betainc([[1], [2], [3]], [[3], [2], [1]], counts(a).sf(X))).ravel(),
        ),
        (TypeII(4, 2), 1, lambda a: raced([0, 2], a)),
        (Progressive([2, 0, 1]), 1, lambda a: raced([2, 0, 1], a)),
    ],
    ids=["type-i", "field", "inspections", "ranked-set", "type-ii", "progressive"],
)
def test_counts_against_enumeration(plan, units, chances):
    expected = units * by_outcomes(chances, 0.8)
    assert_allclose(information("poisson-ailamujia", plan, 0.8), [[expected]], rtol=RTOL)


def test_a_sum_that_would_be_cut_short_is_nan():
    at = jit(jax.vmap(information_of("poisson-ailamujia", Complete(3))))
    alpha = np.array([[50.0], [0.01], [0.001]])
    exact = 3 * 2 / (alpha**2 * (1 + 2 * alpha))
    assert_allclose(at(alpha)[:, 0], [exact[0], exact[1], [np.nan]], rtol=RTOL)
    assert_allclose(
        information("poisson-ailamujia", Complete(3), 0.001, terms=20_000)[0], exact[2], rtol=RTOL
    )


def regression(name):
    family = resolve(name)

    def params_at(theta, design):
        others = dict.fromkeys(family.params, theta[-1])
        return others | {family.scale: jnp.exp(design @ theta[:2])}

    return family, params_at


def test_units_with_their_own_covariates():
    family, params_at = regression("exponential")
    design, theta = np.array([[1, 0.0], [1, 1.0], [1, 3.0]]), np.array([0.2, -0.5])
    hazard = 1.5 * np.exp(design @ theta)
    for plan, each in [
        (TypeI(3, 1.5), -np.expm1(-hazard)),
        (Inspections(3, [1.5]), hazard**2 / np.expm1(hazard)),
    ]:
        at = jit(lambda plan: expected_information(plan, family, params_at, theta, design, per_unit=True))
        assert_allclose(at(plan), design.T * each @ design, rtol=RTOL)
    with pytest.raises(DataError, match="race"):
        expected_information(TypeII(3, 2), family, params_at, theta, design, per_unit=True)
    with pytest.raises(DataError, match="observed information"):
        expected_information(Field.estimate([1, 2], [1, np.inf]), family, params_at, theta)


@pytest.mark.parametrize(
    ("name", "each"),
    [
        ("weibull", lambda t: [TypeI(5, t[0]), Inspections(9, t[1:]), Progressive([2, 1]), RankedSet(2, 1)]),
        ("gamma", lambda t: [TypeI(5, t[0]), TypeI(5, t[1]), TypeI(3, t[2]), Complete(2)]),
        ("poisson-ailamujia", lambda t: [TypeII(4, 2), Progressive([2, 1]), TypeII(3, 3), TypeII(3, 1)]),
    ],
    ids=["weibull", "gamma", "counts"],
)
@pytest.mark.slow
def test_reverse_gradients_in_parameters_times_and_levels(name, each):
    family, params_at = regression(name)

    @jit
    @jax.value_and_grad
    def criterion(x):
        plan = Levels({"stress": x[3:7]}, each(x[7:]))
        design = jnp.stack([jnp.ones(4), plan.covariates["stress"]], axis=1)
        return jnp.sum(expected_information(plan, family, params_at, x[:3], design, terms=256))

    x = np.array([0.1, -0.3, 1.6, 0.0, 0.5, 1.0, 2.0, 0.9, 0.4, 1.3])
    step = 1e-5
    differences = [(criterion(x + d)[0] - criterion(x - d)[0]) / (2 * step) for d in step * np.eye(len(x))]
    assert_allclose(criterion(x)[1], differences, rtol=1e-6, atol=1e-8)
