"""The hazard keeps its digits where the cumulative hazard is huge."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrel as jr
from tests.families.reference import NAMES, build, case, log_curves

QUICK = ("exponential", "gumbel-min", "lognormal", "discrete-weibull", "own weibull")
TIMES = np.array([1e-3, 0.5, 1.0, 2.0, 5.0, 13.0, 40.0, 500.0, 1e7, 1e13])
# Beyond these, log S overflows, or a count's own formula has no digits left for a difference.
LATEST = {"gumbel-min": 1e3, "own gumbel-min": 1e3, "own discrete-weibull": 1e8}


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in NAMES]
)
def test_the_hazard_and_both_tails_match_mpmath(name):
    f, values = build(name), case(name)[1][0]
    t, p = TIMES[LATEST.get(name, np.inf) > TIMES], dict(zip(f.params, map(np.float64, values), strict=True))
    t = np.floor(t) if f.discrete else t
    found = jax.jit(lambda t, p: jnp.stack([f.log_hazard(t, p), *f.log_tails(t, p)]))(t, p)
    for time, column in zip(t, np.asarray(found).T, strict=True):
        with mp.workdps(400):
            density, *tails = log_curves(name, time, *values)
            before = log_curves(name, time - f.discrete, *values)[2] if time else 0
            exact = np.array([density - before, *tails], float)
        assert_allclose(column, exact, rtol=1e-9, atol=1e-11, err_msg=f"at {time}")


def test_a_steep_weibull_far_past_its_scale():
    model = jr.Model("weibull", shape=20.0, scale=100.0)
    assert_allclose([model.estimate(jr.hazard(t)) for t in (600, 1000)], [0.2 * 6.0**19, 2e18], rtol=1e-12)
