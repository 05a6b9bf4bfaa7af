"""Step and ramp stress. The references are Nelson's cumulative exposure, written with NumPy and SciPy."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import jaxrel as jr
from jaxrel.cli import main
from jaxrel.intervals.methods import METHODS
from jaxrel.plans import Inspections, Levels, TypeI, TypeII, Under, plan_from_dict

START, VOLTS = np.array([0, 200, 350.0]), np.array([30, 38, 46.0])
STEPS = jr.History.steps(start=START, voltage=VOLTS)
RAMPS = {rate: jr.History.ramp(voltage=(0, rate)) for rate in (0.05, 0.25)}
LAW, TRUTH = "log(voltage)", np.array([24.0, -5.0, 1.5])
MODEL = jr.Model("weibull", LAW, TRUTH[:2], shape=TRUTH[2])


def in_steps(t, p):
    """The exposure, and the pace at which it grows."""
    paces, t = np.exp(-p[0]) * VOLTS ** -p[1], np.asarray(t, float)
    spans = np.clip(t[..., None] - START, 0, np.diff(START, append=np.inf))
    return spans @ paces, paces[np.maximum(np.searchsorted(START, t) - 1, 0)]


def on_ramp(t, p, rate):
    pace = np.exp(-p[0]) * (rate * t) ** -p[1]
    return t * pace / (1 - p[1]), pace


def survival(t, p=TRUTH):
    return np.exp(-(in_steps(t, p)[0] ** p[2]))


def loglik(exposure, pace, failed, shape):
    law = stats.weibull_min(shape)
    return np.where(failed, law.logpdf(exposure) + np.log(pace), law.logsf(exposure)).sum()


def area(f, start=0.0, end=2000.0):
    return integrate.quad_vec(f, start, end, points=START[start < START], epsrel=1e-10)[0]


def assert_is_the_maximum(fit, reference):
    params = np.array([*fit.params.values()])
    assert fit.loglik == pytest.approx(reference(params), abs=1e-9)
    for step in 1e-3 * np.linalg.cholesky(fit.cov).T:
        up, down = reference(params + step) - fit.loglik, reference(params - step) - fit.loglik
        assert (up - down, (up + down) / 1e-6) == (pytest.approx(0, abs=1e-7), pytest.approx(-1, abs=1e-3))


@pytest.fixture(scope="module")
def table():
    exposure = np.random.default_rng(1).weibull(TRUTH[2], 60)
    lives = np.interp(exposure, in_steps([*START, 1e4], TRUTH)[0], [*START, 1e4])
    return pd.DataFrame({"time": np.minimum(lives, 450), "event": lives < 450})


@pytest.fixture(scope="module")
def fit(table):
    return jr.fit(table, "weibull", formula=LAW, history=STEPS)


def test_a_step_test(fit, table):
    assert_is_the_maximum(fit, lambda p: loglik(*in_steps(table.time, p), table.event, p[2]))
    intercept, slope, shape = fit.params.values()
    expected = np.exp(intercept + slope * np.log(20)) * (-np.log(0.9)) ** (1 / shape)
    assert fit.estimate("B10", at={"voltage": 20}) == pytest.approx(expected)


def test_two_ramps_from_zero():
    rate, exposure = np.repeat([*RAMPS], 20), np.random.default_rng(2).weibull(TRUTH[2], 40)
    lives = (exposure / on_ramp(1.0, TRUTH, rate)[0]) ** (1 / (1 - TRUTH[1]))
    table = pd.DataFrame({"time": lives, "rate": rate})
    fit = jr.fit(table, "weibull", formula=LAW, history=RAMPS, history_by="rate")
    assert_is_the_maximum(fit, lambda p: loglik(*on_ramp(lives, p, rate), True, p[2]))
    with pytest.raises(jr.NoMaximumError, match="One ramp from 0 cannot tell"):
        jr.fit(table[:20], "weibull", formula=LAW, history=RAMPS[0.05])
    with pytest.raises(jr.DataError, match="no history for the units with rate = 0.25"):
        jr.fit(table, "weibull", formula=LAW, history={0.05: RAMPS[0.05]}, history_by="rate")


def test_life_under_a_duty_profile():
    b50 = optimize.brentq(lambda t: survival(t) - 0.5, 1, 1e3)
    exposure, pace = in_steps(200, TRUTH)
    expected = [b50, survival(300), TRUTH[2] * exposure ** (TRUTH[2] - 1) * pace]
    assert MODEL.estimate(["B50", "R(300)", "h(200)"], at=STEPS) == pytest.approx(expected, rel=1e-10)


@pytest.mark.slow
def test_means_and_the_replacement_age_under_a_duty_profile():
    expected = [area(survival), area(survival, 250) / survival(250)]
    assert MODEL.estimate([jr.mean(), jr.mean(given=250)], at=STEPS) == pytest.approx(expected, rel=1e-8)
    ages = np.arange(10.0, 600, 10)
    costs = [(5 - 4 * survival(age)) / integrate.quad(survival, 0, age, points=START)[0] for age in ages]
    assert MODEL.estimate(jr.replacement_age(1, 5), at=STEPS) == pytest.approx(ages[np.argmin(costs)])


@pytest.mark.slow
def test_a_ramp_and_hold_of_temperature_with_a_category():
    formula = "arrhenius(temp_c) * C(lot, levels=['a', 'b'])"
    model = jr.Model("lognormal", formula, [-15, 0.7, 1, -0.04], sigma=0.5)
    at = {"history": jr.History.linear(time=[0, 500], temp_c=[20, 120]), "lot": "b"}

    def pace(t):
        return np.exp(14 - 0.66 * 11604.518 / (273.15 + min(20 + 0.2 * t, 120)))

    for share, life in zip([0.001, 0.9], model.estimate(jr.quantile([0.001, 0.9]), at=at), strict=True):
        exposure = integrate.quad(pace, 0, life, points=[min(500, life)], epsrel=1e-12)[0]
        assert stats.lognorm.cdf(exposure, 0.5) == pytest.approx(share, rel=1e-6)


@pytest.mark.slow
def test_every_kind_of_row(x64):
    lower, upper = [120, 0, 150, 349.999, 400, 300], [120, 210, 360, 350.001, np.inf, 300]
    sample = jr.Sample.intervals(lower, upper, entry=[0, 0, 0, 0, 100, 250], until=[np.inf] * 5 + [500])
    density = lambda t: np.exp(loglik(*in_steps(t, TRUTH), True, TRUTH[2]))  # noqa: E731
    chances = [density(120), 1 - survival(210), survival(150) - survival(360)]
    chances += [survival(349.999) - survival(350.001), survival(400) / survival(100)]
    chances += [density(300) / (survival(250) - survival(500))]
    found = jr.core.log_likelihood("weibull", MODEL.params, sample, LAW, history=STEPS)
    assert float(found) == pytest.approx(np.log(chances).sum(), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("plan", [TypeI(20, 450), TypeII(20, 12), Inspections(20, [100, 300, 400])], ids=repr)
def test_expected_information(plan, x64):
    def slope(f):
        return np.array([(f(TRUTH + step) - f(TRUTH - step)) / 2e-6 for step in 1e-6 * np.eye(3)])

    def hazard(t, p):
        exposure, pace = in_steps(t, p)
        return p[2] * exposure ** (p[2] - 1) * pace

    def integrand(t):
        running = stats.binom.cdf(11, 19, 1 - survival(t)) if isinstance(plan, TypeII) else 1.0
        score = slope(lambda p: np.log(hazard(t, p)))
        return 20 * running * survival(t) * hazard(t, TRUTH) * np.outer(score, score)

    if isinstance(plan, Inspections):
        cells = lambda p: -np.diff([1, *survival(plan.times, p), 0])  # noqa: E731
        expected = 20 * (slope(cells) / cells(TRUTH)) @ slope(cells).T
    else:
        ends = [*START, getattr(plan, "stop", 1000)]
        expected = sum(
            integrate.quad_vec(integrand, a, b, epsrel=1e-7)[0] for a, b in zip(ends, ends[1:], strict=False)
        )
    found = jr.core.expected_information("weibull", MODEL.params, Under(STEPS, plan), LAW)
    assert np.asarray(found) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_simulated_lives_follow_each_level_s_history():
    histories = {"steps": STEPS, "ramp": RAMPS[0.05]}
    plan = Under(histories, Levels({"test": [*histories]}, TypeI(1000, 1e4)))
    sample = jr.simulate(MODEL, plan)
    stepped = sample.covariates["test"] == "steps"
    for exposure in (
        in_steps(sample.time[stepped], TRUTH)[0],
        on_ramp(sample.time[~stepped], TRUTH, 0.05)[0],
    ):
        assert stats.kstest(exposure, "weibull_min", (TRUTH[2],)).pvalue > 1e-3
    assert jr.fit(sample, "weibull", formula=LAW).history == histories
    assert plan_from_dict(json.loads(json.dumps(plan.to_dict()))) == plan


def test_saving_pickling_and_the_command_line(fit, table, tmp_path, capsys):
    fit.save(tmp_path / "fit.json")
    for copy in (jr.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.params == pytest.approx(fit.params) and copy.history == STEPS
    table.to_csv(lives := tmp_path / "lives.csv", index=False)
    (steps := tmp_path / "steps.csv").write_text("Start (h);Voltage\n0;30\n200;38\n350;46\n")
    options = f"--family weibull --formula {LAW} --quantity B50 --interval wald --json".split()
    assert main(["fit", str(lives), "--history", str(steps), "--at-history", str(steps), *options]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["params"] == pytest.approx(fit.params)
    assert survival(record["intervals"][0]["estimate"], [*fit.params.values()]) == pytest.approx(0.5)


@pytest.mark.slow
def test_the_plot_has_the_failures_at_their_exposures_and_the_steps_beside_them(fit, table):
    from matplotlib import pyplot

    ax = fit.plot()
    points = next(line for line in ax.lines if line.get_linestyle() == "None")
    exposures = in_steps(np.sort(table.time[table.event]), [*fit.params.values()])[0]
    assert points.get_xdata() == pytest.approx(exposures)
    assert sorted(set(ax.figure.axes[1].lines[0].get_ydata())) == VOLTS.tolist()
    pyplot.close(ax.figure)


@pytest.mark.slow
def test_a_study_file(tmp_path):
    history = "{ start = [0, 200, 350], voltage = [30, 38, 46] }"
    (tmp_path / "study.toml").write_text(
        f'replications = 200\nquantity = ["R(300)"]\nat = {{ history = {history} }}\n'
        f'truth = {{ family = "weibull", formula = "{LAW}", coef = [24, -5], shape = 1.5 }}\n'
        f'[plan]\nkind = "under"\nhistory = {history}\nplan = {{ kind = "type-i", n = 200, stop = 450 }}\n'
    )
    (row,) = jr.study_file(tmp_path / "study.toml", progress=False).table.itertuples()
    assert row.truth == pytest.approx(survival(300))
    assert abs(row.bias) < 4 * row.rmse / np.sqrt(200)


@pytest.mark.slow
def test_every_kind_of_interval_is_near_the_profile(fit):
    found = fit.intervals("B50", list(METHODS), at=STEPS, resamples=399).set_index("method")
    profile = found.loc["profile"]
    # A 2.5% point of 399 resamples is off by 0.035 of the interval's length, and the kinds differ a little.
    for end in ("lower", "upper"):
        assert (found[end] - profile[end]).abs().max() < 0.2 * (profile.upper - profile.lower)


def test_failures_in_one_step_only():
    with pytest.raises(
        jr.NoMaximumError, match=r"3 failures are in one step only \(voltage = 38, from 200\)"
    ):
        jr.fit(jr.Sample([210, 300, 350, 500], [1, 1, 1, 0]), "weibull", formula=LAW, history=STEPS)


@pytest.mark.parametrize(
    ("family", "formula", "history", "message"),
    [
        ("normal", LAW, STEPS, "no one scale"),
        ("weibull3", LAW, STEPS, "no one scale"),
        ("weibull", None, STEPS, "needs a formula"),
        ("weibull", "1", STEPS, "uses no stress of the history"),
        ("weibull", {"scale": LAW, "shape": "voltage"}, STEPS, "cannot move the shape"),
        ("weibull", "I(voltage > 5)", RAMPS[0.05], "not smooth"),
        ("weibull", LAW, jr.History.ramp(voltage=(10, -0.1)), "In the history: the term log"),
        ("weibull", LAW, jr.History.steps([0, 900], voltage=[30, 40]), "only one stress level"),
        ("weibull", LAW, RAMPS, "history_by="),
        ("weibull", LAW, [30, 40], "A history is"),
    ],
)
def test_refusals(table, family, formula, history, message):
    with pytest.raises(jr.DataError, match=message):
        jr.fit(table, family, formula=formula, history=history)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jr.History.steps([10, 20], volts=[1, 2]), "begins at time 0"),
        (lambda: jr.History.steps([0, 20, 20], volts=[1, 2, 3]), "must rise"),
        (lambda: jr.History.steps([0, 20], volts=[1, 2, 3]), "2 times, but 3 values"),
        (lambda: jr.History.steps([0, 20], volts=[1, np.nan]), "not a finite number"),
        (lambda: jr.History.steps([0, 20]), "needs a stress"),
        (lambda: jr.History.ramp(volts=4), "value at time 0 and its rate"),
        (lambda: Under(RAMPS, TypeI(5, 9), by="rate"), "Levels"),
        (lambda: jr.acceleration_factor(STEPS, {"voltage": 50}), "steady conditions"),
        (lambda: MODEL.estimate("R(900)", at=jr.History.ramp(voltage=(40, -0.05))), "not finite"),
        (lambda: MODEL.to_scipy(STEPS), "no distribution of the family"),
    ],
)
def test_bad_histories(make, message):
    with pytest.raises(jr.DataError, match=message):
        make()
