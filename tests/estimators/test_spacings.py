import numpy as np
import pytest
from pytest import approx
from scipy import stats

import jaxrel as jr
from tests.estimators.definitions import least, minus_log_spacings


@pytest.mark.slow
def test_a_threshold_is_found_where_the_likelihood_has_no_maximum():
    time = 100 + 50 * np.random.default_rng(0).weibull(0.5, 30)
    with pytest.raises(jr.NoMaximumError, match='"mps"'):
        jr.fit(time, "weibull3")

    def law(u):
        return stats.weibull_min(np.exp(u[0]), time.min() - np.exp(u[2]), np.exp(u[1]))

    best = law(least(lambda u: minus_log_spacings(law(u), time, time > 0), [-0.5, 4, -2]))
    shape, threshold, scale = best.args
    found = jr.fit(time, "weibull3", "mps").params
    assert [found["shape"], found["scale"], time.min() - found["threshold"]] == approx(
        [shape, scale, time.min() - threshold], rel=1e-5
    )


@pytest.mark.slow
def test_weights_keep_the_ties_of_the_sample():
    """Read as spacings, tied rows would pull every resample half a step of the rounding down."""
    time = np.ceil(4 * np.random.default_rng(0).exponential(size=2000))
    fit = jr.fit(time, "exponential", "mps")
    rates = fit.bootstrap(400, "weights").params["rate"]
    assert rates.mean() == approx(fit.params["rate"], abs=4 * rates.std() / np.sqrt(400))


def test_values_a_rounding_apart_fit_as_a_tie_does():
    tied = jr.fit([2.0, 3.0, 3.0, 7.0, 11.0], "weibull", "mps")
    apart = jr.fit([2.0, 3.0, np.nextafter(3, 4), 7.0, 11.0], "weibull", "mps")
    assert (apart.params, apart.se) == (approx(tied.params, rel=1e-9), approx(tied.se, rel=1e-9))


def test_counts_are_sent_to_ml():
    with pytest.raises(jr.DataError, match='continuous.*"ml"'):
        jr.fit([1, 2, 5], "poisson", "mps")
