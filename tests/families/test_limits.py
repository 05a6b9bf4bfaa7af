"""Families where they turn into another, and derivatives beyond the second."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrel.families import FAMILIES
from tests.families.reference import log_curves

pytestmark = pytest.mark.usefixtures("x64")


def test_the_generalized_gamma_is_smooth_through_the_lognormal():
    w = np.array([-30.0, -1.0, 0.0, 0.5, 30.0])

    def log_sf(q):
        return FAMILIES["generalized-gamma"].log_sf(np.exp(w), {"mu": 0.0, "sigma": 1.0, "q": q})

    value, slope = jax.jit(lambda q: jax.jvp(log_sf, (q,), (1.0,)))(0.0)
    assert_allclose(value, stats.norm.logsf(w), rtol=1e-12)
    # To first order the density is phi(w) (1 - q w^3 / 6).
    assert_allclose(slope, -(w**2 + 2) / 6 * np.exp(stats.norm.logpdf(w) - stats.norm.logsf(w)), rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "t", "values"),
    [
        ("gamma", 4.0, (2.6, 0.7)),
        ("gamma", 900.0, (0.05, 1.0)),
        ("normal", 40.0, (0.4, 0.8)),
        ("lomax", 3.0, (1e12, 2e12)),
    ],
)
def test_third_derivatives_in_reverse_mode(name, t, values):
    f = FAMILIES[name]
    first, second = f.params

    def loglik(x):
        p = {first: values[0] * jnp.exp(x), second: values[1]}
        return f.log_pdf(t, p) + jnp.sum(f.log_sf(np.array([t, -np.inf]), p))

    def exact(x):
        log_pdf, _, log_sf = log_curves(name, t, values[0] * mp.exp(x), values[1])
        return log_pdf + log_sf

    found = jax.jit(jax.grad(jax.jacfwd(jax.grad(loglik))))(0.0)
    with mp.workdps(30):
        assert_allclose(found, float(mp.diff(exact, 0, 3)), rtol=1e-9)


@pytest.mark.parametrize("alpha", [1e-7, 0.01, 0.5, 300.0])
def test_the_quick_ailamujia_quantile_is_the_least_count(alpha):
    f, total = FAMILIES["poisson-ailamujia"], np.geomspace(1e-18, 600, 3000)
    k = np.asarray(jax.jit(f.time_at_hazard)(total, {"alpha": alpha}))
    before, at = -np.asarray(jax.jit(f.log_sf)(np.stack([k - 1, k]), {"alpha": alpha}))
    assert np.all((before < total) & (total <= at))
