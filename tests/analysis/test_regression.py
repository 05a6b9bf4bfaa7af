"""Fits under a formula, with names as users have them. The expected values are those of R's survreg."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxrel as jr

FLUID, DEVICE = jr.datasets.frame("ifluid"), jr.datasets.frame("device_a")
LINE = [19.16915, -0.512868, 1.430620]


def renamed(name):
    return FLUID.rename(columns={"voltage_kv": name})


def test_a_covariate_named_like_a_parameter_keeps_its_coefficient():
    fit = jr.fit(renamed("sigma"), "lognormal", formula="sigma")
    assert fit.params == pytest.approx(dict(zip(["Intercept", "I(sigma)", "sigma"], LINE, strict=True)), 1e-6)
    assert fit.to_scipy({"sigma": 30}).median() == pytest.approx(np.exp(LINE[0] + 30 * LINE[1]), rel=1e-4)
    assert "I(sigma) is the coefficient" in repr(fit)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sigma", "units", "sigma_se"])
def test_a_fleet_keeps_such_a_coefficient(name):
    row = jr.fit_many(renamed(name).assign(lot=1), "lognormal", by="lot", formula=name).iloc[0]
    assert [*row[["Intercept", f"I({name})", "sigma"]], row.units] == pytest.approx([*LINE, 41], rel=1e-6)


@pytest.mark.slow
def test_a_covariate_named_mean_does_not_stand_for_the_mean_life():
    fit = jr.fit(renamed("mean"), "lognormal", formula="mean")
    with pytest.raises(jr.DataError, match="backticks"):
        fit.estimate("mean")
    life = np.exp(LINE[0] + 30 * LINE[1] + LINE[2] ** 2 / 2)
    assert fit.estimate(["`mean`", "mean"], at={"mean": 30}) == pytest.approx([LINE[1], life], rel=1e-4)
    assert fit.intervals(methods="wald").estimate.tolist() == pytest.approx(LINE, rel=1e-6)


def test_kelvin_under_its_own_header_is_fitted_and_saved(tmp_path):
    table = DEVICE.assign(**{"Temp (K)": DEVICE.temp_c + 273.15}).drop(columns="temp_c")
    with pytest.raises(jr.DataError, match=r"'Temp \(K\)' is in kelvin"):
        jr.fit(table, "lognormal", formula="arrhenius(Temp)")
    jr.fit(table, "lognormal", formula="arrhenius(Temp-273.15)").save(tmp_path / "fit.json")
    fit = jr.load(tmp_path / "fit.json")
    assert fit.estimate("arrhenius(Temp-273.15)") == pytest.approx(0.627879, rel=1e-6)
    assert fit.estimate("2 * `arrhenius(temp-273.15)`") == pytest.approx(2 * 0.627879, rel=1e-6)
    assert fit.estimate("B10", at={"Temp (K)": 283.15}) == pytest.approx(60535.7, rel=1e-6)
    with pytest.raises(jr.DataError, match="Life depends on Temp"):
        fit.estimate("B10", at={"Temp (°C)": 10})


def test_a_saved_formula_that_is_now_refused_opens_as_it_was_fitted(tmp_path):
    path, fit = tmp_path / "fit.json", jr.fit(renamed("sigma"), "lognormal", formula="sigma")
    fit.save(path)
    document = json.loads(path.read_text())
    for text in ("1/sigma", "sigma^2", "sigma - 60"):
        document["formula"]["text"] = text
        path.write_text(json.dumps(document))
        with pytest.warns(jr.JaxrelWarning, match=r"opens as it was fitted.*write I\("):
            assert list(jr.load(path).params.values()) == pytest.approx(LINE, rel=1e-6)


@pytest.mark.slow
def test_factor_and_its_reference_level():
    fit = jr.fit(FLUID, "weibull", formula="factor(voltage_kv)")
    assert fit.loglik == pytest.approx(-159.51145, abs=1e-5)
    assert "Reference level of voltage_kv: 26.0. To choose another, write C(voltage_kv, Treatment(" in repr(
        fit
    )


@pytest.mark.slow
def test_a_coefficient_is_fixed_as_it_was_spelt():
    term = "I(1/(temp_c+273.15))"
    fit = jr.fit(DEVICE, "lognormal", formula=term, fixed={term: 7286.23})
    assert fit.estimate("B10", at={"temp_c": 10}) == pytest.approx(60535.7, rel=1e-5)


@pytest.mark.slow
def test_a_category_without_failures_is_named():
    with pytest.raises(jr.NoMaximumError, match="no failures where temp_c = 10, .*Leave those rows out"):
        jr.fit(DEVICE, "lognormal", formula="C(temp_c)")
    assert len(jr.fit(DEVICE[DEVICE.temp_c > 10], "lognormal", formula="C(temp_c)").params) == 4


@pytest.mark.parametrize("use", [26, 39])
def test_a_median_below_zero_gives_no_acceleration_factor(use):
    model = jr.Model("normal", "volts", [2274, -65], sigma=360)
    with pytest.raises(jr.DataError, match="median at the (test|use) condition is -(196|261)"):
        model.estimate(jr.acceleration_factor({"volts": use}, pd.Series({"volts": 38})))


def test_fits_to_the_same_data_are_ranked():
    line = jr.fit(renamed("sigma"), "lognormal", formula="sigma")
    flat = jr.fit(FLUID.time[::-1], "exponential")
    table = jr.compare({"flat": flat, "line": line})
    assert table.fit.tolist() == ["line", "flat"] and table.formula.tolist() == ["sigma", ""]
    assert table.aic[1] == pytest.approx(2 + 2 * 41 * (1 + np.log(FLUID.time.mean())))
    assert jr.compare([flat, line]).fit.tolist() == [1, 0]
    with pytest.raises(jr.DataError, match="different data"):
        jr.compare([line, jr.fit(60 * FLUID.time, "exponential")])
    with pytest.raises(jr.DataError, match="one list"):
        jr.compare(line, flat)


@pytest.mark.parametrize(("cell", "scale"), [("{} °F", "Fahrenheit"), ("{} K", "kelvin")])
def test_a_unit_in_the_cells_must_agree_with_arrhenius(cell, scale):
    table = jr.datasets.frame("device_a")
    table["temp"] = [cell.format(value) for value in table.pop("temp_c")]
    with pytest.raises(jr.DataError, match=f"is in {scale}"):
        jr.fit(table, "lognormal", formula="arrhenius(temp)")


def test_the_lives_themselves_in_a_formula_are_refused():
    with pytest.raises(jr.DataError, match="only the right-hand side"):
        jr.fit(jr.datasets.frame("ifluid"), "weibull", formula="log(time)")
