from itertools import product

import jax
import mpmath as mp
import numpy as np
from numpy.testing import assert_allclose

from jaxrel.numerics import incomplete_beta
from tests.families.reference import log_curves


def test_both_tails_match_the_negative_binomial(x64):
    sizes, counts, means = (
        [0.05, 1.0, 7.5, 5000.0, 1e12],
        [0.0, 1.0, 30.0, 1000.0],
        [1e-3, 0.99, 1.01, 29.0, 990.0, 1e5],
    )
    cases = np.array(list(product(counts, sizes, means)))
    with mp.workdps(40):
        exact = np.array([log_curves("negative-binomial", *row)[1:] for row in cases], float)
    k, size, mean = cases.T
    found = jax.jit(incomplete_beta.log_tails)(size, k + 1, mean)
    assert_allclose(np.transpose(found), exact, rtol=2e-12, atol=1e-306)
