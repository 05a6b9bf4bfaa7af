"""What holds for every family, on seeded samples."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import jaxrel as jr
from jaxrel.families import FAMILIES

SAMPLES, UNITS, UNIT = 4, 60, 3.6e6


def draw(family, seed):
    """Values with ties. Lives are skewed, and counts spread, enough for every family to have a maximum."""
    share = (np.arange(UNITS) + np.random.default_rng(seed).uniform(0.3, 0.7, UNITS)) / UNITS
    if family.discrete:
        return np.floor(6 * (-np.log1p(-share)) ** 0.8)
    shape = 1.0 if family.name == "lomax" else 4.0
    values = (
        (share / (1 - share)) ** (1 / shape) if family.name != "weibull3" else 2 + (-np.log1p(-share)) ** 0.4
    )
    return np.array([float(f"{value:.2g}") for value in values])


@pytest.fixture(scope="module", params=FAMILIES)
def family(request):
    return FAMILIES[request.param]


def test_order_and_counting_change_nothing(family):
    values = draw(family, 0)
    distinct, count = np.unique(values, return_counts=True)
    fit = jr.fit(values, family)
    for same in (np.random.default_rng(1).permutation(values), jr.Sample(distinct, count=count)):
        other = jr.fit(same, family)
        assert (other.params, other.se, other.loglik) == (fit.params, fit.se, fit.loglik)


def test_the_unit_changes_nothing(family):
    if family.discrete:
        pytest.skip("counts have no unit")
    values = draw(family, 0)
    fit, scaled = jr.fit(values, family), jr.fit(values * UNIT, family)
    assert scaled.loglik + UNITS * np.log(UNIT) == approx(fit.loglik, rel=1e-10)
    shares = [0.1, 0.5, 0.9]
    assert scaled.to_scipy().ppf(shares) == approx(UNIT * fit.to_scipy().ppf(shares), rel=1e-7)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (i >= 8)) for i, name in enumerate(FAMILIES)]
)
def test_a_batch_equals_its_single_fits_and_each_is_a_peak(name):
    family = FAMILIES[name]
    samples = [draw(family, seed) for seed in range(SAMPLES)]
    table = pd.DataFrame({"time": np.concatenate(samples), "part": np.repeat(range(SAMPLES), UNITS)})
    batch = jr.fit_many(table, family, by="part")
    for values, (_, row) in zip(samples, batch.iterrows(), strict=True):
        fit = jr.fit(values, family)
        assert row[list(fit.params)].tolist() == approx(list(fit.params.values()), rel=1e-8, abs=1e-10)

        def loglik(step, fit=fit, values=values):
            """SciPy's, `step` away in coordinates in which the covariance is the identity."""
            moved = np.array(list(fit.params.values())) + np.linalg.cholesky(fit.cov) @ step
            if family.name == "discrete-weibull":  # the whole part of a Weibull life
                return np.log(
                    np.diff(stats.weibull_min.cdf([values, values + 1], moved[0], scale=moved[1]), axis=0)
                ).sum()
            frozen = family.to_scipy(dict(zip(fit.params, moved, strict=True)))
            return (frozen.logpmf if family.discrete else frozen.logpdf)(values).sum()

        assert loglik(np.zeros(len(fit.params))) == approx(fit.loglik, rel=1e-10)
        for step in 1e-3 * np.eye(len(fit.params)):
            assert abs(loglik(step) - loglik(-step)) / 2e-3 < 1e-4
            assert (loglik(step) + loglik(-step) - 2 * fit.loglik) / 1e-6 == approx(-1, rel=1e-2)
