"""Lists, conditions and options, as users give them. The expected values are those of R's survreg."""

import numpy as np
import pandas as pd
import pytest

import jaxrel as jr

FLUID = jr.datasets.frame("ifluid")
B10_AT_26 = 80.1575
CONDITIONS = {
    "dict": {"voltage_kv": 26},
    "series": pd.Series({"Voltage kV": 26}),
    "whole row": FLUID[FLUID.voltage_kv == 26].iloc[0],
    "frame": FLUID[FLUID.voltage_kv == 26].head(1),
    "tuple": next(FLUID[FLUID.voltage_kv == 26].itertuples()),
}


@pytest.fixture(scope="module")
def fluid():
    return jr.fit(FLUID, "weibull", formula="log(voltage_kv)")


@pytest.fixture(scope="module")
def fans():
    return jr.fit(jr.datasets.load("genfan"), "weibull")


@pytest.mark.parametrize("times", [list, tuple, np.array, pd.Series])
def test_a_list_of_times_gives_an_array(fans, times):
    asked = jr.reliability(times([1000, 5000, 8000]))
    for source in (fans, fans.model):
        np.testing.assert_allclose(source.estimate(asked), [0.969075, 0.841511, 0.752933], rtol=2e-6)


def test_a_list_gives_a_row_for_each(fans):
    table = fans.intervals([jr.reliability([1000, 5000]), "shape"], "wald")
    assert table.quantity.tolist() == ["R(1000)", "R(5000)", "shape"]
    assert table.lower[1] == fans.interval("R(5000)", "wald").lower
    assert list(fans.in_terms_of({"life": jr.quantile([0.1, 0.5])}).params) == ["life: B10", "life: B50"]
    assert fans.estimate(jr.quantile([0.1])).shape == (1,)


@pytest.mark.parametrize("at", CONDITIONS.values(), ids=CONDITIONS)
def test_a_condition_may_be_a_row(fluid, at):
    known = jr.Model("weibull", "log(voltage_kv)", fluid.model.coef, shape=fluid.params["shape"])
    found = [
        fluid.estimate(jr.quantile(0.1, at=at)),
        fluid.estimate("B10", at=at),
        fluid.interval("B10", "wald", at=at).estimate,
        fluid.intervals(methods="wald", at=at).estimate[0],
        *fluid.in_terms_of("B10", at=at).params.values(),
        fluid.to_scipy(at).ppf(0.1),
        known.estimate(jr.quantile([0.1]), at=at)[0],
        known.at(at).estimate("B10"),
    ]
    assert found == pytest.approx([B10_AT_26] * len(found), rel=2e-6)
    assert fluid.estimate(jr.acceleration_factor(at, {"voltage_kv": 52})) == pytest.approx(2**17.86966, 1e-5)
    assert list(jr.stress_strength(stress=known, strength=fluid, at=at).at[0].values()) == [26]


def test_a_row_names_a_quantity_by_the_columns_in_use(fluid):
    text = str(fluid.summary("B10", "wald", at=CONDITIONS["whole row"]))
    assert "B10 at voltage_kv=26 " in text


def test_a_quantity_keeps_its_own_condition(fluid):
    table = fluid.intervals([jr.quantile(0.1, {"voltage_kv": 26}), "B10"], "wald", at={"voltage_kv": 52})
    assert table.estimate.tolist() == pytest.approx([B10_AT_26, B10_AT_26 / 2**17.86966], rel=1e-5)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.estimate("B10"), r'at=\{"voltage_kv"'),
        (lambda fit: fit.estimate("B10", at={"volts": 26}), "has only volts"),
        (lambda fit: fit.estimate("B10", at={"voltage_kv": 26, "lot": 1}), "Unknown covariate 'lot'"),
        (lambda fit: fit.estimate("B10", at={"voltage_kv": 26, "Voltage_kV": 1}), "twice"),
        (lambda fit: fit.estimate("B10", at={0: 26}), "A condition is a dict"),
        (lambda fit: fit.estimate("B10", at=26), "A condition is a dict"),
        (lambda fit: fit.estimate("B10", at=FLUID), "one row"),
        (lambda fit: fit.estimate(jr.mean({"voltage_kv": 26}), at={"voltage_kv": 30}), "its own condition"),
        (lambda fit: fit.interval(jr.quantile([0.1, 0.5])), "`intervals` gives a row"),
        (lambda fit: fit.interval(["shape"]), "`intervals` gives a row"),
        (lambda fit: jr.quantile([0.1, 10]), "between 0 and 1"),
        (lambda fit: fit.estimate("R(8000)/R(5000)"), "write the quantity in the parameters"),
        (lambda fit: fit.estimate("scale"), r"model\.at"),
        (lambda fit: fit.interval("B10", {"voltage_kv": 26}), "as at="),
        (lambda fit: fit.estimate("B10", voltage_kv=26), "go in at="),
        (lambda fit: fit.estimate("B10", at=[{"voltage_kv": 26}]), "list of quantities"),
        (lambda fit: fit.estimate("B10", at={"voltage_kv": None}), "In the condition: voltage_kv is missing"),
        (lambda fit: jr.quantile(0.1, given=100), "goes with a reliability"),
        (lambda fit: jr.reliability([]), "empty"),
        (lambda fit: jr.reliability([[1, 2]]), "finite number"),
        (lambda fit: fit.intervals(method="wald"), "Use methods="),
        (lambda fit: fit.summary(alpha=0.1), "Use level="),
        (lambda fit: fit.interval("shape", levle=0.9), "Did you mean 'level'"),
        (lambda fit: fit.bootstrap(B=10), "Use resamples="),
        (lambda fit: fit.plot(colour="red"), "Choose from"),
        (lambda fit: fit.plot("bootstrap", alpha=0.1), "Use level="),
        (lambda fit: jr.fit(FLUID, "weibull", time="minutes"), r"jr\.read"),
    ],
)
def test_a_wrong_request_names_what_works(fluid, ask, message):
    with pytest.raises(jr.DataError, match=message):
        ask(fluid)
