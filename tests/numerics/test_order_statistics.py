"""Ranked values against mpmath and SciPy."""

import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrel.numerics.order_statistics import log_ranked_density, log_ranked_mass

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("largest", [1, 4, 31])
def test_ranked_geometric_counts_in_both_tails(largest):
    ranks = [(1, 1), (1, largest), (largest, largest), ((largest + 1) // 2, largest)]
    cases = [(x, q, *pair) for x, q in [(0, 1e-40), (0, 0.5), (3, 0.5), (5000, 0.5)] for pair in ranks]
    curves, expected = [], []
    with mpmath.workdps(1400):
        for x, q, i, m in cases:
            before, after = ((1 - mpmath.mpf(q)) ** k for k in (x, x + 1))
            outlives = [
                sum(mpmath.binomial(m, j) * (1 - s) ** j * s ** (m - j) for j in range(i))
                for s in (before, after)
            ]
            curves.append([float(mpmath.log(value)) for value in (before - after, 1 - after, after)])
            expected.append(float(mpmath.log(outlives[0] - outlives[1])))
    found = jax.jit(log_ranked_mass, static_argnums=5)(*np.array(curves).T, *np.array(cases).T[2:], largest)
    assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


def test_ranked_density_includes_its_constant():
    x, life = np.array([-2.0, 0.3, 1.0]), stats.norm
    found = jax.jit(log_ranked_density)(life.logpdf(x), life.logcdf(x), life.logsf(x), 2, 5)
    assert_allclose(found, stats.beta(2, 4).logpdf(life.cdf(x)) + life.logpdf(x), rtol=1e-12)
