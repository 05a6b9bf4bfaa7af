import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import jaxrel as jr
from jaxrel import plots


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


@pytest.fixture(scope="module")
def fit():
    return jr.fit(jr.datasets.load("ball_bearings"), "weibull")


def line(ax, label):
    return next(each for each in ax.lines if each.get_label().startswith(label)).get_xydata().T


def test_probability_is_on_weibull_paper_with_a_wald_band(fit, ax):
    assert fit.plot(ax=ax) is ax and ax.get_xscale() == "log"
    time, share = line(ax, "Fit")
    assert share == pytest.approx(fit.to_scipy().cdf(time))
    height = ax.yaxis.get_transform().transform(share)
    assert np.corrcoef(height, np.log(-np.log1p(-share)))[0, 1] == pytest.approx(1, abs=1e-8)
    assert line(ax, "Kaplan-Meier")[1][:5] == pytest.approx((np.arange(5) + 0.5) / 23)
    corners, wald = ax.collections[0].get_paths()[0].vertices, fit.interval(jr.reliability(time[99]), "wald")
    assert np.sort(1 - corners[corners[:, 0] == time[99], 1]) == pytest.approx([wald.lower, wald.upper])


@pytest.mark.parametrize("kind", ["cdf", "survival", "hazard"])
def test_curves_are_scipys(fit, ax, kind):
    time, y = line(fit.plot(kind, ax=ax), "Fit")
    model = fit.to_scipy()
    expected = {
        "cdf": model.cdf(time),
        "survival": model.sf(time),
        "hazard": model.pdf(time) / model.sf(time),
    }
    assert y == pytest.approx(expected[kind])


def test_counts_are_steps(ax):
    counts = np.random.default_rng(0).poisson(3, 24)
    values, share = line(jr.fit(counts, "poisson").plot(ax=ax), "Fit")
    assert ax.lines[0].get_drawstyle() == "steps-post"
    assert share == pytest.approx(stats.poisson.cdf(values, counts.mean()))
    x, y = line(ax, "Empirical")
    assert y[2:-1:2] == pytest.approx([(counts <= value).mean() for value in x[2:-1:2]])


def test_life_is_straight_on_an_arrhenius_axis_and_names_stay_text(ax):
    table = jr.datasets.frame("device_a").rename(columns={"time": r"$\bad$"})
    fit = jr.fit(jr.read(table, time=r"$\bad$"), "exponential", formula="arrhenius(temp_c)")
    celsius, median = line(plots.life_stress(fit, at={"temp_c": 0}, level=None, ax=ax), "Median")
    assert celsius[[0, -1]].tolist() == [0, 80]
    assert median[0] == pytest.approx(fit.to_scipy({"temp_c": 0}).median())
    assert np.corrcoef(ax.xaxis.get_transform().transform(celsius), np.log(median))[0, 1] == pytest.approx(-1)
    assert ax.get_ylabel() == r"\$\bad\$"


def test_overlap_shows_both_densities(ax):
    pair = jr.stress_strength(
        stress=jr.Model("exponential", rate=3), strength=jr.Model("exponential", rate=1)
    )
    x, density = line(pair.plot(ax=ax), "Strength")
    assert density == pytest.approx(np.exp(-x)) and "0.75" in ax.get_title()


def test_the_profile_of_a_rate_is_its_likelihood(ax):
    x = jr.datasets.load("ball_bearings").time
    rate, drop = line(jr.fit(x, "exponential").plot("profile", ax=ax), "Profile")
    assert drop == pytest.approx(23 * (np.log(rate * x.mean()) + 1 - rate * x.mean()), abs=1e-7)


@pytest.mark.slow
def test_the_profile_of_a_threshold_stays_near_its_interval(ax):
    fit = jr.fit(jr.datasets.load("ball_bearings"), "weibull3")
    found = fit.interval("threshold", level=0.995)
    threshold, _ = line(fit.plot("profile", quantity="threshold", level=0.995, ax=ax), "Profile")
    assert found.lower >= threshold.min() >= found.lower - (found.upper - found.lower)


@pytest.mark.slow
def test_reliability_before_a_threshold_has_a_profile(ax):
    fit = jr.fit(jr.datasets.load("ball_bearings"), "weibull3")
    chance, drop = line(fit.plot("profile", quantity="R(14)", ax=ax), "Profile")
    assert chance[np.argmin(np.abs(drop + 3.841459 / 2))] == pytest.approx(0.931318, abs=1e-6)


def test_a_histogram_accounts_for_every_resample(ax):
    values = np.append(np.linspace(1, 2, 97), [np.nan, np.inf, 50])
    jr.Bootstrap(pd.DataFrame({"shape": values}), np.zeros(100), "cases").plot(ax=ax)
    assert ax.patches[0].get_data().values.sum() == 97
    assert ax.get_title() == "100 cases resamples, 1 failed, 2 off the scale"


def test_comparison_names_the_best_first(ax):
    plots.comparison(jr.datasets.load("ball_bearings"), ["exponential", "weibull"], ax=ax)
    assert [each.get_label().split(",")[0] for each in ax.lines] == ["weibull", "exponential", "Kaplan-Meier"]


@pytest.mark.parametrize(("score", "expected"), [(None, [[0.8, 0.9], [0.93, 0.94]]), ("mse", [[4, 2]])])
def test_a_study_has_a_line_for_whatever_else_varies(ax, score, expected):
    table = pd.DataFrame({"n": [20, 20, 10, 10], "quantity": "B10", "estimator": "ml"})
    table = table.assign(method=2 * ["wald", "bca"], coverage=[0.9, 0.94, 0.8, 0.93], mse=[2.0, 2, 4, 4])
    plots.study(table.assign(coverage_se=0.01), score, ax=ax)
    assert [bars.lines[0].get_ydata().tolist() for bars in ax.containers] == expected


def test_refusals_name_the_choices(fit):
    with pytest.raises(jr.DataError, match="probability, survival"):
        fit.plot("pie")
    with pytest.raises(jr.DataError, match="formula"):
        fit.plot("life-stress")
