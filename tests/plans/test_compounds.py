"""Samples and information under compounds, against closed forms."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxrel as jr
from jaxrel import core, plans

MODES, RATES = "series(a=exponential, b=exponential)", {"rate_a": 1.0, "rate_b": 3.0}
LIMITED = jr.Model("limited(exponential)", rate=1, fraction=0.3)
slow = pytest.mark.slow


def within_four_errors(count, units, chance):
    return abs(count - units * chance) < 4 * np.sqrt(units * chance * (1 - chance))


@pytest.mark.parametrize(
    "plan", [plans.TypeI(4000, 0.5), pytest.param(plans.Inspections(4000, [0.1, 0.3, 0.5]), marks=slow)]
)
def test_simulation_records_modes_and_masks_a_share(plan):
    sample, failing = jr.simulate(jr.Model(MODES, masked=0.2, **RATES), plan), -np.expm1(-2.0)
    assert sample.units == 4000
    for mode, share in (("a", 0.2), ("b", 0.6), ("", 0.2)):
        assert within_four_errors(
            sample.count[(sample.mode == mode) & (sample.event > 0)].sum(), 4000, share * failing
        )


def test_a_mixture_is_drawn_from_its_law():
    model = jr.Model("mixture(exp, exp)", weight_1=0.3, rate_1=20, rate_2=1)
    time = jr.simulate(model, plans.Complete(4000)).time
    assert stats.kstest(time, lambda t: 1 - 0.3 * np.exp(-20 * t) - 0.7 * np.exp(-t)).pvalue > 1e-4


def test_only_the_fraction_fails_and_a_test_needs_a_stop():
    assert within_four_errors(jr.simulate(LIMITED, plans.TypeI(4000, 100)).failures, 4000, 0.3)
    with pytest.raises(jr.DataError, match="might never end"):
        jr.simulate(LIMITED, plans.TypeII(20, 5))


@pytest.mark.parametrize(
    ("plan", "failures"),
    [
        (plans.TypeI(20, 0.2), -20 * np.expm1(-0.8)),
        pytest.param(plans.Complete(20), 20, marks=slow),
        pytest.param(plans.Progressive([5, 0, 0, 3, 7]), 5, marks=slow),
        pytest.param(plans.Field([0.3, 0.6], entry=[0.1, 0.5]), -np.expm1([-0.8, -0.4]).sum(), marks=slow),
    ],
)
def test_each_mode_informs_by_its_expected_failures(x64, plan, failures):
    wanted = np.diag([failures / 4 / rate for rate in RATES.values()])
    assert_allclose(core.expected_information(MODES, RATES, plan), wanted, rtol=1e-9, atol=1e-12)


@slow
def test_the_information_can_be_differentiated_in_the_stop(x64):
    slope = jax.grad(lambda stop: core.expected_information(MODES, RATES, plans.TypeI(20, stop))[0, 0])(0.2)
    assert_allclose(slope, 20 * np.exp(-0.8), rtol=1e-9)


@slow
def test_inspections_by_mode_are_multinomial(x64):
    def chances(rates):
        alive = np.exp(-rates.sum() * np.array([0, 0.1, 0.4]))
        return np.append(np.outer(rates / rates.sum(), -np.diff(alive)), alive[-1])

    rates = np.array([1.0, 3.0])
    slopes = np.array([chances(rates + 1e-20j * axis).imag / 1e-20 for axis in np.eye(2)])
    found = core.expected_information(MODES, RATES, plans.Inspections(50, [0.1, 0.4]))
    assert_allclose(found, 50 * (slopes / chances(rates)) @ slopes.T, rtol=1e-9)


@slow
def test_the_information_of_a_mixture_is_its_mean_squared_score(x64):
    def squared(t):
        a, b = 500 * np.exp(-500 * t), np.exp(-t)
        slopes = np.array([a - b, 0.3 * a * (1 / 500 - t), 0.7 * b * (1 - t)])
        return np.outer(slopes, slopes) / (0.3 * a + 0.7 * b)

    wanted = integrate.quad_vec(squared, 0, 60, points=[0.005, 0.02, 0.1, 1], epsabs=1e-15, epsrel=1e-12)[0]
    params = {"weight_1": 0.3, "rate_1": 500.0, "rate_2": 1.0}
    assert_allclose(
        core.expected_information("mixture(exp, exp)", params, plans.Complete(1)), wanted, rtol=1e-6
    )


@slow
def test_a_failure_between_inspections_takes_the_chance_of_its_mode(x64):
    sample = jr.Sample.intervals([0, 0.1, 0.1], [0.1, 0.4, 0.4], mode=["a", "b", ""])
    first, second = -np.diff(np.exp(-4 * np.array([0, 0.1, 0.4])))
    assert_allclose(
        core.log_likelihood(MODES, RATES, sample), np.log(first / 4 * 0.75 * second**2), rtol=1e-11
    )
