"""Forecasts against convolutions of SciPy's binomials."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import jaxrel as jr
from jaxrel.forecasting import prediction
from jaxrel.forecasting.coarsening import coarsened

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def cages():
    return jr.fit(jr.datasets.load("bearing_cage"), "weibull")


def running(sample):
    return sample.time[sample.event == 0], sample.count[sample.event == 0]


def weibull_chances(ages, ends, shape, scale):
    return -np.expm1((ages / scale) ** shape - (ends / scale) ** shape)


def limits(units, chances, level=0.9):
    """From the mean cdf over the rows of `chances`."""
    cdfs = []
    for row in np.atleast_2d(chances):
        pmf = np.ones(1)
        for size, chance in zip(units, row, strict=True):
            pmf = np.convolve(pmf, stats.binom.pmf(np.arange(size + 1), size, chance))
        cdfs.append(np.cumsum(pmf))
    return [np.argmax(np.mean(cdfs, axis=0) >= share) for share in ((1 - level) / 2, (1 + level) / 2)]


def check(row, units, chances, level=0.9):
    assert row.at_risk == np.sum(units)
    assert row.expected == pytest.approx(np.dot(units, chances), rel=1e-8)
    assert [row.lower, row.upper] == limits(units, chances, level)


def test_plug_in_is_the_sum_of_binomials_at_the_estimate(cages):
    (ages, units), horizons = running(cages.sample), [300, 0, 20_000]
    table = cages.forecast(horizons, level=0.8, method="plug-in")
    assert list(table) == ["horizon", "at_risk", "expected", "lower", "upper"]
    assert table.horizon.tolist() == horizons
    for row in table.itertuples():
        check(row, units, weibull_chances(ages, ages + row.horizon, **cages.params), 0.8)


def test_bootstrap_averages_the_cdf_over_the_fits_own_resamples(cages):
    (ages, units), refits = running(cages.sample), cages.bootstrap(150, seed=3).params
    table = cages.forecast([300, 2000], resamples=150, seed=3)
    for row in table.itertuples():
        chances = weibull_chances(ages, ages + row.horizon, *refits.to_numpy().T[..., None])
        assert [row.lower, row.upper] == limits(units, chances)
    assert table.expected.equals(cages.forecast([300, 2000], method="plug-in").expected)
    assert table.attrs["resampling"] == "weights" and table.attrs["failed"] == 0


def test_another_fleet_and_the_end_of_a_warranty(cages):
    ages, units = np.array([0.0, 900.0]), [500, 40]
    fleet = pd.DataFrame({"hours": [0, 900, 1000, 900], "count": [500, 30, 7, 10]})
    row = cages.forecast(800, method="plug-in", fleet=fleet, warranty=1000).iloc[0]
    check(row, units, weibull_chances(ages, np.array([800, 1000]), **cages.params))
    row = cages.forecast(8000, method="plug-in", fleet=[900, 0, 900]).iloc[0]
    check(row, [1, 2], weibull_chances(ages, ages + 8000, **cages.params))


def test_removals_count_as_running():
    sample = jr.datasets.load("ifluid_progressive")
    fit = jr.fit(sample, "weibull")
    chances = weibull_chances(sample.time, sample.time + 5, **fit.params)
    check(fit.forecast(5, method="plug-in").iloc[0], sample.removed, chances)


@slow
def test_each_unit_keeps_its_covariates():
    fit = jr.fit(jr.datasets.load("device_a"), "weibull", formula="arrhenius(temp_c)")
    (ages, units), heat = running(fit.sample), fit.sample.covariates["temp_c"][fit.sample.event == 0]

    def chances(intercept, energy, shape):
        scale = np.exp(intercept + energy * 11604.518 / (heat + 273.15))
        return weibull_chances(ages, ages + 4000, shape, scale)

    check(fit.forecast(4000, method="plug-in").iloc[0], units, chances(*fit.params.values()))
    row, refits = fit.forecast(4000, resamples=100).iloc[0], fit.bootstrap(100).params.to_numpy()
    assert [row.lower, row.upper] == limits(units, [chances(*each) for each in refits])
    with pytest.raises(jr.DataError, match="needs temp_c"):
        fit.forecast(10, fleet=[0, 1])


@slow
def test_late_entry_and_right_truncation():
    ages, events = np.array([3.0, 4, 5, 6, 7, 8, 9, 4, 6]), [1, 1, 1, 1, 1, 1, 1, 0, 0]
    until = [30, 30, 30, 30, 30, 30, 30, 9, 7]
    fit = jr.fit(jr.Sample(ages, events, entry=np.full(9, 2.0), until=until), "weibull")
    sf = fit.to_scipy().sf
    row = fit.forecast(2, method="plug-in").iloc[0]
    check(row, [1, 1], [(sf(4) - sf(6)) / (sf(4) - sf(9)), 1])


@slow
def test_a_count_that_is_still_running_has_outlived_its_value():
    fit = jr.fit(jr.Sample([0, 2, 5, 3, 8], [1, 1, 1, 0, 0], count=[1, 2, 1, 20, 10]), "geometric")
    check(fit.forecast(4, method="plug-in").iloc[0], [30], [1 - (1 - fit.params["p"]) ** 4])
    with pytest.raises(jr.DataError, match="whole number"):
        fit.forecast(2.5)


@slow
def test_the_causes_share_out_the_failures():
    lives = np.random.default_rng(0).weibull([1.0, 3.0], (60, 2)) * [150, 100]
    time, failed = np.minimum(lives.min(axis=1), 70), lives.min(axis=1) < 70
    modes = np.where(failed, np.array(["motor", "seal"])[lives.argmin(axis=1)], "")
    fit = jr.fit(jr.Sample(time, failed, mode=modes), jr.by_mode("weibull"))
    p, units = fit.params, [np.sum(~failed)]
    motor, seal = (stats.weibull_min(p[f"shape_{k}"], scale=p[f"scale_{k}"]) for k in ("motor", "seal"))
    alive = motor.sf(70) * seal.sf(70)
    check(fit.forecast(30, method="plug-in").iloc[0], units, [1 - motor.sf(100) * seal.sf(100) / alive])
    by_seal = integrate.quad(lambda t: seal.pdf(t) * motor.sf(t), 70, 100)[0] / alive
    check(fit.forecast(30, method="plug-in", cause="seal").iloc[0], units, [by_seal])


@slow
def test_pooling_a_large_fleet_moves_no_limit_by_a_hundredth_of_the_width(monkeypatch):
    fit = jr.fit(jr.datasets.load("device_a"), "weibull", formula="arrhenius(temp_c)")
    rng = np.random.default_rng(1)
    fleet = pd.DataFrame({"time": rng.uniform(0, 9000, 8000), "temp_c": rng.uniform(10, 70, 8000)})
    pooled = fit.forecast([100, 5000], resamples=100, fleet=fleet)
    monkeypatch.setattr(prediction, "MOST_COHORTS", len(fleet))
    exact = fit.forecast([100, 5000], resamples=100, fleet=fleet)
    assert pooled.expected.equals(exact.expected)
    for end in ("lower", "upper"):
        assert (abs(pooled[end] - exact[end]) <= np.ceil((exact.upper - exact.lower) / 100)).all()


@slow
def test_a_large_sample_has_the_limits_of_large_sample_theory():
    rng = np.random.default_rng(2)
    ages, lives = rng.uniform(0, 2000, 60_000), 7000 * rng.weibull(2, 60_000)
    fit = jr.fit(jr.Sample(np.minimum(ages, lives), lives < ages), "weibull")
    row, left, centre = fit.forecast(2000).iloc[0], ages[lives >= ages], np.array([*fit.params.values()])

    def chances(params):
        return weibull_chances(left, left + 2000, *params)

    slopes = optimize.approx_fprime(centre, lambda params: chances(params).sum(), 1e-7 * centre)
    sd = np.sqrt(slopes @ fit.cov.to_numpy() @ slopes + chances(centre) @ (1 - chances(centre)))
    # A 5% point of 2,000 resamples has a standard error of 0.047 sd, and skewness moves both by about 0.03.
    expected = row.expected + sd * stats.norm.ppf([0.05, 0.95])
    assert [row.lower, row.upper] == pytest.approx(expected, abs=(3 * 0.047 + 0.03) * sd)


def test_coarsening_keeps_each_kind_of_row_and_the_totals():
    rng = np.random.default_rng(3)
    entry, lot = rng.choice([0.0, 0.1], 40_000), rng.choice(["a", "b"], 40_000)
    time, failed = entry + rng.exponential(size=40_000), rng.random(40_000) < 0.1
    sample = jr.Sample(time, failed, entry=entry, covariates={"lot": lot})
    coarse = coarsened(sample, ["lot"])
    assert len(coarse) < 8000 and (coarse.units, coarse.failures) == (40_000, failed.sum())
    assert set(coarse.entry) == set(sample.entry)
    own = (coarse.covariates["lot"] == "a") & (coarse.event == 1)
    assert coarse.count[own] @ coarse.time[own] == pytest.approx(time[(lot == "a") & failed].sum(), rel=1e-12)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"horizons": -1}, "0 or more"),
        ({"horizons": [1, np.nan]}, "finite time"),
        ({"horizons": "300"}, "finite time"),
        ({"horizons": []}, "empty"),
        ({"level": 90}, "between 0 and 1"),
        ({"method": "profile"}, "bootstrap, plug-in"),
        ({"warranty": -3}, "The warranty"),
        ({"cause": "seal"}, "by_mode"),
        ({"fleet": jr.Sample([1, 2])}, "marked as failed"),
        ({"fleet": [-1, 2]}, "negative"),
        ({"resampling": "parametric"}, "plan"),
    ],
)
def test_nonsense_is_refused(cages, options, words):
    with pytest.raises(jr.DataError, match=words):
        cages.forecast(**{"horizons": 300} | options)


def test_a_sample_with_no_survivor_has_no_forecast():
    with pytest.raises(jr.DataError, match="fleet="):
        jr.fit(jr.datasets.load("ball_bearings"), "weibull").forecast(10)


@slow
def test_the_experiment_runs(tmp_path):
    from experiments.forecast.__main__ import main

    main(["--replications", "2", "--resamples", "150", "--out", str(tmp_path)])
    widths = pd.read_csv(tmp_path / "results.csv").eval("upper - lower").to_numpy().reshape(2, 2)
    assert (widths[:, 0] > widths[:, 1]).all(), "bootstrap limits are wider than plug-in ones"
