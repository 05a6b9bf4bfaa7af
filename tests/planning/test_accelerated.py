"""Accelerated plans, against a search by SciPy on an information that is integrated by SciPy."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

import jaxrel as jr
from jaxrel.cli import main
from jaxrel.errors import DataError
from jaxrel.planning.optimum import whole_units

SHAPE, COEF, STOP = 1.8, [16.0, -2.2], 400
GUESS = jr.Model("weibull", formula="log(volts)", coef=COEF, shape=SHAPE)
TEST = {"use": {"volts": 20}, "highest": {"volts": 120}, "stop": STOP, "units": 300}


def failing(volts, coef=COEF):
    return -np.expm1(-((STOP / np.exp(coef[0] + coef[1] * np.log(volts))) ** SHAPE))


def variance(levels, shares, coef=COEF):
    """Of log B10 at 20 V. With z = shape × log(t / scale), the scores of log h are −shape x and 1 + z."""
    total = np.zeros((3, 3))
    for x, share in zip(np.log(levels), shares, strict=True):
        end = SHAPE * (np.log(STOP) - coef[0] - coef[1] * x)
        m0, m1, m2 = (
            integrate.quad(lambda z, k=k: (1 + z) ** k * np.exp(z - np.exp(z)), -50, end, epsabs=1e-13)[0]
            for k in range(3)
        )
        row = -SHAPE * np.array([[1, x]])
        total += share * np.block([[m0 * row.T @ row, m1 * row.T], [m1 * row, m2]])
    gradient = np.array([1, np.log(20), -np.log(-np.log(0.9)) / SHAPE])
    return gradient @ np.linalg.solve(total, gradient)


@pytest.fixture(scope="module")
def best():
    return jr.planning.accelerated(GUESS, "B10", **TEST)


@pytest.mark.parametrize("middle", [0, 0.2])
def test_it_is_the_optimum(middle):
    def plan(x):
        return [x[0], np.sqrt(120 * x[0]), 120], [x[1], middle, 1 - middle - x[1]]

    found = optimize.minimize(lambda x: variance(*plan(x)), [60, 0.5], method="Nelder-Mead", tol=1e-5)
    levels, shares = (np.array(each)[:: 1 if middle else 2] for each in plan(found.x))
    best = jr.planning.accelerated(GUESS, "B10", **TEST, middle=middle)
    assert_allclose(best.variance, found.fun, rtol=1e-8)
    assert_allclose([*best.levels, *best.shares], [*levels, *shares], rtol=1e-4)


def test_what_to_expect_of_its_whole_units(best):
    units, share = np.array(best.units), failing(np.array(best.levels))
    assert best.plan == jr.plans.Levels({"volts": best.levels}, [jr.plans.TypeI(n, STOP) for n in units])
    assert units.sum() == 300 and np.abs(units - 300 * np.array(best.shares)).max() <= 0.5
    assert_allclose(best.failures, units * share)
    assert_allclose(best.table.chance_of_none, (1 - share) ** units)
    assert_allclose(best.se**2, variance(best.levels, units))
    assert not best.notes and "none" in jr.planning.accelerated(GUESS, "B10", **TEST | {"units": 12}).notes[0]


def test_every_level_gets_a_unit():
    assert whole_units(np.array([0.01, 0.01, 0.98]), 4).tolist() == [1, 1, 2]


def test_levels_rise_even_where_the_stress_is_a_fall(best):
    guess = jr.Model("weibull", formula="log(gap)", coef=[COEF[0], -COEF[1]], shape=SHAPE)
    found = jr.planning.accelerated(guess, "B10", use={"gap": 1 / 20}, highest={"gap": 1 / 120}, stop=STOP)
    assert_allclose([found.levels, found.shares], [1 / np.array(best.levels[::-1]), best.shares[::-1]])


def test_a_test_that_needs_no_acceleration_says_so():
    found = jr.planning.accelerated(GUESS, "B10", **TEST | {"stop": 1e6})
    assert found.levels == [20, 120] and found.units == [299, 1] and "adds nothing" in found.notes[0]


@pytest.mark.slow
def test_a_covariate_that_stays_as_in_use_changes_nothing(best):
    guess = jr.Model("weibull", formula="log(volts) + load", coef=[15, COEF[1], 0.5], shape=SHAPE)
    found = jr.planning.accelerated(guess, "B10", **TEST | {"use": {"volts": 20, "load": 2}})
    assert_allclose([*found.levels, found.variance], [*best.levels, best.variance])
    assert found.fixed == {"load": 0.5} and found.plan.covariates["load"].tolist() == [2, 2]


def test_the_plot_shows_what_it_costs_to_be_wrong(best):
    from matplotlib.figure import Figure

    choice, guess = best.plot(Figure().subplots(1, 2))
    lowest, cost = choice.lines[1].get_xydata()[40]
    assert_allclose(cost, variance([lowest, 120], best.shares) / best.variance, rtol=1e-7)
    percent, cost = guess.lines[1].get_xydata()[-1]
    slope = COEF[1] * percent / 100
    coef = [COEF[0] + (COEF[1] - slope) * np.log(120), slope]
    assert_allclose(cost, variance(best.levels, best.shares, coef) / best.variance, rtol=1e-7)
    assert (guess.lines[0].get_ydata() <= guess.lines[1].get_ydata() + 1e-9).all()


@pytest.mark.slow
def test_a_large_test_has_the_predicted_variance_also_under_another_truth():
    large = jr.planning.accelerated(GUESS, "B10", **TEST | {"units": 1500})
    other = [COEF[0] - 0.3, COEF[1]]
    for truth, coef in [(None, COEF), (jr.Model("weibull", "log(volts)", other, shape=SHAPE), other)]:
        check = large.check(truth, methods=["wald"], replications=500, progress=False)
        assert_allclose(check.predicted_variance, 1500 * variance(large.levels, large.units, coef))
        assert abs(check.simulated_variance - check.predicted_variance) < 4 * check.simulated_variance_se
        assert isinstance(check, jr.Study) and check.left_out == 0 and "simulated" in repr(check)


@pytest.mark.parametrize(
    ("model", "changes", "cause"),
    [
        (GUESS, {"stop": 1}, "nothing would fail"),
        (GUESS, {"stop": 0}, "must be positive"),
        (GUESS, {"highest": {"volts": 10}}, "last longer"),
        (GUESS, {"highest": {"volts": 20}}, "is the use condition"),
        (GUESS, {"highest": {"volt": 120}}, "Did you mean 'volts'"),
        (GUESS, {"use": {}}, "Give the conditions"),
        (GUESS, {"middle": 1}, "share of units at the middle"),
        (GUESS, {"middle": 0.2, "units": 2}, "at least 3 units"),
        (GUESS, {"quantity": jr.quantile(0.1, at={"volts": 30})}, "condition once"),
        (jr.Model("weibull", shape=2, scale=9), {}, "depends on the stress"),
        (jr.Model("weibull", "volts + log(volts)", [9, -0.1, -1], shape=2), {}, "not a straight line"),
        (
            jr.Model("weibull", "volts + load", [9, -0.1, -1], shape=2),
            {"use": {"volts": 20, "load": 1}, "highest": {"volts": 30, "load": 2}},
            "raises one stress",
        ),
    ],
)
def test_refusals_name_the_cause(model, changes, cause):
    with pytest.raises(DataError, match=cause):
        jr.planning.accelerated(model, **{"quantity": "B10"} | TEST | changes)


def test_the_command_answers_all_three_questions(best, capsys):
    def plan(text):
        assert main(["plan", *text.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    guess = "--family weibull --formula log(volts) --coef 16,-2.2 --guess shape=1.8 --quantity B10"
    test = f"accelerated {guess} --use volts=20 --highest volts=120 --units 300 --stop"
    found = plan(f"{test} 400")
    assert found["levels"] == best.levels and jr.plans.plan_from_dict(found["plan"]) == best.plan
    # It takes 115.6 failures, and 1 − exp(−0.5) of the units fail.
    assert (
        plan("units --family exponential --guess rate=0.002 --stop 250 --quantity B10 --ratio 1.2")["units"]
        == 294
    )
    shown = "--reliability 0.9 --mission 10 --confidence 0.9 --time 20 --guess scale=200"
    found = plan(f"demonstration --family weibull --fix shape=2 {shown}")
    assert found["units"] == 6 and found["chance"] == pytest.approx(np.exp(-0.06))
    assert main(["plan", *test.split(), "1"]) == 2 and "nothing would fail" in capsys.readouterr().err
