from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from jaxrel.families import resolve
from jaxrel.families.custom import family
from jaxrel.families.family import positive
from jaxrel.overlap.chance import log_overlap, overlap, probit_overlap, tie

pytestmark = pytest.mark.usefixtures("x64")
# Each function runs a few times only, so optimising it would cost more than it saves.
QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
jit = partial(jax.jit, compiler_options=QUICK_TO_COMPILE)

NEGATIVE_BINOMIAL = resolve("negative-binomial")
# Users' own copies of two families, for which no special rule is known.
OWN_WEIBULL = family(
    "own-weibull",
    params={"shape": positive, "scale": positive},
    log_sf=lambda t, p: -jnp.exp(p["shape"] * (jnp.log(t) - jnp.log(p["scale"]))),
    scale="scale",
)
OWN_GEOMETRIC = family(
    "own-geometric", params={"rate": positive}, log_sf=lambda k, p: -p["rate"] * (k + 1), discrete=True
)


def of_vector(function, stress, strength):
    """`function` of one vector: the parameters of the stress, then those of the strength."""
    stress, strength = resolve(stress), resolve(strength)

    def at(v):
        x = dict(zip(stress.params, v, strict=False))
        y = dict(zip(strength.params, v[len(x) :], strict=True))
        return jnp.asarray(function(stress, x, strength, y))

    return at


@cache
def compiled(function, stress, strength):
    return jit(of_vector(function, stress, strength))


def with_derivatives(function):
    def slope(v):
        gradient, value = jax.jacfwd(lambda v: (function(v),) * 2, has_aux=True)(v)
        return gradient, (value, gradient)

    return jit(jax.jacfwd(slope, has_aux=True))


def assert_same_to_second_order(function, exact, points, units):
    function, exact = with_derivatives(function), with_derivatives(exact)
    for point in np.array(points, dtype=float):
        (hessian, (value, slope)), (true_hessian, (true, true_slope)) = function(point), exact(point)
        unit = units(point)
        np.testing.assert_allclose(value, true, rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(slope * unit, true_slope * unit, rtol=1e-7, atol=1e-8)
        area = np.outer(unit, unit)
        np.testing.assert_allclose(hessian * area, true_hessian * area, rtol=1e-5, atol=1e-6)


# By mpmath.quad at 25 digits: the other side's curve, averaged over the log cumulative hazard of the
# Weibull side (of the stress, if both are), or over the standard normal in the last row.
TWO_WEIBULLS = [
    ([200, 1, 0.05, 3], 0, 0.38813027161844),
    ([0.05, 3, 200, 1], 1, 0.38813027161844),
    ([200, 1, 0.05, 1e-28], 0, 1.2376660868023e-11),
    ([5, 1, 4, 1000], 1, 9.3138377097953e-13),
]


@pytest.mark.parametrize(
    ("stress", "strength", "parameters", "side", "expected"),
    [
        *((stress, "weibull", *row) for stress in ("weibull", OWN_WEIBULL) for row in TWO_WEIBULLS),
        ("normal", "weibull3", [0.5, 2, 0.05, 1, 0], 0, 0.61933982786145),
        ("normal", "weibull3", [0.5, 2, 0.5, 2, 1], 0, 0.79450814872563),
        ("normal", "lomax", [100, 1e-3, 7, 2], 0, 1.1143170316247e-12),
    ],
)
def test_against_mpmath(stress, strength, parameters, side, expected):
    logs = compiled(log_overlap, stress, strength)(np.array(parameters, dtype=float))
    np.testing.assert_allclose(np.exp(logs[side]), expected, rtol=1e-9)
    np.testing.assert_allclose(logs[1 - side], np.log1p(-expected), rtol=1e-9)


def test_what_floats_cannot_resolve_is_not_a_number():
    # Both put 3% of their mass below 1e-150.
    assert np.isnan(compiled(log_overlap, OWN_WEIBULL, "weibull")(np.array([0.01, 1, 0.011, 1]))).all()
    for stress in ("weibull", OWN_WEIBULL):
        assert np.isnan(compiled(log_overlap, stress, "weibull")(np.array([np.nan, 1, 2, 1]))).all()
    assert np.isnan(compiled(overlap, *[NEGATIVE_BINOMIAL] * 2)(np.array([np.nan, 1, 2, 1]))).all()


@pytest.mark.parametrize(
    ("stress", "strength", "points"),
    [
        ("weibull", "weibull", [[0.01, 1, 0.011, 1], [1, 1, 1.1, 1e200], [2, 1, 90, 5], [3, 9, 3, 1]]),
        ("lognormal", "weibull", [[0, 1, 3, 2], [0, 0.01, 4, 900], [7, 1, 50, 1], [3, 0.1, 1, 1]]),
        ("rayleigh", "exponential", [[1, 1], [1e-6, 1e-5], [1e3, 1e3]]),
        ("gumbel-min", "normal", [[0, 1, 1, 1], [0, 1, 3.5, 0.01], [30, 1, 0, 2]]),
    ],
)
def test_the_standard_forms_against_scipy(stress, strength, points):
    def law(name, values):
        """Of log T for a lifetime, where nothing underflows."""
        match name, *values:
            case "weibull", shape, scale:
                return stats.gumbel_l(np.log(scale), 1 / shape)
            case "rayleigh", scale:
                return stats.gumbel_l(np.log(2 * scale**2) / 2, 0.5)
            case "exponential", rate:
                return stats.gumbel_l(-np.log(rate))
        return (stats.gumbel_l if name == "gumbel-min" else stats.norm)(*values)

    size = len(resolve(stress).params)
    for point in np.array(points, dtype=float):
        x, y = law(stress, point[:size]), law(strength, point[size:])
        narrow, wide = sorted([x, y], key=lambda side: side.std())
        s = narrow.mean() + narrow.std() * np.linspace(-500, 40, 8001)
        with np.errstate(over="ignore"):
            chances = np.trapezoid(narrow.pdf(s) * [wide.sf(s), wide.cdf(s)], s)
        found = np.exp(compiled(log_overlap, stress, strength)(point))
        np.testing.assert_allclose(found, chances if narrow is x else chances[::-1], rtol=1e-9)


def test_two_weibulls_have_the_derivatives_of_the_general_integral():
    assert_same_to_second_order(
        of_vector(probit_overlap, "weibull", "weibull"),
        of_vector(probit_overlap, OWN_WEIBULL, "weibull"),
        [[2, 1, 3, 2], [2, 1, 2, 1], [5, 1, 4, 1000], [0.5, 2e4, 30, 40], [9, 1e-8, 1, 1e-9]],
        abs,
    )


def test_reverse_mode_and_batches():
    # With equal shapes, the odds of R are the ratio of the scales to that power.
    def holds(scale):
        return of_vector(overlap, "weibull", "weibull")([3.0, 1.0, 3.0, scale])[0]

    scales = np.array([1e-4, 0.7, 1, 2, 1e4])
    np.testing.assert_allclose(
        jit(jax.vmap(jax.grad(holds)))(scales), 3 * scales**2 / (1 + scales**3) ** 2, rtol=1e-9
    )


def test_the_integral_has_the_derivatives_of_the_normal_closed_form():
    twin = replace(resolve("normal"))
    assert_same_to_second_order(
        of_vector(probit_overlap, twin, twin),
        of_vector(probit_overlap, "normal", "normal"),
        [[0, 1, 1, 2], [5, 1e-5, 4, 1], [0, 3, 21, 1e-4], [10, 1, 0, 1], [0, 1, 30, 1]],
        # The scales that a solver moves on: log sigma, and mu in units of the joint spread.
        lambda v: np.array([np.hypot(v[1], v[3]), v[1], np.hypot(v[1], v[3]), v[3]]),
    )


def test_derivatives_in_a_threshold_with_a_pole():
    def exact(v):
        # The Laplace transform of a Weibull with shape 1/2.
        z = 0.5 / jnp.sqrt(v[0] * v[1])
        return -v[0] * v[2] + jnp.log(jnp.sqrt(jnp.pi) * z * jax.scipy.special.erfc(z)) + z * z

    general = of_vector(log_overlap, "exponential", "weibull3")
    assert_same_to_second_order(
        lambda v: general([v[0], 0.5, v[1], v[2]])[1], exact, [[1, 2, 0.5], [3, 0.1, 8], [1, 50, 0.01]], abs
    )


def test_a_count_against_a_continuous_family():
    def exact(v):
        # The generating function of the count.
        return -2 * jnp.log1p(-jnp.expm1(-v[1]) / (2 * v[0]))

    general = of_vector(log_overlap, "poisson-ailamujia", "exponential")
    points = [[0.5, 1], [1e-6, 1], [1e-6, 1e-6], [1e-3, 1e-7], [1e6, 2]]
    assert_same_to_second_order(lambda v: general(v)[0], exact, points, abs)


def test_a_count_of_ones_own():
    # R = s g(s), for the generating function g of the stress and s = exp(-rate).
    for mean, rate in [(3, 0.2), (25, 4), (1e5, 1e-6), (1e-7, 1e-11)]:
        log_holds = mean * np.expm1(-rate) - rate
        found = compiled(overlap, "poisson", OWN_GEOMETRIC)(np.array([mean, rate], dtype=float))
        np.testing.assert_allclose(found, [np.exp(log_holds), -np.expm1(log_holds)], rtol=1e-9)


@pytest.mark.parametrize(
    "point",
    [
        [3, 4, 2, 9],
        [50, 2, 80, 90],
        [80, 90, 50, 2],
        [0.3, 200, 1e4, 500],
        [1e3, 900, 0.5, 30],
        [2, 1e-3, 1e-3, 1e-7],
        [1e-9, 1e-7, 400, 60],
    ],
)
def test_negative_binomials_against_scipy(point):
    x, y = (stats.nbinom(size, size / (size + mean)) for size, mean in (point[:2], point[2:]))
    k, point, pair = np.arange(30_000), np.array(point, dtype=float), [NEGATIVE_BINOMIAL] * 2
    expected = [x.pmf(k) @ y.sf(k), y.pmf(k) @ x.sf(k - 1), x.pmf(k) @ y.pmf(k)]
    found = [*compiled(overlap, *pair)(point), compiled(tie, *pair)(point)]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_the_contour_has_the_derivatives_of_a_closed_form():
    def exact(v):
        # A negative binomial of size 1 is geometric, which leaves the generating function of the Poisson.
        return -v[0] / (1 + v[1]) - jnp.log1p(1 / v[1])

    general = of_vector(log_overlap, "poisson", NEGATIVE_BINOMIAL)
    points = [[4, 9], [60, 1.5], [1e8, 1e9], [1e-3, 1e-11], [2, 1e12]]
    assert_same_to_second_order(lambda v: general([v[0], 1.0, v[1]])[0], exact, points, abs)


def ailamujia(a, b):
    a, b = Fraction(a), Fraction(b)
    return a**2 * (8 * a * b**2 + 4 * b**2 + 3 * b + 6 * a * b + a) / (a + b + 2 * a * b) ** 3


@pytest.mark.parametrize("counts", [resolve("poisson-ailamujia"), replace(resolve("poisson-ailamujia"))])
def test_counts_in_closed_form_and_by_sum(counts):
    for a, b in [(0.5, 1.5), (1e15, 1), (1, 1e15), (1e15, 1e15), (1e-6, 3e-6), (1e12, 1e-6), (0.01, 1e-5)]:
        holds, point = ailamujia(a, b), np.array([a, b], dtype=float)
        expected = [float(holds), float(1 - holds), float(1 - holds - ailamujia(b, a))]
        found = [*compiled(overlap, counts, counts)(point), compiled(tie, counts, counts)(point)]
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_the_other_closed_forms():
    exponential, lognormal = resolve("exponential"), resolve("lognormal")
    rates = exponential, {"rate": 1e12}, exponential, {"rate": 1.0}
    np.testing.assert_allclose(log_overlap(*rates), [-np.log1p(1e-12), -np.log1p(1e12)], rtol=1e-14)
    np.testing.assert_allclose(probit_overlap(*rates), stats.norm.isf(1 / (1 + 1e12)), rtol=1e-14)
    assert tie(*rates) == 0
    logs = compiled(log_overlap, lognormal, lognormal)(np.array([0.0, 3, 35, 4]))
    np.testing.assert_allclose(logs, special.log_ndtr([7, -7]), rtol=1e-13)
