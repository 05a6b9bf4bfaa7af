"""The public interface of fits, models and pairs."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import jaxrel as jr
from jaxrel import plans


@pytest.fixture(scope="module")
def fans():
    return jr.fit(jr.datasets.load("genfan"), "weibull")


@pytest.fixture(scope="module")
def device():
    return jr.fit(jr.datasets.load("device_a"), "lognormal", formula="arrhenius(temp_c)")


def test_quantities_match_scipy(fans):
    law = stats.weibull_min(fans.params["shape"], scale=fans.params["scale"])
    assert fans.estimate(jr.quantile(0.1)) == fans.estimate("B10") == approx(law.ppf(0.1), rel=1e-12)
    assert fans.estimate(jr.reliability(5000)) == approx(law.sf(5000), rel=1e-12)
    assert fans.estimate(jr.hazard(5000)) == approx(law.pdf(5000) / law.sf(5000), rel=1e-12)
    assert fans.estimate(jr.mean()) == approx(law.mean(), rel=1e-12)
    assert (fans.aic, fans.bic) == approx((4 - 2 * fans.loglik, 2 * math.log(70) - 2 * fans.loglik))
    assert not jax.config.jax_enable_x64


def test_a_function_sees_what_it_closes_over_now(fans):
    factor = [1.0]

    def scaled(p):
        return factor[0] * p["shape"]

    first, factor[0] = fans.estimate(scaled), 2.0
    assert fans.estimate(scaled) == approx(2 * first)


def test_life_at_use_conditions(device):
    intercept, energy, sigma = device.params.values()
    inverse = {c: 11604.518 / (c + 273.15) for c in (10, 80)}
    b10 = math.exp(intercept + energy * inverse[10] + sigma * stats.norm.ppf(0.1))
    assert device.estimate(jr.quantile(0.1, at={"temp_c": 10})) == approx(b10, rel=1e-10)
    assert device.to_scipy({"temp_c": 10}).ppf(0.1) == approx(b10, rel=1e-10)
    factor = jr.acceleration_factor(use={"temp_c": 10}, test={"temp_c": 80})
    assert device.estimate(factor) == approx(math.exp(energy * (inverse[10] - inverse[80])), rel=1e-10)


def test_a_fixed_coefficient():
    """With the slope known, the exponential's intercept is log(weighted time on test / failures)."""
    sample = jr.datasets.load("ifluid")
    fit = jr.fit(sample, "exponential", formula="log(voltage_kv)", fixed={"log(voltage_kv)": -17})
    expected = math.log(np.mean(sample.time * sample.covariates["voltage_kv"] ** 17))
    assert fit.params == approx({"Intercept": expected, "log(voltage_kv)": -17}, rel=1e-10)
    assert fit.se == approx({"Intercept": 1 / math.sqrt(41), "log(voltage_kv)": 0})


def test_categories_give_each_its_own_mean():
    table = jr.datasets.frame("insect_sprays")
    fit = jr.fit(table, "poisson", formula="spray")
    for spray, mean in table.groupby("spray")["insects"].mean().items():
        assert fit.estimate(jr.mean(at={"spray": spray})) == approx(mean, rel=1e-9)


def test_a_family_in_one_line_equals_its_twin(fans):
    params = {"shape": jr.positive, "scale": jr.positive}
    own = jr.family(
        "own", params=params, scale="scale", log_sf=lambda t, p: -((t / p["scale"]) ** p["shape"])
    )
    twin = jr.fit(fans.sample, own)
    assert twin.params == approx(fans.params, rel=1e-9) and twin.se == approx(fans.se, rel=1e-8)
    tables = [fit.intervals("B10", ["wald", "profile", "percentile"], resamples=200) for fit in (twin, fans)]
    assert tables[0][["lower", "upper"]].to_numpy() == approx(
        tables[1][["lower", "upper"]].to_numpy(), rel=1e-6
    )


def test_the_log_likelihood_of_another_estimator():
    values = jr.datasets.load("bank_srs_stress").time
    fit = jr.fit(values, "poisson-ailamujia", "ls")
    assert fit.loglik == approx(fit.to_scipy().logpmf(values).sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("ball_bearings", plans.Complete(23)),
        ("ifluid_progressive", plans.Progressive([0, 0, 3, 0, 3, 0, 0, 5])),
        ("cracks", plans.Inspections(167, [186, 606, 902, 1077, 1209, 1377, 1592, 1932])),
        ("planes_rss_stress", plans.RankedSet(3, 7)),
        ("genfan", None),
        ("channing", None),
    ],
)
def test_the_plan_is_read_off_the_data(name, plan):
    assert jr.fit(jr.datasets.load(name), "exponential").plan == plan


@pytest.mark.parametrize(
    "plan",
    [
        plans.TypeI(20, 1.0),
        plans.TypeII(20, 8),
        plans.Progressive([2, 0, 0, 3]),
        plans.Inspections(20, [0.5, 1, 2]),
        plans.RankedSet(3, 4),
        plans.Levels({"site": ["a", "b"]}, each=[plans.TypeI(9, 1.0), plans.Inspections(7, [0.5, 1])]),
    ],
    ids=lambda plan: plan.kind,
)
def test_a_simulated_sample_fits_under_its_plan(plan):
    model = jr.Model("exponential", rate=1.0)
    sample = jr.simulate(model, plan, seed=3)
    assert sample.plan == plan and sample.units == plan.units
    assert jr.fit(sample, "exponential").plan == plan
    assert (
        sample.to_dict()
        == jr.simulate(model, plan, seed=3).to_dict()
        != jr.simulate(model, plan, 4).to_dict()
    )


def test_a_pair_with_a_known_side():
    strength = jr.fit(jr.datasets.load("ball_bearings"), "exponential")
    pair = jr.stress_strength(stress=jr.Model("exponential", rate=0.1), strength=strength)
    rate, interval = strength.interval("rate"), pair.interval()
    assert pair.reliability == approx(0.1 / (0.1 + rate.estimate))
    assert (interval.lower, interval.upper) == approx((0.1 / (0.1 + rate.upper), 0.1 / (0.1 + rate.lower)))
    assert interval.method == "profile"


def test_counts_can_tie():
    stress, strength = jr.Model("poisson-ailamujia", alpha=0.5), jr.Model("poisson-ailamujia", alpha=1.5)
    pair, k = jr.stress_strength(stress=stress, strength=strength), np.arange(200)
    assert pair.reliability == approx(0.16034985422740525, rel=1e-14)
    assert pair.tie == approx(stress.to_scipy().pmf(k) @ strength.to_scipy().pmf(k), rel=1e-12)


def test_check_coverage_finds_the_exact_coverage():
    """Wald's interval for the log rate covers when a gamma variable falls between two known points."""
    result = jr.fit([1.0, 2.0, 0.5, 4.0, 3.0], "exponential").check_coverage(
        "rate", ["wald"], replications=4000
    )
    exact = np.diff(stats.gamma(5).cdf(5 * np.exp(np.array([-1, 1]) * stats.norm.ppf(0.975) / math.sqrt(5))))[
        0
    ]
    assert result.table["coverage"].item() == approx(exact, abs=4 * math.sqrt(exact * (1 - exact) / 4000))


def test_few_failures_are_said_to_be_few(fans, device):
    assert "calibrated" in fans.interval("shape", "wald").note and not device.doubt


LEVELS = jr.Sample([1, 2, 3, 4], covariates={"a": [1, 1, 2, 2], "b": [2, 2, 4, 4], "c": [5, 5, 5, 5]})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: jr.fit([1, 2], "wiebull"), "Did you mean 'weibull'"),
        (lambda: jr.fit([1, 2], "weibull", "moments"), "ml, ls, wls"),
        (lambda: jr.fit([1, 2], "weibull", "ls", ties="max"), "mid, ordinal"),
        (lambda: jr.fit([1, -2], "weibull"), "Row 2"),
        (lambda: jr.fit([1, 2.5], "poisson"), "Row 2"),
        (lambda: jr.fit([1, 2], "weibull", fixed={"shap": 1}), "shape, scale"),
        (lambda: jr.fit([1, 2], "weibull", fixed={"shape": -1}), "positive"),
        (lambda: jr.fit([1, 2], "exponential", fixed={"rate": 1}), "nothing to fit"),
        (lambda: jr.fit(jr.datasets.load("cracks"), "weibull", "ls"), '"ml"'),
        (lambda: jr.fit(jr.datasets.load("cracks"), "gamma", "chen-mi"), "one parameter"),
        (lambda: jr.fit(jr.datasets.load("genfan"), "normal", "reml"), "complete"),
        (lambda: jr.fit(jr.Sample.ranked_set([1, 2, 3], [1, 1, 2], 2), "weibull", "cvm"), "balanced"),
        (lambda: jr.fit(LEVELS, "weibull", "wls", formula="a"), "no formula"),
        (lambda: jr.fit(LEVELS, "weibull", formula="a + b"), "collinear"),
        (lambda: jr.fit(LEVELS, "weibull", formula="c"), "one stress level"),
        (lambda: jr.fit([1, 2], "weibull", plan=plans.Complete(3)), "3 units"),
        (lambda: jr.fit(jr.Sample([1, 2], [1, 0]), "weibull", plan=plans.TypeI(2, 5)), "until 5"),
        (lambda: jr.Model("weibull", shape=2), "scale"),
        (lambda: jr.simulate(jr.Model("exponential", "v", [1, 2]), plans.Complete(3)), "Levels"),
        (lambda: jr.simulate(jr.Model("exponential", rate=1), plans.Complete(10**12)), "GB"),
        (lambda: jr.quantile(10), "between 0 and 1"),
        (lambda: jr.stress_strength(stress=[1, 2], strength=[3, 4]), "jr.fit"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(jr.DataError, match=words):
        call()


def test_refused_quantities(fans, device):
    for fit, quantity, words in [
        (fans, "shap", "Did you mean 'shape'"),
        (fans, lambda p: p["beta"], "shape, scale"),
        (fans, lambda p: np.log(p["shape"]), "jax.numpy"),
        (fans, lambda p: jnp.array([p["shape"], 1.0]), "one number"),
        (fans, jr.mean(at={"temp_c": 10}), "no formula"),
        (device, jr.mean(), "temp_c"),
    ]:
        with pytest.raises(jr.DataError, match=words):
            fit.estimate(quantity)
    with pytest.raises(jr.DataError, match="limit is"):
        fans.bootstrap(resamples=10**12)
