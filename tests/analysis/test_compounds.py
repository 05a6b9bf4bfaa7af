"""Fits of mixtures, series and limited families, against likelihoods written out with SciPy."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import jaxrel as jr
from experiments.hard_compounds.search import Rows, best_peak
from jaxrel.cli import main
from jaxrel.replications.cell import Cell

DEVICE_G = jr.datasets.frame("device_g")
MIXTURE, SERIES = "mixture(weibull, weibull)", "series(weibull, weibull)"


def weibull(params, label):
    return stats.weibull_min(params[f"shape_{label}"], scale=params[f"scale_{label}"])


def scipy_peak(kind, time, failed, mode=0):
    rows = Rows(np.asarray(time, float), np.asarray(failed, bool), np.broadcast_to(mode, len(time)))
    with np.errstate(all="ignore"):
        return best_peak(kind, rows, np.random.default_rng(0), 15)


@pytest.fixture(scope="module")
def by_mode():
    return jr.fit(jr.datasets.load("device_g"), jr.by_mode("weibull"))


@pytest.fixture(scope="module")
def two_lots():
    random = np.random.default_rng(0)
    life = np.append(100 * random.weibull(2, 12), 1000 * random.weibull(5, 18))
    return jr.Sample(np.minimum(life, 1100), life <= 1100)


@pytest.fixture(scope="module")
def mixed(two_lots):
    return jr.fit(two_lots, MIXTURE)


def test_known_modes_are_fitted_as_each_would_be_alone(by_mode):
    total = 0.0
    for mode in ("surge", "wearout"):
        own, time = (DEVICE_G["mode"] == mode).to_numpy(), DEVICE_G["time"].to_numpy(float)

        def score(shape, own=own, time=time):
            return 1 / shape + np.log(time[own]).mean() - np.average(np.log(time), weights=time**shape)

        shape = optimize.brentq(score, 0.1, 20, xtol=1e-14)
        law = stats.weibull_min(shape, scale=(np.sum(time**shape) / own.sum()) ** (1 / shape))
        assert weibull(by_mode.params, mode).ppf([0.1, 0.9]) == approx(law.ppf([0.1, 0.9]), rel=1e-9)
        total += law.logpdf(time[own]).sum() + law.logsf(time[~own]).sum()
    assert by_mode.loglik == approx(total, abs=1e-9)
    assert "taken to be independent" in repr(by_mode)


def test_masked_failures_take_the_sum_of_the_hazards():
    table = DEVICE_G.assign(mode=DEVICE_G["mode"].mask(DEVICE_G.index % 4 == 1))
    fit = jr.fit(jr.Sample(table["time"], table["event"], mode=table["mode"]), "by_mode(weibull)")
    codes = table["mode"].map({"surge": 1, "wearout": 2}).fillna(0).to_numpy()
    loglik, where = scipy_peak("masked", table["time"], table["event"], codes)
    assert fit.loglik == approx(loglik, abs=1e-7)
    assert list(fit.params.values()) == approx(np.exp(where), rel=1e-4)
    assert fit.model.masked == approx(((codes == 0) & (table["event"] == 1)).sum() / 22)


def test_causes_and_life_by_mode(by_mode):
    surge, wear = weibull(by_mode.params, "surge"), weibull(by_mode.params, "wearout")

    def by_surge(end):
        return integrate.quad(lambda t: surge.pdf(t) * wear.sf(t), 0, end, epsabs=1e-13, limit=200)[0]

    asked = [jr.cause("surge", 200), "cause(surge)", jr.cause("wearout")]
    assert by_mode.estimate(asked) == approx([by_surge(200), by_surge(1500), 1 - by_surge(1500)], rel=1e-9)
    alone = by_mode.estimate([jr.quantile(0.1, modes=["wearout"]), "B10 by surge"])
    assert alone == approx([wear.ppf(0.1), surge.ppf(0.1)], rel=1e-9)


def test_the_profile_of_one_mode_is_that_of_its_own_fit(by_mode):
    alone = jr.fit(jr.Sample(DEVICE_G["time"], DEVICE_G["mode"] == "wearout"), "weibull").interval("R(200)")
    found = by_mode.interval(jr.reliability(200, modes="wearout"))
    assert (found.lower, found.upper) == approx((alone.lower, alone.upper), rel=1e-6)


def test_a_mixture_has_the_best_peak_with_its_parts_in_order(mixed, two_lots):
    loglik, where = scipy_peak("mixture", two_lots.time, two_lots.event)
    assert mixed.loglik == approx(loglik, abs=1e-7)
    assert [mixed.params["scale_1"], mixed.params["scale_2"]] == approx(
        sorted(np.exp(where[1:4:2])), rel=1e-5
    )


def test_a_fixed_parameter_keeps_its_part_in_place(mixed, two_lots):
    fit = jr.fit(two_lots, MIXTURE, fixed={"shape_1": mixed.params["shape_2"]})
    assert fit.loglik == approx(mixed.loglik, abs=1e-9)
    assert fit.params["scale_1"] == approx(mixed.params["scale_2"])
    assert fit.params["weight_1"] == approx(1 - mixed.params["weight_1"])


@pytest.mark.slow
def test_parts_held_at_equal_values_are_in_order():
    for seed in range(6):
        random = np.random.default_rng(seed)
        life = np.append(100 * random.weibull(3, 15), 1000 * random.weibull(3, 15))
        fit = jr.fit(life, MIXTURE, fixed={"weight_1": 0.5, "shape_1": 3, "shape_2": 3})
        assert fit.params["scale_1"] < 200 < fit.params["scale_2"]
    unequal = jr.fit(life[5:], MIXTURE, fixed={"weight_1": 0.6, "shape_1": 3, "shape_2": 3})
    assert unequal.params["scale_2"] < 200 < unequal.params["scale_1"]


def test_a_study_scores_the_parts_of_its_truth_in_order():
    truth = jr.Model(MIXTURE, weight_1=0.6, shape_1=4, scale_1=60, shape_2=3, scale_2=10)
    with pytest.warns(jr.JaxrelWarning, match="scored in that order"):
        cell = Cell(truth, jr.plans.TypeI(30, 70), ["weight_1", "scale_1", "shape_2"])
    assert cell.truths == approx([0.4, 10, 4])


@pytest.mark.slow
def test_a_simulated_ratio_matches_modes_by_name():
    data = jr.datasets.load("device_g")
    known = {"shape_wearout": 4}
    smaller = jr.fit(data, "series(wearout=weibull, surge=weibull)", fixed=known | {"shape_surge": 0.7})
    larger = jr.fit(data, "series(surge=weibull, wearout=weibull)", fixed=known)
    found = jr.likelihood_ratio(smaller, larger, resamples=63)
    # With 15 surges, chi-square is near enough to judge by.
    expected = stats.chi2.sf(found.statistic, 1)
    assert found.p == approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / 63))


def test_units_that_never_fail_outlast_the_others_under_a_history():
    model = jr.Model("limited(weibull)", formula="log(volts)", coef=[19, -3], shape=2, fraction=0.5)
    steps = jr.History.steps(start=[0, 48], volts=[110, 140])
    sample = jr.simulate(model, jr.plans.Under(steps, jr.plans.Field(np.full(30, np.inf))))
    assert sample.time[sample.event == 0].min() > sample.time[sample.event == 1].max()


@pytest.mark.slow
def test_resamples_are_ordered_where_the_parts_cross():
    share = (np.arange(30) + 0.5) / 30
    values = np.append(stats.norm(0, 0.3).ppf(share), stats.norm(0.05, 4).ppf(share))
    found = jr.fit(values, "mixture(normal, normal)").bootstrap(200, "weights").params.dropna()
    assert (found["mu_1"] <= found["mu_2"]).all()
    narrow_first = found["sigma_1"] < found["sigma_2"]
    assert 0.2 < narrow_first.mean() < 0.8


@pytest.mark.slow
def test_a_bathtub_has_the_most_spread_part_first():
    random = np.random.default_rng(1)
    life = np.minimum(1000 * random.weibull(6, 120), 3000 * random.weibull(0.6, 120))
    fit = jr.fit(life, SERIES)
    assert fit.loglik == approx(scipy_peak("series", life, life > 0)[0], abs=1e-7)
    assert fit.params["shape_1"] < 1 < fit.params["shape_2"]


def test_the_integrated_circuits():
    """surpyval 0.30, Weibull with lfp, agrees with these."""
    fit = jr.fit(jr.datasets.load("integrated_circuits"), jr.limited("weibull"))
    assert fit.loglik == approx(-293.0328879841642, abs=1e-8)
    assert list(fit.params.values()) == approx([0.49597622, 28.367198, 0.0067444509], rel=1e-6)
    limits = fit.interval("fraction")
    assert (limits.lower, limits.upper) == approx((0.004549657033, 0.009546921568), rel=1e-6)
    assert fit.estimate("B10") == np.inf
    with pytest.raises(jr.DataError, match="Only a fraction of the units can ever fail"):
        fit.interval("B10")


@pytest.mark.slow
def test_a_fraction_of_one_can_be_a_limit():
    fans = jr.datasets.load("genfan")
    fit = jr.fit(fans, "limited(weibull)")
    assert 2 * (fit.loglik - jr.fit(fans, "weibull").loglik) < stats.chi2.ppf(0.95, 1)
    assert fit.interval("fraction").upper == 1


def renamed(old, new, rows=slice(None)):
    mode = DEVICE_G["mode"].copy()
    mode[mode[mode == old].index[rows]] = new
    return jr.Sample(DEVICE_G["time"], DEVICE_G["event"], mode=mode)


@pytest.mark.parametrize(
    ("data", "family", "error", "words"),
    [
        (renamed("surge", "rust", slice(1)), "by_mode(weibull)", jr.NoMaximumError, "'rust' has one failure"),
        (renamed("surge", ""), "series(surge=weibull, wearout=weibull)", jr.NoMaximumError, "mode 'surge'"),
        (renamed("surge", "rust"), "series(surge=weibull, wearout=weibull)", jr.DataError, "mode 'rust'"),
        ([1.0, 2.0], "by_mode(weibull)", jr.DataError, "records none"),
        ([1.0, 2.0], "series(a=weibull, b=weibull)", jr.DataError, "records none"),
        (jr.Sample([5, 5, 5, 9, 9, 9, 9], [1] * 6 + [0]), MIXTURE, jr.NoMaximumError, "One part will do"),
        (jr.Sample([1, 2, 3, 4, 6], [1, 0, 1, 1, 1]), "limited(weibull)", jr.NoMaximumError, "grows to 1"),
        ([1.0, 2.0, 4.0, 9.0], "series(exp, exp)", jr.NoMaximumError, "cannot be told apart"),
    ],
)
def test_hard_cases_get_words(data, family, error, words):
    with pytest.raises(error, match=words):
        jr.fit(data, family)


def test_a_peak_that_gains_little_on_one_part_is_doubted():
    time = jr.datasets.frame("ball_bearings")["time"]
    with pytest.warns(jr.JaxrelWarning, match="by BIC one weibull fits as well"):
        fit = jr.fit(jr.Sample(time, time < 170), MIXTURE)
    assert "One part may do" in repr(fit)


def test_a_fit_by_mode_is_saved_and_pickled(by_mode, tmp_path):
    by_mode.save(path := tmp_path / "fit.json")
    assert json.loads(path.read_text())["version"] == 2
    for again in (jr.load(path), pickle.loads(pickle.dumps(by_mode))):
        assert again.family is by_mode.family and again.params == by_mode.params


def test_the_command_fits_by_mode(by_mode, capsys):
    file = str(jr.datasets.path("device_g"))
    main(["fit", file, "--family", "weibull", "--by-mode", "--quantity", "cause(surge, 200)", "--json"])
    record = json.loads(capsys.readouterr().out)
    assert record["params"] == by_mode.params
    assert record["intervals"][0]["estimate"] == approx(by_mode.estimate(jr.cause("surge", 200)))


@pytest.mark.slow
def test_groups_are_fitted_by_mode_or_say_why_not(by_mode):
    few = DEVICE_G[DEVICE_G["time"] < 150]
    fits = jr.fit_many(
        pd.concat([DEVICE_G.assign(site="a"), few.assign(site="b")]), "by_mode(weibull)", by="site"
    )
    assert fits.loc[0, list(by_mode.params)].tolist() == approx(list(by_mode.params.values()))
    assert fits.loc[1, "status"] == "no maximum" and "'wearout' has one failure" in fits.loc[1, "reason"]


@pytest.mark.slow
def test_under_a_formula_each_mode_has_its_own_coefficients():
    table = DEVICE_G.assign(x=DEVICE_G.index % 3)
    fit = jr.fit(table, "by_mode(weibull)", formula="x")
    for mode in ("surge", "wearout"):
        own = jr.Sample(table["time"], table["mode"] == mode, covariates={"x": table["x"]})
        assert fit.params[f"scale_{mode}:x"] == approx(jr.fit(own, "weibull", formula="x").params["x"])
