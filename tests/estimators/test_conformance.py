"""What holds for rank regression, spacings and Anderson-Darling alike, on data with ties and suspensions."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import jaxrel as jr
from jaxrel.cli import main
from tests.estimators import definitions

TIME = np.array([3.0, 4.0, 7.0, 9.0, 9.0, 15.0, 21.0, 22.0, 30.0, 41.0, 55.0])
EVENT = np.array([0, 1, 1, 0, 1, 1, 0, 1, 1, 1, 0], bool)
COUNT = np.array([2, 1, 3, 2, 1, 1, 4, 2, 1, 1, 3])
SAMPLE = jr.Sample(TIME, EVENT, count=COUNT)
UNITS = np.repeat(TIME, COUNT), np.repeat(EVENT, COUNT)

every_estimator = pytest.mark.parametrize("estimator", ["rrx", "rry", "mps", "ad"])


@every_estimator
def test_it_meets_its_definition(estimator):
    fit = jr.fit(SAMPLE, "weibull", estimator)
    assert list(fit.params.values()) == approx(definitions.weibull(estimator, *UNITS), rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@every_estimator
def test_units_do_not_matter(estimator, unit):
    fit = jr.fit(SAMPLE, "weibull", estimator)
    other = jr.fit(jr.Sample(unit * UNITS[0][::-1], UNITS[1][::-1]), "weibull", estimator)
    for own, scaled in ((fit.params, other.params), (fit.se, other.se)):
        assert [scaled["shape"], scaled["scale"] / unit] == approx(list(own.values()), rel=1e-7)


@every_estimator
def test_a_saved_fit_needs_the_second_format_and_opens(estimator, tmp_path):
    fit = jr.fit(SAMPLE, "weibull", estimator)
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 2
    loaded = jr.load(tmp_path / "fit.json")
    assert (loaded.estimator, loaded.params, loaded.se) == (estimator, fit.params, fit.se)


@every_estimator
def test_the_command_line_takes_it(estimator, capsys):
    options = ["--family", "weibull", "--estimator", estimator, "--interval", "wald", "--json"]
    assert main(["fit", str(jr.datasets.path("genfan")), *options]) == 0
    record, fans = json.loads(capsys.readouterr().out), jr.datasets.frame("genfan")
    expected = definitions.weibull(estimator, fans["time"].to_numpy(), fans["event"].to_numpy(bool))
    assert list(record["params"].values()) == approx(expected, rel=1e-6)
    assert ("correlation" in record) == estimator.startswith("rr")


@pytest.mark.parametrize(
    ("sample", "formula"),
    [
        (jr.Sample.intervals([1, 2, 4], [2, 3, 6]), None),
        (jr.Sample([3, 4, 6], entry=[1, 0, 2]), None),
        (jr.Sample([3, 4, 6], until=[9, 9, 7]), None),
        (jr.Sample([3, 4, 6, 9], covariates={"x": [1, 2, 1, 2]}), "x"),
        (jr.Sample([3, 4, 6, 9], covariates={"x": [1, 2, 1, 2]}), {"shape": "x"}),
        (jr.Sample.ranked_set([1, 2, 4], [1, 1, 2], 2), None),
    ],
)
@every_estimator
def test_what_has_no_order_is_sent_to_ml(estimator, sample, formula):
    with pytest.raises(jr.DataError, match='"ml"'):
        jr.fit(sample, "weibull", estimator, formula)


@pytest.mark.slow
@every_estimator
def test_errors_match_the_spread_of_many_fits(estimator):
    """Samples of 60 under random censoring have about 20 failures."""
    rng, groups, n = np.random.default_rng(0), 400, 60
    life, stop = rng.weibull(1.5, (groups, n)), rng.uniform(0, 1.2, (groups, n))
    time, event = np.minimum(life, stop), life <= stop
    table = pd.DataFrame({"lot": np.repeat(range(groups), n), "time": time.ravel(), "event": event.ravel()})
    fits = jr.fit_many(table, "weibull", "lot", estimator)
    assert set(fits["status"]) == {"converged"}
    assert fits.loc[0, ["shape", "scale"]].tolist() == approx(
        definitions.weibull(estimator, time[0], event[0]), rel=1e-6
    )
    for name in ("shape", "scale"):
        error = np.sqrt(np.mean((fits[f"{name}_se"] / fits[name]) ** 2))
        assert error == approx(np.log(fits[name]).std(), rel=4 / np.sqrt(2 * groups))


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["rrx", "mps"])
def test_a_resample_is_fitted_as_a_sample_would_be(estimator):
    fit = jr.fit(SAMPLE, "weibull", estimator)
    left_out = [
        definitions.weibull(estimator, *(np.delete(column, unit) for column in UNITS))[0]
        for unit in np.cumsum(COUNT) - 1
    ]
    found = fit.interval("shape", "jackknife", scale="natural")
    assert (found.lower + found.upper) / 2 == approx(np.average(left_out, weights=COUNT), rel=1e-6)


@pytest.mark.slow
def test_the_traceable_fit_agrees_and_has_derivatives(x64):
    estimator = "rry"

    def scale(unit):
        found = jr.core.fit("weibull", jr.Sample(unit * TIME, EVENT, count=COUNT), estimator=estimator)
        return found.params["scale"], found.loglik

    (value, loglik), (slope, _) = jax.jvp(scale, (1.0,), (1.0,))
    assert [value, slope] == approx(2 * [definitions.weibull(estimator, *UNITS)[1]], rel=1e-6)
    assert loglik == approx(jr.fit(SAMPLE, "weibull", estimator).loglik)
