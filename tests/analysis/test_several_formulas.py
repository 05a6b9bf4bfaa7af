"""Formulas on other parameters than the scale. The references are likelihoods written with SciPy."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxrel as jr
from jaxrel.cli import main
from jaxrel.plans import Complete, Levels

FLUID = jr.datasets.load("ifluid")
X = np.log(FLUID.covariates["voltage_kv"])
BOTH = {"scale": "log(voltage_kv)", "shape": "log(voltage_kv)"}


def loglik(coef):
    scale, shape = np.exp(coef[0] + coef[1] * X), np.exp(coef[2] + coef[3] * X)
    return stats.weibull_min.logpdf(FLUID.time, shape, scale=scale).sum()


@pytest.fixture(scope="module")
def fit():
    return jr.fit(FLUID, "weibull", formula=BOTH)


def lots():
    random = np.random.default_rng(5)
    lot = np.repeat(["a", "b"], 20)
    return pd.DataFrame(
        {"time": random.normal(1e3 + 5 * (lot == "b"), np.where(lot == "b", 9, 2)), "lot": lot}
    )


def test_the_estimate_is_the_maximum_and_its_errors_are_the_curvature(fit):
    assert list(fit.params) == ["Intercept", "log(voltage_kv)", "shape:Intercept", "shape:log(voltage_kv)"]
    coef, root = np.array([*fit.params.values()]), np.linalg.cholesky(fit.cov)
    assert fit.loglik == pytest.approx(loglik(coef), abs=1e-9)
    # In units of the claimed errors the slope is 0 and the Hessian is minus the identity.
    steps = 1e-3 * root.T
    assert [loglik(coef + a) - loglik(coef - a) for a in steps] == pytest.approx(np.zeros(4), abs=1e-8)
    mixed = [
        [sum(i * j * loglik(coef + i * a + j * b) for i in (1, -1) for j in (1, -1)) for a in steps]
        for b in steps
    ]
    assert np.array(mixed) / 4e-6 == pytest.approx(-np.eye(4), abs=1e-4)


def test_a_profile_limit_is_where_the_likelihood_has_fallen_by_half_a_chi_square(fit):
    found, x = fit.interval("B10", at={"voltage_kv": 28}), np.log(28)

    def held(free, life):
        slope, level, tilt = free
        intercept = np.log(life) - np.log(-np.log(0.9)) / np.exp(level + tilt * (x - 3.5)) - slope * x
        return -loglik([intercept, slope, level - 3.5 * tilt, tilt])

    for life in (found.lower, found.upper):
        least = optimize.minimize(held, [-17, -0.2, 0.5], (life,), "Nelder-Mead", tol=1e-9).fun
        assert 2 * (fit.loglik + least) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-5)


def test_a_saved_fit_and_its_model_keep_both_formulas(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 2
    assert jr.load(tmp_path / "fit.json").params == pytest.approx(fit.params)
    coef, at = [*fit.params.values()], {"voltage_kv": 30}
    expected = {
        "shape": np.exp(coef[2] + coef[3] * np.log(30)),
        "scale": np.exp(coef[0] + coef[1] * np.log(30)),
    }
    by_parameter = jr.Model("weibull", BOTH, {"shape": coef[2:], "scale": coef[:2]})
    for model in (fit.model, by_parameter, jr.Model("weibull", BOTH, fit.params)):
        assert model.at(at).params == pytest.approx(expected)
    assert "Formula: log(shape) ~ log(voltage_kv)" in repr(fit)


def test_the_command_takes_a_formula_for_each_parameter(fit, capsys):
    formulas = ["--formula", "log(voltage_kv)", "--formula", "shape: log(voltage_kv)"]
    arguments = ["fit", str(jr.datasets.path("ifluid")), "--family", "weibull", *formulas, "--json"]
    assert main([*arguments, "--interval", "wald"]) == 0
    assert json.loads(capsys.readouterr().out)["params"] == pytest.approx(fit.params)


def test_a_location_and_a_spread_for_each_lot_are_those_of_the_lot():
    table = lots()
    fit = jr.fit(table, "normal", formula={"mu": "lot", "sigma": "lot"})
    for lot, own in table.groupby("lot").time:
        assert fit.model.at({"lot": lot}).params == pytest.approx(
            {"mu": own.mean(), "sigma": own.std(ddof=0)}
        )
    assert fit.se["sigma:Intercept"] == pytest.approx(1 / np.sqrt(2 * 20))


@pytest.mark.slow
def test_a_formula_without_the_scale_with_a_fixed_coefficient_and_in_a_fleet():
    table = lots()
    options = {"formula": {"sigma": "lot"}, "fixed": {"sigma: lot[T.b]": np.log(3)}}
    weights = np.where(table.lot == "b", 1 / 9, 1)
    mu = np.average(table.time, weights=weights)
    sigma = np.sqrt(np.mean(weights * (table.time - mu) ** 2))
    both = pd.concat([table.assign(plant=1), table.assign(plant=2, time=2 * table.time)])
    fleet = jr.fit_many(both, "normal", by="plant", **options)
    assert fleet["mu"].tolist() == pytest.approx([mu, 2 * mu])
    assert fleet["sigma:Intercept"].tolist() == pytest.approx(np.log([sigma, 2 * sigma]))


@pytest.mark.slow
def test_core_and_simulation_agree_with_the_normal_closed_forms(x64):
    formula, plan = {"mu": "x", "sigma": "x"}, Levels({"x": [0, 1]}, Complete(2000))
    model = jr.Model("normal", formula, [5, 1, np.log(2), np.log(3)])
    gram = lambda first, second: 2000 * np.array([[first + second, second], [second, second]])  # noqa: E731
    expected = np.block([[gram(1 / 4, 1 / 36), np.zeros((2, 2))], [np.zeros((2, 2)), gram(2, 2)]])
    found = jr.core.expected_information("normal", model.params, plan, formula)
    assert np.asarray(found) == pytest.approx(expected, abs=1e-5)
    coef = jr.core.fit("normal", jr.simulate(model, plan), formula).params["coef"]
    assert (np.abs(coef - model.params["coef"]) < 4 * np.sqrt(np.diag(np.linalg.inv(expected)))).all()


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("lognormal", {"formula": {"shape": "lot"}}, "Choose from: mu, sigma"),
        ("normal", {"formula": {"scale": "lot"}}, "Choose from: mu, sigma"),
        ("weibull", {"formula": {}}, "A formula is text"),
        ("weibull", {"formula": {"shape": 2}}, "A formula is text"),
        ("gamma", {"formula": {"scale": "lot", "rate": "lot"}}, "give one formula"),
        ("weibull", {"formula": {"shape": "lot"}, "fixed": {"shape": 2}}, "such as shape:Intercept"),
        ("normal", {"formula": {"sigma": "lot"}, "estimator": "reml"}, "no formula for sigma"),
    ],
)
def test_refusals(family, options, message):
    with pytest.raises(jr.DataError, match=message):
        jr.fit(lots(), family, **options)


@pytest.mark.slow
def test_a_lot_with_one_failure_has_no_shape():
    table = pd.DataFrame({"time": [3, 5, 6, 9, 7], "lot": list("aaaab")})
    with pytest.raises(jr.NoMaximumError, match="at one time where lot = 'b', so nothing measures the shape"):
        jr.fit(table, "weibull", formula={"scale": "lot", "shape": "lot"})
