"""Reliability and mean life from an age on, and the replacement age, against SciPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jaxrel as jr

slow = pytest.mark.slow
CUT = stats.chi2.ppf(0.95, 1) / 2


def _two_parts(t, p):
    early, late = -((t / p["early"]) ** 12), -((t / p["late"]) ** 5)
    return jnp.logaddexp(jnp.log(p["share"]) + early, jnp.log1p(-p["share"]) + late)


def weibull_area(age, shape, scale):
    return scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, (age / scale) ** shape)


def weibull_left(age, shape, scale):
    total = (age / scale) ** shape
    return scale * special.gamma(1 + 1 / shape) * special.gammaincc(1 / shape, total) * np.exp(total)


def weibull_age(ratio, shape, scale):
    def excess(u):
        total = np.exp(shape * u)
        return (
            shape * total / np.exp(u) * weibull_area(np.exp(u), shape, 1) + np.expm1(-total) - 1 / (ratio - 1)
        )

    return scale * np.exp(optimize.brentq(excess, -40 / shape, 600 / shape, xtol=1e-14))


@pytest.fixture(scope="module")
def bearings():
    return jr.fit(jr.datasets.load("ball_bearings"), "weibull")


@pytest.mark.parametrize("shape", [0.2, 1.0, 1.02, 2.5, 60.0])
@pytest.mark.parametrize("scale", [1e-9, 1e7])
def test_the_weibull_has_its_closed_forms(shape, scale):
    model, ages = (
        jr.Model("weibull", shape=shape, scale=scale),
        scale * np.array([0, 1e-9, 1, 300]) ** (1 / shape),
    )
    left = model.estimate(jr.mean(given=ages))
    np.testing.assert_allclose(left, weibull_left(ages, shape, scale), rtol=1e-9)
    further = model.estimate(jr.reliability(0.01 * scale, given=ages))
    np.testing.assert_allclose(
        further, np.exp((ages / scale) ** shape - (ages / scale + 0.01) ** shape), 1e-9
    )
    ratios = [1.5, 5, 1e6]
    expected = [weibull_age(ratio, shape, scale) if shape > 1 else np.inf for ratio in ratios]
    np.testing.assert_allclose(model.estimate(jr.replacement_age(1, ratios)), expected, rtol=1e-8)


@pytest.mark.parametrize("shape", [0.5, 1.0, 1.001, 1.2, 30.0])
def test_a_heavy_tail_leaves_a_long_or_endless_life(shape):
    left = jr.Model("lomax", shape=shape, scale=3.0).estimate(jr.mean(given=7))
    assert left == pytest.approx(10 / (shape - 1) if shape > 1 else np.inf, rel=1e-8)


@pytest.mark.parametrize("p", [0.9, 0.01, 1e-3, 1e-7])
def test_the_geometric_has_no_memory(p):
    model = jr.Model("geometric", p=p)
    np.testing.assert_allclose(model.estimate(jr.mean(given=[0, 40])), 1 / p, rtol=1e-6)
    assert model.estimate(jr.reliability(3, given=5)) == pytest.approx((1 - p) ** 3, rel=1e-12)


@slow
@pytest.mark.parametrize(
    "family, params",
    [
        ("normal", {"mu": 3.0, "sigma": 2.0}),
        ("lognormal", {"mu": 1.0, "sigma": 0.4}),
        ("lognormal", {"mu": 1.0, "sigma": 1.0}),
        ("gamma", {"shape": 3.0, "rate": 0.5}),
        ("weibull3", {"shape": 1.5, "scale": 3.0, "threshold": 2.0}),
        ("weibull3", {"shape": 0.7, "scale": 3.0, "threshold": 2.0}),
    ],
)
def test_other_families_agree_with_quadrature(family, params):
    model = jr.Model(family, **params)
    law, ages = model.to_scipy(), np.linspace(0, 60, 600_001)
    area = (
        integrate.quad(law.sf, 1.5, 2, epsrel=1e-12)[0] + integrate.quad(law.sf, 2, np.inf, epsrel=1e-12)[0]
    )
    assert model.estimate(jr.mean(given=1.5)) == pytest.approx(area / law.sf(1.5), rel=1e-8)
    cost = (1 + 4 * law.cdf(ages[1:])) / integrate.cumulative_trapezoid(law.sf(ages), ages)
    pays = cost.min() < 5 / integrate.quad(law.sf, 0, np.inf)[0]
    expected = ages[1 + cost.argmin()] if pays else np.inf
    assert model.estimate(jr.replacement_age(1, 5)) == pytest.approx(expected, abs=1e-4)


@slow
def test_the_best_of_several_local_minima_is_found():
    domains = {"share": jr.probability, "early": jr.positive, "late": jr.positive}
    family = jr.family("two parts", params=domains, log_sf=_two_parts)
    model, ages = jr.Model(family, share=0.2, early=1.0, late=10.0), np.linspace(0, 25, 500_001)
    sf = 0.2 * np.exp(-(ages**12)) + 0.8 * np.exp(-((ages / 10) ** 5))
    worked = integrate.cumulative_trapezoid(sf, ages)
    ratios = [3, 30, 300, 3000]
    expected = [ages[1 + np.argmin((1 + (ratio - 1) * (1 - sf[1:])) / worked)] for ratio in ratios]
    assert min(expected) < 1 < max(expected)
    np.testing.assert_allclose(model.estimate(jr.replacement_age(1, ratios)), expected, atol=5e-5)
    whole = 0.2 * special.gamma(13 / 12) + 8 * special.gamma(1.2)
    assert model.estimate(jr.mean(given=0)) == pytest.approx(whole, rel=1e-9)


@pytest.mark.parametrize(
    "text, formula",
    [
        ("R(30 | 40)", lambda shape, scale: np.exp((40 / scale) ** shape - (70 / scale) ** shape)),
        pytest.param("mean(given=50)", lambda shape, scale: weibull_left(50, shape, scale), marks=slow),
        ("replacement_age(1, 5)", lambda shape, scale: weibull_age(5, shape, scale)),
    ],
)
def test_profile_limits_are_the_extremes_over_the_likelihood_region(bearings, text, formula):
    time, centre = bearings.sample.time, np.log([*bearings.params.values()])
    root = np.linalg.cholesky(bearings.cov.to_numpy() / np.outer(*2 * [np.exp(centre)]))

    def on_rim(angle):
        def params(radius):
            return np.exp(centre + radius * root @ [np.cos(angle), np.sin(angle)])

        def fall(radius):
            shape, scale = params(radius)
            loglik = np.sum(np.log(shape / time) + shape * np.log(time / scale) - (time / scale) ** shape)
            return bearings.loglik - loglik - CUT

        return formula(*params(optimize.brentq(fall, 0, 5)))

    angles = np.linspace(0, 2 * np.pi, 25)
    values = np.array([on_rim(angle) for angle in angles])
    limits = [
        sign * optimize.minimize_scalar(lambda a, s=sign: s * on_rim(a), bounds=(near - 0.3, near + 0.3)).fun
        for sign, near in ((1, angles[values.argmin()]), (-1, angles[values.argmax()]))
    ]
    found = bearings.interval(text)
    np.testing.assert_allclose([found.lower, found.upper], limits, rtol=1e-7)


def test_the_replacement_age_is_unbounded_where_wear_out_is_in_doubt():
    fit = jr.fit(jr.datasets.load("bearing_cage"), "weibull")
    assert fit.interval("shape").lower < 1
    found = fit.interval(jr.replacement_age(planned=1, failure=5))
    assert found.lower < found.estimate < found.upper == np.inf
    assert "never falls far enough" in found.note


def test_without_wear_out_running_to_failure_is_advised():
    fit = jr.fit(stats.weibull_min(0.6).ppf(np.arange(0.5, 23) / 23), "weibull")
    with pytest.raises(jr.DataError, match="Running to failure costs least"):
        fit.interval("replacement_age(planned=1, failure=5)")


@slow
def test_a_condition_sets_the_scale():
    model = jr.Model("weibull", formula="log(load)", coef=[5.0, -2.0], shape=3.0)
    scale, at = np.exp(5) / 4, {"load": 2}
    found = model.estimate([jr.replacement_age(2, 10, at=at), "mean(given=20)"], at=at)
    np.testing.assert_allclose(found, [weibull_age(5, 3, scale), weibull_left(20, 3, scale)], rtol=1e-9)


def test_lists_give_each_pair_and_names_are_read_back(bearings):
    wanted = jr.reliability([10, 20], given=[0, 50])
    names = bearings.intervals(wanted, "wald").quantity.tolist()
    assert names == ["R(10, given=0)", "R(10, given=50)", "R(20, given=0)", "R(20, given=50)"]
    np.testing.assert_array_equal(bearings.estimate(names), bearings.estimate(wanted))


@pytest.mark.parametrize(
    "family, wanted, words",
    [
        ("weibull", lambda: jr.reliability(-1, given=3), "how much longer"),
        ("weibull", lambda: jr.mean(given=-3), "never negative"),
        ("weibull", lambda: jr.mean(given=np.nan), "age must be one finite number"),
        ("weibull", lambda: jr.replacement_age(5, 5), "below that of a failure"),
        ("weibull", lambda: jr.replacement_age(0, 5), "above 0"),
        ("weibull", lambda: jr.replacement_age, "needs its costs"),
        ("weibull", lambda: "replacement_age", r"replacement_age\(planned=1, failure=5\)"),
        ("weibull", lambda: "R(300, 1000)", r"R\(300, given=1000\)"),
        ("geometric", lambda: jr.mean(given=1.5), "whole number"),
        ("geometric", lambda: jr.replacement_age(1, 5), "continuous life"),
    ],
)
def test_nonsense_is_refused(family, wanted, words):
    params = {"p": 0.5} if family == "geometric" else {"shape": 2, "scale": 1}
    with pytest.raises(jr.DataError, match=words):
        jr.Model(family, **params).estimate(wanted())
