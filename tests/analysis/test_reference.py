"""Fits of published data against R's survreg, SciPy and mpmath; each record names its tool."""

import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import jaxrel as jr

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def flat(values):
    return [*values.get("coef", []), *(value for name, value in values.items() if name != "coef")]


@pytest.mark.parametrize("case", REFERENCE["fits"], ids=lambda case: f"{case['data']}-{case['family']}")
def test_fit(case):
    fit = jr.fit(jr.datasets.path(case["data"]), case["family"], formula=case["formula"])
    assert fit.loglik == approx(case["loglik"], rel=1e-9)
    assert list(fit.params.values()) == approx(flat(case["params"]), rel=1e-6)
    assert list(fit.se.values()) == approx(flat(case["se"]), rel=1e-5)
    assert np.sqrt(np.diag(fit.cov)) == approx(flat(case["se"]), rel=1e-5)
    se = np.array(flat(case["se"]))
    assert (fit.information @ fit.cov).to_numpy() * se[:, None] / se == approx(np.eye(len(se)), abs=1e-7)


@pytest.mark.parametrize("case", REFERENCE["stress_strength"], ids=lambda case: case["family"])
def test_stress_strength(case):
    fits = {side: jr.fit(jr.datasets.load(case[side]), case["family"]) for side in ("stress", "strength")}
    pair = jr.stress_strength(**fits)
    assert pair.reliability == approx(case["reliability"], rel=1e-8)
    assert pair.failure_probability == approx(1 - case["reliability"], rel=1e-8)
    assert pair.se == approx(case["se"], rel=1e-5)
    assert pair.tie == 0


@pytest.mark.parametrize(
    "case", REFERENCE["poisson_ailamujia"], ids=lambda c: f"{c['data']}-{c['estimator']}-{c['ties']}"
)
def test_counts_by_every_estimator(case):
    fits = {
        side: jr.fit(
            jr.datasets.load(f"{case['data']}_{side}"),
            "poisson-ailamujia",
            case["estimator"],
            ties=case["ties"],
        )
        for side in ("stress", "strength")
    }
    for side, fit in fits.items():
        assert fit.params["alpha"] == approx(case[f"alpha_{side}"], rel=1e-6)
        assert 0 < fit.se["alpha"] < fit.params["alpha"] / 2
    assert jr.stress_strength(**fits).reliability == approx(case["R"], rel=1e-6)


def test_lomax_accelerated_test_in_kamals_parameters():
    (case,) = REFERENCE["lomax_alt"]
    fit = jr.fit(jr.datasets.load(case["data"]), "lomax", formula=case["formula"])
    assert fit.loglik == approx(case["loglik"], rel=1e-9)
    assert list(fit.params) == ["Intercept", "log(voltage)", "shape"]
    assert list(fit.params.values()) == approx([*case["coef"], case["shape"]], rel=1e-6)
    assert all(isinstance(plan, jr.plans.Progressive) for plan in fit.plan.plans)

    own = fit.in_terms_of(
        {
            "psi0": lambda p: jnp.exp(-p["Intercept"] - p["log(voltage)"] * jnp.log(case["use"])),
            "theta": jr.acceleration_factor(
                use={"voltage": case["use"]}, test={"voltage": case["first_level"]}
            ),
            "phi": "shape",
        }
    )
    assert own.params == approx(case["paper_parameters"], rel=1e-6)
    assert own.se == approx(case["paper_parameters_se"], rel=1e-5)
    assert (own.information @ own.cov).to_numpy() == approx(np.eye(3), abs=1e-9)


@pytest.mark.parametrize("case", REFERENCE["intervals"], ids=lambda case: case["data"])
@pytest.mark.parametrize("quantity", ["B10", "shape"])
def test_wald_and_profile_limits(case, quantity):
    fit, expected = jr.fit(jr.datasets.load(case["data"]), case["family"]), case[quantity.lower()]
    wald, auto = fit.interval(quantity, "wald"), fit.interval(quantity)
    assert wald.estimate == approx(expected["estimate"], rel=1e-7)
    assert [wald.lower, wald.upper] == approx(expected["wald_log"], rel=1e-6)
    assert auto.method == "profile"
    assert [auto.lower, auto.upper] == approx(expected["profile"], rel=1e-6)


def test_guttmans_interval():
    (case,) = REFERENCE["normal_covariates"]
    fits = {
        side: jr.fit(jr.datasets.load(f"{case['data']}_{side}"), "normal", "reml", formula)
        for side, formula in [("stress", "temp_c"), ("strength", "thickness_mm")]
    }
    found = jr.stress_strength(**fits, at=case["at"]).interval("wald", case["level"])
    assert [found.estimate, found.lower, found.upper] == approx(
        [case["R"], case["lower"], case["upper"]], rel=1e-8
    )


def test_chen_and_mis_interval():
    (case,) = REFERENCE["chen_mi"]
    sample, fixed = jr.Sample.grouped(case["inspections"], case["counts"]), {"shape": case["shape"]}
    found = jr.fit(sample, "gamma", "chen-mi", fixed=fixed).interval("rate", "wald", case["level"])
    assert [found.estimate, found.lower, found.upper] == approx(
        [case["rate"], case["lower"], case["upper"]], rel=1e-6
    )
    assert jr.fit(sample, "gamma", fixed=fixed).params["rate"] == approx(case["rate_ml"], rel=1e-6)
