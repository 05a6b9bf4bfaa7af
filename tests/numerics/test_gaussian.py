import jax
import mpmath as mp
import numpy as np
from numpy.testing import assert_allclose

from jaxrel.numerics import gaussian


def test_the_tail_and_its_inverse_match_mpmath(x64):
    z = np.concatenate([np.linspace(-37, 37, 297), [450.0, 1e6]])
    exact = np.array([mp.log1p(-mp.ncdf(x)) if x < 0 else mp.log(mp.ncdf(-x)) for x in z], float)
    assert_allclose(jax.jit(gaussian.log_sf)(z), exact, rtol=5e-13)
    assert_allclose(jax.jit(gaussian.at_hazard)(-exact), z, rtol=1e-14, atol=1e-15)
