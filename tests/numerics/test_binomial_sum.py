import mpmath
import numpy as np
import pytest
from scipy import stats

from jaxrel.numerics.binomial_sum import BinomialSums


@pytest.mark.parametrize("seed", range(30))
def test_the_cdf_is_that_of_the_convolution(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, rng.choice([2, 10, 300]), rng.integers(1, 40)).astype(float)
    chances = rng.beta(*rng.choice([0.02, 0.3, 5, 200], 2), (3, len(sizes)))
    chances[0, 0] = rng.choice([0, 0.5, 1])
    exact = []
    for row in chances:
        pmf = np.ones(1)
        for size, chance in zip(sizes, row, strict=True):
            pmf = np.convolve(pmf, stats.binom.pmf(np.arange(size + 1), size, max(chance, 1e-200)))
        exact.append(np.cumsum(pmf))
    sums, exact = BinomialSums(sizes, chances), np.array(exact)
    shares = [1e-4, 0.05, 0.45, 0.95]
    quantiles = [int(np.argmax(exact.mean(axis=0) >= share)) for share in shares]
    assert [sums.quantile(share) for share in shares] == quantiles
    for count in (0, *quantiles, int(sizes.sum())):
        np.testing.assert_allclose(sums.cdf(count), exact[:, count], atol=1e-11)


@pytest.mark.parametrize("chance", [1e-12, 1e-8, 0.3, 0.5, 1 - 1e-6])
def test_a_billion_trials(chance):
    sums, law = BinomialSums(np.array([4e8, 6e8]), np.full((1, 2), chance)), stats.binom(10**9, chance)
    for share in (0.05, 0.95):
        assert sums.quantile(share) == law.ppf(share)
        count, exact = law.ppf(share), law.cdf(law.ppf(share))
        if count < 100:
            # SciPy's is off by 3e-9 here.
            with mpmath.workdps(40):
                p, n = mpmath.mpf(chance), 10**9
                exact = float(
                    sum(mpmath.binomial(n, k) * p**k * (1 - p) ** (n - k) for k in range(int(count) + 1))
                )
        assert sums.cdf(count)[0] == pytest.approx(exact, abs=1e-9)


def test_a_share_that_the_cdf_meets_exactly_is_reached():
    assert BinomialSums(np.array([2.0]), np.array([[0.5]])).quantile(0.25) == 0
