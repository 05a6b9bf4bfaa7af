"""Rank regression against NumPy's least squares on SciPy's quantiles."""

import matplotlib
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import jaxrel as jr
from tests.estimators.definitions import line, median_ranks, weibull

FANS = jr.datasets.load("genfan")
UNITS = np.asarray(FANS.time), np.asarray(FANS.event, bool)
TIME, SHARE = median_ranks(*UNITS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "law", "x", "estimator"),
    [
        ("lognormal", stats.norm, np.log(TIME), "rrx"),
        ("normal", stats.norm, TIME, "rry"),
        ("logistic", stats.logistic, TIME, "rrx"),
        ("gumbel-min", stats.gumbel_l, TIME, "rry"),
        ("gumbel-max", stats.gumbel_r, TIME, "rrx"),
        ("loglogistic", stats.logistic, np.log(TIME), "rry"),
    ],
)
def test_each_family_has_its_paper(family, law, x, estimator):
    location, spread = line(estimator, x, law.ppf(SHARE))
    expected = [1 / spread, np.exp(location)] if family == "loglogistic" else [location, spread]
    assert list(jr.fit(FANS, family, estimator).params.values()) == approx(expected, rel=1e-9)


@pytest.mark.slow
def test_lines_with_something_held():
    hazard = -np.log1p(-SHARE)
    assert jr.fit(FANS, "exponential", "rry").params["rate"] == approx(TIME @ hazard / (TIME @ TIME))
    root = np.exp(np.mean(np.log(TIME) - np.log(hazard) / 2))
    assert jr.fit(FANS, "rayleigh", "rrx").params["scale"] == approx(root / np.sqrt(2))
    shifted = jr.fit(FANS, "weibull3", "rrx", fixed={"threshold": 200})
    assert list(shifted.params.values())[:2] == approx(weibull("rrx", UNITS[0] - 200, UNITS[1]))


def test_many_tied_failures_each_keep_their_rank():
    time, event, count = (
        np.array([1.0, 2, 4, 4, 9]),
        np.array([1, 1, 1, 0, 1], bool),
        [70_000, 3, 900, 50, 200],
    )
    fit = jr.fit(jr.Sample(time, event, count=count), "weibull", "rrx")
    expected = weibull("rrx", np.repeat(time, count), np.repeat(event, count))
    assert list(fit.params.values()) == approx(expected, rel=1e-7)


def test_the_plot_and_the_report_show_what_was_used():
    matplotlib.use("agg")
    fit, correlation = (
        jr.fit(FANS, "weibull", "rrx"),
        stats.pearsonr(np.log(TIME), stats.gumbel_l.ppf(SHARE))[0],
    )
    assert fit.correlation == approx(correlation)
    assert f"Correlation on probability paper {correlation:.4f}" in str(fit)
    ax = jr.plots.probability(fit, level=None)
    (points,) = [each for each in ax.lines if each.get_label() == "Median ranks"]
    assert points.get_xydata() == approx(np.column_stack([TIME, SHARE]))
    matplotlib.pyplot.close(ax.figure)


@pytest.mark.parametrize("family", ["gamma", "weibull3", "poisson"])
def test_a_family_with_no_paper_is_sent_to_ml(family):
    with pytest.raises(jr.DataError, match='straight line.*"ml"'):
        jr.fit([1, 2, 5], family, "rry")


@pytest.mark.parametrize("estimator", ["rrx", "rry"])
@pytest.mark.parametrize("count", [1, 3])
def test_one_failure_time_makes_no_line(estimator, count):
    with pytest.raises(jr.NoMaximumError, match="needs 2 different failure times"):
        jr.fit(jr.Sample([5, 9], [1, 0], count=[count, 4]), "weibull", estimator)
