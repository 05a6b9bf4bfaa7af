import jax
import mpmath as mp
import numpy as np
from numpy.testing import assert_allclose

from jaxrel.numerics import incomplete_gamma
from tests.families.reference import gamma_tails


def test_both_tails_on_either_side_of_each_change_of_method(x64):
    shapes = [0.05, 0.3, 1.0, 1.9, 2.5, 3.01, 3.5, 5.0, 9.9, 20.0, 60.0, 400.0, 5000.0]
    pairs = [
        (a, x)
        for a in shapes
        for x in (1e-30, 0.5, 2.999, 3.0, 0.7 * a, 0.999 * a, a, a + 0.99, a + 1, 3 * a + 50)
    ]
    with mp.workdps(40):
        tails = [gamma_tails(mp.mpf(a), mp.mpf(x)) for a, x in pairs]
        exact = [(mp.log(p), mp.log1p(-p)) if p < q else (mp.log1p(-q), mp.log(q)) for p, q in tails]
    found = jax.jit(incomplete_gamma.log_tails)(*np.transpose(pairs))
    assert_allclose(np.transpose(found), np.array(exact, float), rtol=2e-12, atol=1e-306)


def test_the_inverse_over_all_shapes_and_tails(x64):
    a, total = np.meshgrid(np.geomspace(0.05, 5000, 40), np.geomspace(1e-12, 1e5, 120))
    back = jax.jit(lambda a, total: incomplete_gamma.log_tails(a, incomplete_gamma.at_hazard(a, total))[1])
    assert_allclose(back(a, total), -total, rtol=2e-12)
