"""`jaxrel.core` under jit, vmap and grad, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import jaxrel as jr
from jaxrel import core, plans

TIME, EVENT = np.array([0.5, 1.0, 2.0, 4.0, 4.0]), np.array([1, 1, 1, 1, 0])


def test_float64_is_required():
    with pytest.raises(jr.JaxrelError, match="float64"):
        core.log_likelihood("exponential", {"rate": 1.0}, jr.Sample(TIME))


def test_log_likelihood_and_its_gradient_for_every_kind_of_row(x64):
    sample = jr.Sample.intervals(
        [1, 2, np.nan, 1.5], [1, np.nan, 3, 2.5], entry=[0.5, 0, 1, 0], count=[1, 2, 3, 4]
    )

    def expected(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        rows = [law.pdf(1) / law.sf(0.5), law.sf(2), 1 - law.sf(3) / law.sf(1), law.sf(1.5) - law.sf(2.5)]
        return np.log(rows) @ [1, 2, 3, 4]

    both = jax.jit(jax.value_and_grad(lambda p, sample: core.log_likelihood("weibull", p, sample)))
    value, slope = both({"scale": 2.0, "shape": 1.5}, sample)
    assert value == approx(expected(1.5, 2), rel=1e-13)
    assert slope["shape"] == approx((expected(1.5 + 1e-6, 2) - expected(1.5 - 1e-6, 2)) / 2e-6, rel=1e-7)


def test_observed_information_follows_the_familys_order(x64):
    found = core.observed_information("normal", {"sigma": TIME.std(), "mu": TIME.mean()}, jr.Sample(TIME))
    assert np.asarray(found) == approx(np.diag([5, 10]) / TIME.var(), abs=1e-12)


def test_fit_under_vmap_reports_a_status_for_each_lane(x64):
    events = jnp.array([EVENT, 0 * EVENT])
    found = jax.jit(jax.vmap(lambda event: core.fit("exponential", jr.Sample(TIME, event))))(events)
    assert found.status.tolist() == [core.Status.CONVERGED, core.Status.NO_OPTIMUM]
    assert found.params["rate"][0] == approx(4 / TIME.sum(), rel=1e-12) and np.isnan(found.params["rate"][1])
    assert found.loglik[0] == approx(4 * np.log(4 / TIME.sum()) - 4, rel=1e-12)


def test_the_gradient_of_a_regression_is_that_of_least_squares(x64):
    z = np.array([0.0, 1.0, 3.0, 4.0, 7.0])

    def slope(y):
        return core.fit("normal", jr.Sample(y, covariates={"z": z}), formula="z").params["coef"][1]

    assert np.asarray(jax.jit(jax.grad(slope))(TIME)) == approx((z - z.mean()) / (5 * z.var()), abs=1e-10)


def test_expected_information_and_its_gradient_in_the_stop_time(x64):
    def information(stop):
        return core.expected_information("exponential", {"rate": 2.0}, plans.TypeI(10, stop))[0, 0]

    value, slope = jax.jit(jax.value_and_grad(information))(0.7)
    assert (value, slope) == approx((10 * (1 - np.exp(-1.4)) / 4, 5 * np.exp(-1.4)), rel=1e-7)


def test_expected_information_and_its_gradient_in_the_levels(x64):
    def information(levels):
        plan = plans.Levels({"v": levels}, each=plans.TypeII(8, 3))
        return core.expected_information("exponential", {"coef": [1.0, -2.0]}, plan, formula="log(v)")[1, 1]

    levels = np.array([2.0, 5.0])
    value, slope = jax.jit(jax.value_and_grad(information))(levels)
    assert value == approx(3 * np.sum(np.log(levels) ** 2), rel=1e-7)
    assert np.asarray(slope) == approx(6 * np.log(levels) / levels, rel=1e-7)


def test_wrong_parameters_are_named(x64):
    with pytest.raises(jr.DataError, match="shape, scale"):
        core.log_likelihood("weibull", {"shape": 1.0}, jr.Sample(TIME))
