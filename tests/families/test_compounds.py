"""The names and texts of compounds, and the curves that the conformance suite cannot hold."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrel as jr
from jaxrel.families import resolve
from jaxrel.families.compound import series


@pytest.mark.parametrize(
    ("family", "text"),
    [
        (jr.mixture("weibull", "lognormal"), " Mixture( Weibull,log-normal )"),
        (jr.series(seal="weibull", motor="exp"), "jr.series(seal='weibull', motor=\"exponential\")"),
        (jr.series(**{"worn, (badly)": "weibull", "3": "gamma"}), 'series("worn, (badly)"=weibull, 3=gamma)'),
        (jr.series(jr.limited("weibull"), "weibull"), "series(limited(weibull), weibull)"),
    ],
)
def test_a_text_gives_the_same_family(family, text):
    assert resolve(text) is family and resolve(family.name) is family


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mixture", "Say what mixture is made of"),
        ("mixture(weibull)", "two parts or more"),
        ("mixture(weibull, weibull", "Cannot read"),
        ("mixture(weibull,)", "Cannot read"),
        ("mixtur(weibull, weibull)", "Did you mean 'mixture'"),
        ("mixture(weibull, poisson)", "is for counts"),
        ("mixture(a=weibull, b=weibull)", "take no names"),
        ("series(a=weibull, weibull)", "Name every part"),
        ("series(a=weibull, a=weibull)", "named once"),
        ("series(unknown=weibull, a=weibull)", "is masked"),
        ("limited(mixture(weibull, weibull))", "cannot be a part"),
        ("by_mode(weibull)", "takes its modes from a sample"),
    ],
)
def test_a_wrong_text_is_refused(text, words):
    with pytest.raises(jr.DataError, match=words):
        resolve(text)


def test_weights_leave_room_for_the_last_part():
    with pytest.raises(jr.DataError, match=r"weight_1 \+ weight_2 must be below 1"):
        jr.Model("mixture(exp, exp, exp)", weight_1=0.6, weight_2=0.4, rate_1=1, rate_2=2, rate_3=3)


def test_a_limited_family_stops_at_its_fraction(x64):
    family, p, law = (
        jr.limited("weibull"),
        {"shape": 2.0, "scale": 3.0, "fraction": 0.7},
        stats.weibull_min(2, 0, 3),
    )
    t = np.array([1e-30, 0.1, 3.0, 9.0, 1e3, np.inf])
    assert_allclose(family.log_sf(t, p), np.log1p(-0.7 * law.cdf(t)), rtol=1e-13)
    assert_allclose(family.log_cdf(t, p), np.log(0.7 * law.cdf(t)), rtol=1e-13)
    shares = np.array([1e-40, 0.35, 0.69, 0.71])
    assert_allclose(family.quantile(shares, p), [*law.ppf(shares[:3] / 0.7), np.inf], rtol=1e-12)


def test_the_chance_of_a_mode_in_an_interval_follows_a_steep_part(x64):
    compound = jr.series(a="weibull", b="weibull").compound
    p = {"shape_a": 0.3, "scale_a": 50.0, "shape_b": 40.0, "scale_b": 10.0}
    lower, upper = np.array([-np.inf, -np.inf, 2.0, 9.0, 10.9]), np.array([np.inf, 1e-3, 1e3, 9.001, 11.5])

    def exact(low, high, shape, scale):
        # mpmath stops at an absolute error, so the integrand is taken relative to S(low).
        passed = (max(low, 0) / 10) ** 40

        def density(u):
            t = mp.exp(u)
            return shape * (t / scale) ** shape * mp.exp(passed - (t / 50) ** 0.3 - (t / 10) ** 40)

        ends = np.log(np.clip([low, high], 1e-60, 12))
        cuts = np.append(ends[1] - np.geomspace(1e-2, 200, 25), np.linspace(2.1, 2.48, 39))
        cuts = np.unique(np.clip([*ends, *cuts], *ends))
        return float(mp.log(mp.quad(density, cuts, method="gauss-legendre")) - passed)

    wanted = [
        [exact(*ends, *part) for ends in zip(lower, upper, strict=True)] for part in ((0.3, 50), (40, 10))
    ]
    assert_allclose(series.log_chances(compound, lower, upper, p), wanted, rtol=0, atol=1e-8)
