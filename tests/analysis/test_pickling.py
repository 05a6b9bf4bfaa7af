"""Fits, pairs and studies cross between processes with the same numbers."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from operator import methodcaller

import cloudpickle
import pandas as pd
import pytest
from pytest import approx

import jaxrel as jr
from jaxrel.families import FAMILIES

LIVES = [1.0, 2.0, 3.0, 6.0]
LEVELS = jr.plans.Levels({"load": [1.0, 2.0]}, each=jr.plans.TypeI(8, 3.0))
PLANS = [
    jr.plans.TypeI(12, 1.0), jr.plans.TypeII(12, 6), jr.plans.Progressive([2, 0, 1, 3]),
    jr.plans.Inspections(30, [0.5, 1.0]), jr.plans.RankedSet(3, 2),
]  # fmt: skip
slow = pytest.mark.slow


def again(thing):
    return pickle.loads(pickle.dumps(thing))


def assert_same(fit, copy):
    assert (copy.params, copy.se, copy.loglik, copy.plan) == (fit.params, fit.se, fit.loglik, fit.plan)
    assert repr(copy) == repr(fit)
    resampled = methodcaller("bootstrap", 20)
    pd.testing.assert_frame_equal(resampled(copy).params, resampled(fit).params, check_exact=True)


def test_a_fit_and_a_pair_before_and_after_use():
    fit = jr.fit(LIVES, "exponential")
    assert again(fit).params["rate"] == approx(4 / 12)
    assert_same(fit, again(fit))
    assert_same(fit, again(fit))
    pair = jr.stress_strength(stress=fit, strength=jr.Model("exponential", rate=1 / 6))
    assert again(pair).reliability == approx(2 / 3)


def test_a_study(tmp_path):
    for out in (None, tmp_path):
        study = jr.study(jr.Model("exponential", rate=2.0), jr.plans.Complete(10), replications=9, out=out)
        copy = again(study)
        assert copy.table.equals(study.table) and copy.replications.equals(study.replications)


def test_every_family_and_plan():
    assert all(again(family) is family for family in FAMILIES.values())
    assert again([*PLANS, LEVELS]) == [*PLANS, LEVELS]


@slow
@pytest.mark.parametrize("plan", PLANS, ids=repr)
def test_a_fit_under_each_plan(plan):
    fit = jr.fit(jr.simulate(jr.Model("exponential", rate=1.0), plan), "exponential", plan=plan)
    fit.bootstrap(20)
    assert_same(fit, again(fit))


@slow
@pytest.mark.parametrize(
    ("data", "family", "options"),
    [
        ("genfan", "weibull", {}),
        ("ball_bearings", "weibull3", {"fixed": {"threshold": 5.0}}),
        ("ball_bearings", "lognormal", {"estimator": "wls"}),
        ("ifluid", "weibull", {"formula": "C(voltage_kv)"}),
        ("ifluid", "lognormal", {"formula": "poly(log(voltage_kv), 2)"}),
        ("device_a", "lognormal", {"formula": "arrhenius(temp_c)"}),
    ],
)
def test_fits_of_other_kinds(data, family, options):
    fit = jr.fit(jr.datasets.load(data), family, **options)
    assert_same(fit, again(fit))


@slow
def test_a_spawned_process_returns_fits_and_uses_them():
    own = jr.family("own", params={"s": jr.positive}, scale="s", log_sf=lambda t, p: -t / p["s"])
    sent = cloudpickle.dumps(jr.fit(LIVES, own))

    class Job:
        def __reduce__(self):
            return lambda: pickle.loads(sent).interval("s", "percentile", resamples=99).lower, ()

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(jr.fit(LIVES, "exponential"), pool.submit(jr.fit, LIVES, "exponential").result())
        there = pool.submit(pickle.loads, cloudpickle.dumps(Job())).result()
    assert there == approx(jr.fit(LIVES, own).interval("s", "percentile", resamples=99).lower, rel=1e-12)
