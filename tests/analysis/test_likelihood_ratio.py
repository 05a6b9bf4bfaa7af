"""The likelihood-ratio test, and which fits may be compared at all."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxrel as jr
from jaxrel.cli.inputs import listed
from jaxrel.families import FAMILIES, resolve
from jaxrel.families.special_cases import cases
from tests.families.reference import CASES

BEARINGS, FLUID = jr.datasets.load("ball_bearings"), jr.datasets.load("ifluid")


def test_an_exponential_within_a_weibull_against_scipy():
    lives = BEARINGS.time
    low = stats.expon.logpdf(lives, scale=lives.mean()).sum()
    high = stats.weibull_min.logpdf(lives, *stats.weibull_min.fit(lives, floc=0)).sum()
    found = jr.likelihood_ratio(jr.fit(lives[::-1], "exponential"), jr.fit(BEARINGS, "weibull"))
    assert (found.statistic, found.df) == (pytest.approx(2 * (high - low), abs=1e-6), 1)
    assert found.p == pytest.approx(stats.chi2.sf(found.statistic, 1))


def test_nesting_follows_the_column_spaces_and_the_fixed_values():
    def weibull(formula, **fixed):
        return jr.fit(FLUID, "weibull", formula=formula, fixed=fixed)

    line, power = weibull("voltage_kv"), weibull("log(voltage_kv)")
    both = weibull({"scale": "log10(voltage_kv)", "shape": "log(voltage_kv)"})
    assert jr.likelihood_ratio(power, both).df == 1
    assert jr.likelihood_ratio(weibull(None), both).df == 2
    for smaller, larger, message in [
        (line, both, "not nested"),
        (both, power, "Give the smaller one first"),
        (power, weibull("log2(voltage_kv)"), "same model"),
        (jr.fit(BEARINGS, "weibull"), power, "different data"),
        (jr.fit(BEARINGS, "lognormal"), jr.fit(BEARINGS, "weibull"), "not nested"),
        (power, "weibull", "result of jr.fit"),
    ]:
        with pytest.raises(jr.DataError, match=message):
            jr.likelihood_ratio(smaller, larger)
    shuffled = jr.Sample(FLUID.time, covariates={"voltage_kv": FLUID.covariates["voltage_kv"][::-1]})
    with pytest.raises(jr.DataError, match="differ in voltage_kv"):
        jr.likelihood_ratio(jr.fit(shuffled, "weibull", formula="log(voltage_kv)"), both)


@pytest.mark.slow
def test_a_fixed_shape_must_be_that_of_the_special_case():
    plain = jr.fit(FLUID, "exponential")
    right, wrong = (jr.fit(FLUID, "weibull", formula="log(voltage_kv)", fixed={"shape": x}) for x in (1, 2))
    assert jr.likelihood_ratio(plain, right).df == 1
    with pytest.raises(jr.DataError, match="not nested"):
        jr.likelihood_ratio(plain, wrong)


def test_each_known_special_case_is_the_same_distribution():
    pairs = 0
    for narrow in FAMILIES.values():
        p = dict(zip(narrow.params, CASES[narrow.name][1][0], strict=True))
        for wide in FAMILIES.values():
            for case in cases(narrow, wide):
                if narrow is not wide and narrow.scipy and wide.scipy:
                    first, second = narrow.to_scipy(p), wide.to_scipy(case.values(p))
                    times = first.ppf([0.2, 0.5, 0.9])
                    assert second.sf(times) == pytest.approx(first.sf(times), rel=1e-6), (narrow, wide)
                    pairs += 1
    assert pairs >= 15


@pytest.mark.parametrize(
    ("narrow", "wide", "reason"),
    [
        ("weibull", "limited(weibull)", "boundary"),
        ("exponential", "mixture(lognormal, weibull)", "number of parts"),
        ("mixture(weibull, weibull)", "mixture(weibull, weibull, weibull)", "number of parts"),
        ("weibull", "series(weibull, weibull)", "number of parts"),
        ("mixture(lognormal, exponential)", "mixture(weibull, lognormal)", ""),
        ("limited(exponential)", "limited(weibull)", ""),
        ("series(a=exponential, b=lognormal)", "series(b=lognormal, a=weibull)", ""),
    ],
)
def test_compounds_hold_their_special_cases(narrow, wide, reason):
    found = next(cases(resolve(narrow), resolve(wide))).irregular
    assert reason in found and bool(reason) == bool(found)


def test_compounds_do_not_hold_other_families():
    for narrow, wide in [
        ("lognormal", "mixture(weibull, weibull)"),
        ("series(weibull, weibull)", "mixture(weibull, weibull)"),
        ("series(a=lognormal, b=weibull)", "series(a=weibull, b=lognormal)"),
    ]:
        assert not list(cases(resolve(narrow), resolve(wide)))


@pytest.mark.slow
def test_a_simulated_p_is_that_of_the_exact_f_test():
    random, x = np.random.default_rng(3), np.arange(8.0)
    table = pd.DataFrame({"time": 10 + 0.3 * x + random.normal(size=8), "x": x})
    exact = stats.linregress(x, table.time).pvalue
    smaller, larger = jr.fit(table, "normal"), jr.fit(table, "normal", formula="x")
    found = jr.likelihood_ratio(smaller, larger, resamples=4000)
    assert found.p == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 4000))
    assert (found.method, found.failed) == ("simulation", 0)


@pytest.mark.slow
def test_chi_square_is_refused_on_a_boundary():
    circuits = jr.datasets.load("integrated_circuits")
    with pytest.raises(jr.DataError, match="boundary. Simulate it"):
        jr.likelihood_ratio(jr.fit(circuits, "weibull"), jr.fit(circuits, "limited(weibull)"))


def test_a_family_that_uses_modes_is_not_ranked_beside_one_that_does_not():
    sample = jr.Sample([1, 2, 3, 4, 5, 6], mode=list("ababab"))
    with pytest.raises(jr.DataError, match="different data"):
        jr.compare(sample, ["weibull", "by_mode(weibull)"])


def test_commas_in_brackets_do_not_end_a_family():
    names = ["weibull", "series(weibull, limited(gamma))", "mixture(normal,normal)"]
    assert listed([",".join(names)]) == names
