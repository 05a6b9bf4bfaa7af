"""Demonstration tests, against the binomial distribution and SciPy's quantiles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrel as jr
from jaxrel.errors import DataError

REQUIRED = {"reliability": 0.99, "mission": 200, "confidence": 0.8}
WEIBULL = {"family": "weibull", "fixed": {"shape": 1.4}, **REQUIRED}


@pytest.mark.parametrize("failures", [0, 3])
def test_it_is_the_least_test_that_a_borderline_product_seldom_passes(failures):
    def passing(units, time):
        return stats.binom.cdf(failures, units, 1 - 0.99 ** ((time / 200) ** 1.4))

    test = jr.planning.demonstration(**WEIBULL, failures=failures, time=900)
    assert passing(test.units, 900) <= 0.2 < passing(test.units - 1, 900)
    test = jr.planning.demonstration(**WEIBULL, failures=failures, units=30)
    assert_allclose(passing(30, test.time), 0.2, rtol=1e-10)
    good = stats.binom.cdf(failures, 30, stats.weibull_min(3, scale=4000).cdf(test.time))
    assert_allclose(test.chance(jr.Model("weibull", shape=3, scale=4000)), good, rtol=1e-10)
    assert test.plan == jr.plans.TypeI(30, test.time)


@pytest.mark.parametrize(
    ("family", "fixed", "time_at"),
    [
        (
            "lognormal",
            {"sigma": 0.7},
            lambda p: 200 * np.exp(0.7 * (stats.norm.ppf(p) - stats.norm.ppf(0.01))),
        ),
        ("normal", {"sigma": 1e-3}, lambda p: 200 + 1e-3 * (stats.norm.ppf(p) - stats.norm.ppf(0.01))),
        ("exponential", None, lambda p: 200 * np.log1p(-p) / np.log(0.99)),
    ],
)
def test_other_families(family, fixed, time_at):
    test = jr.planning.demonstration(family, fixed=fixed, **REQUIRED, units=10)
    assert_allclose(test.time, time_at(1 - 0.2**0.1), rtol=1e-12)


def test_a_test_as_long_as_the_mission_needs_no_shape_and_an_exact_tie_is_enough():
    run = {"family": "weibull", "mission": 5, "time": 5}
    assert jr.planning.demonstration(**run, reliability=0.95, confidence=0.95).units == 59
    assert jr.planning.demonstration(**run, reliability=0.9, confidence=1 - 0.9**3).units == 3


def test_the_plot_meets_the_risk_at_the_requirement():
    from matplotlib.figure import Figure

    ax = jr.planning.demonstration(**WEIBULL, units=30).plot(Figure().subplots())
    failing, chances = ax.lines[0].get_data()
    assert_allclose(chances, 100 * 0.2 ** (np.log1p(-failing / 100) / np.log(0.99)), rtol=1e-8)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "either time"),
        ({"time": 900, "units": 3}, "either time"),
        ({"time": 1e-6}, "nothing would fail"),
        ({"time": -1}, "must be positive"),
        ({"units": 2, "failures": 2}, "cannot be failed"),
        ({"units": 2.5}, "whole number"),
        ({"units": 5, "reliability": 99}, "give 0.99"),
        ({"units": 5, "confidence": 1}, "strictly between"),
        ({"units": 5, "fixed": None}, "known shape"),
        ({"units": 5, "fixed": {"shape": 2, "scale": 3}}, "itself sets scale"),
    ],
)
def test_refusals_name_the_cause(changes, cause):
    with pytest.raises(DataError, match=cause):
        jr.planning.demonstration(**WEIBULL | changes)
