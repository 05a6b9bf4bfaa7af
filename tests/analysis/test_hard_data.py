"""Small inputs of the kinds that break fitters. `hard/answers.json` says what each one is."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import jaxrel as jr

HARD = Path(__file__).with_name("hard")


@pytest.mark.parametrize(
    "case", json.loads((HARD / "answers.json").read_text()), ids=lambda case: case["case"]
)
def test_answer(case):
    path = HARD / f"{case['case']}.csv"
    if case["expect"] == "no_maximum":
        with pytest.raises(jr.NoMaximumError, match="exponential"):
            jr.fit(path, case["family"])
        return
    fit = jr.fit(path, case["family"])
    assert fit.loglik == approx(case["loglik"], rel=1e-9)
    assert fit.params == approx(case["params"], rel=1e-6)
    if case["family"] == "normal":
        assert fit.params["mu"] == approx(case["params"]["mu"], abs=1e-6 * case["params"]["sigma"], rel=0)


def weibull_shape(time, event, count):
    """The root of the profile score."""
    log = np.log(time / time.max())

    def score(log_shape):
        weight = count * np.exp(math.exp(log_shape) * log)
        return math.exp(-log_shape) + np.average(log, weights=count * event) - np.average(log, weights=weight)

    return math.exp(optimize.brentq(score, -10, 20, xtol=1e-14))


@pytest.mark.parametrize("shape", [0.05, 1, 5000])
@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
@pytest.mark.parametrize("units", [6, 5000, 10**7])
def test_weibull_at_any_shape_unit_and_censoring(shape, unit, units):
    hazard = np.cumsum(np.random.default_rng(0).exponential(size=5)) / units
    time, event, count = (
        unit * hazard ** (1 / shape),
        np.array([1, 1, 1, 1, 0]),
        np.array([1, 1, 1, 1, units - 4]),
    )
    expected = weibull_shape(time, event, count)
    log_scale = (
        math.log(time.max()) + math.log((count * (time / time.max()) ** expected).sum() / 4) / expected
    )
    fit = jr.fit(jr.Sample(time, event, count=count), "weibull")
    assert fit.params["shape"] == approx(expected, rel=1e-7)
    assert math.log(fit.params["scale"]) == approx(log_scale, abs=1e-6 / shape)


def test_one_failure_before_a_suspension_has_a_maximum():
    time, event = np.array([100.0, 100.1]), np.array([1, 0])
    assert jr.fit(jr.Sample(time, event), "weibull").params["shape"] == approx(
        weibull_shape(time, event, np.ones(2))
    )


@pytest.mark.parametrize("shape", [0.05, 300.0])
def test_a_fixed_shape_far_from_the_data(shape):
    time = np.array([1.0, 30.0, 900.0])
    expected = 900 * np.mean((time / 900) ** shape) ** (1 / shape)
    fit = jr.fit(time, "weibull", fixed={"shape": shape})
    assert fit.params == approx({"shape": shape, "scale": expected}, rel=1e-9)
    assert fit.se["shape"] == 0 and list(fit.cov) == ["scale"]


@pytest.mark.parametrize("excess", [1e-2, 1e-4, -1e-4])
def test_a_large_lomax_shape_is_told_from_none(excess):
    """The maximum is finite when the mean square is above twice the squared mean, as the exponential has."""
    hazard = -np.log1p(-(np.arange(40) + 0.5) / 40)
    power = optimize.brentq(
        lambda k: np.mean(hazard ** (2 * k)) / np.mean(hazard**k) ** 2 - 2 - excess, 0.5, 2
    )
    time = hazard**power
    if excess < 0:
        with pytest.raises(jr.NoMaximumError, match="without bound"):
            jr.fit(time, "lomax")
        return

    def score(log_scale):
        x = time / math.exp(log_scale)
        return (1 / np.log1p(x).mean() + 1) * np.mean(x / (1 + x)) - 1

    assert jr.fit(time, "lomax").params["scale"] == approx(
        math.exp(optimize.brentq(score, 0, 11.5)), rel=1e-4
    )


@pytest.mark.parametrize(
    ("sample", "family", "words"),
    [
        (jr.Sample([5.0, 5.0, 5.0]), "weibull", "one time, 5"),
        (jr.Sample([5.0, 5.0, 5.0]), "gamma", "one time, 5"),
        (jr.Sample([7.0]), "normal", "one time, 7"),
        (jr.Sample([0, 0, 0]), "poisson-ailamujia", "every count is 0"),
        (jr.Sample.intervals([0, 0], [4, 9]), "exponential", "first inspected"),
        (jr.Sample.grouped([10], [3, 7]), "lognormal", "spread"),
        (
            jr.Sample.intervals([np.nan, 10, np.nan, 20], [10, np.nan, 20, np.nan], count=[6, 4, 3, 7]),
            "lognormal",
            "sigma grows",
        ),
    ],
)
def test_no_maximum_says_why(sample, family, words):
    with pytest.raises(jr.NoMaximumError, match=words):
        jr.fit(sample, family)


def test_failures_at_one_stress_level_only_have_no_slope():
    sample = jr.Sample([50, 50, 10, 20, 35], [0, 0, 1, 1, 1], covariates={"volts": [1, 1, 2, 2, 2]})
    with pytest.raises(jr.NoMaximumError, match="log.volts. falls without bound"):
        jr.fit(sample, "weibull", formula="log(volts)")


def test_the_pole_of_the_three_parameter_weibull():
    share = (np.arange(30) + 0.5) / 30
    time = stats.weibull_min(3, 10, 5).ppf(share)
    assert list(jr.fit(time, "weibull3").params.values()) == approx(
        np.array(stats.weibull_min.fit(time, 3, loc=10, scale=5))[[0, 2, 1]], rel=1e-3
    )
    with pytest.raises(jr.NoMaximumError, match="threshold"):
        jr.fit(stats.weibull_min(0.6, 10, 5).ppf(share), "weibull3")


def test_a_failure_at_time_zero_is_pointed_to_left_censoring():
    with pytest.raises(jr.DataError, match="left.censor"):
        jr.fit([0.0, 1.0, 2.0], "weibull")


def test_zero_failure_bound():
    sample, fixed = jr.read(HARD / "no_failures.csv"), {"shape": 2}
    scale = math.sqrt((sample.count * sample.lower**2).sum() / -math.log(0.1))
    bound = jr.zero_failure_bound(sample, "weibull", jr.quantile(0.1), fixed, level=0.9)
    assert bound == approx(scale * math.sqrt(-math.log(0.9)), rel=1e-10)
    assert (bound.lower, bound.upper, bound.side) == (bound, math.inf, "lower")
    rate = jr.zero_failure_bound(sample, "exponential", "rate")
    assert (rate.lower, rate.upper) == (0, approx(-math.log(0.05) / (sample.count * sample.lower).sum()))
    with pytest.raises(jr.DataError, match="fix shape"):
        jr.zero_failure_bound(sample, "weibull", "scale")


def test_a_sharp_limit_that_beats_an_inner_maximum_is_no_maximum():
    """SciPy finds a local maximum of the Burr XII, and the Pareto from the first failure lies above it."""
    time = np.array([0.106, 0.131, 0.133, 0.171, 0.651, 0.755, 1.344, 1.767, 2.0, 2.1, 5.76, 6.96, 19.9, 36])
    failed = np.isin(time, [0.755, 1.767, 5.76, 6.96, 36])

    def loglik(law):
        return law.logpdf(time[failed]).sum() + law.logsf(time[~failed]).sum()

    c, k, _, scale = stats.burr12.fit(
        stats.CensoredData.right_censored(time, ~failed), 1.5, 0.5, floc=0, scale=3
    )
    assert c < 2 and loglik(stats.pareto(0.35, scale=0.755)) > loglik(stats.burr12(c, k, scale=scale))
    with pytest.raises(jr.NoMaximumError, match="Pareto"):
        jr.fit(jr.Sample(time, failed), "burr-xii")
