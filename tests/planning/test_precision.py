"""The units for a precision, against closed forms. An exponential failure holds an information of 1."""

from math import ceil, exp, log

import pytest
from scipy import stats

import jaxrel as jr
from jaxrel.errors import DataError
from jaxrel.plans import Complete, Hybrid, Inspections, Progressive, RankedSet, TypeI, TypeII

Z, LIFE = stats.norm.isf(0.025), jr.Model("exponential", rate=0.002)
WEIBULL = jr.Model("weibull", shape=2, scale=500)
FAILURES = (Z / log(1.2)) ** 2


@pytest.mark.parametrize(
    ("plan", "failing"),
    [
        (TypeI(10, 250), 1 - exp(-0.5)),
        (TypeII(10, 3), 0.3),
        (Hybrid(10, 3, 250), 0.3),
        (Hybrid(10, 3, 250, "last"), 1 - exp(-0.5)),
    ],
    ids=repr,
)
def test_it_takes_so_many_failures(plan, failing):
    found = jr.planning.units(LIFE, plan, "B10", ratio=1.2)
    assert type(found) is int and found == ceil(FAILURES / failing)


def test_a_scheme_of_removals_grows_by_whole_copies():
    assert jr.planning.units(LIFE, Progressive([3, 2]), "B10", ratio=1.2) == 7 * ceil(FAILURES / 2)


def test_a_known_shape_and_another_level():
    failures = (stats.norm.isf(0.05) / (2 * log(1.1))) ** 2
    found = jr.planning.units(WEIBULL, TypeI(1, 250), "B10", ratio=1.1, level=0.9, fixed=["shape"])
    assert found == ceil(failures / (1 - exp(-0.25)))


def test_a_margin_holds_for_the_farther_limit_of_a_reliability():
    reliability, score = exp(-0.1), stats.norm.ppf(exp(-0.1))
    se = 0.1 * reliability / stats.norm.pdf(score) / (1 - exp(-0.5)) ** 0.5
    needed = (Z * se / (score - stats.norm.ppf(reliability - 0.02))) ** 2
    assert jr.planning.units(LIFE, TypeI(10, 250), "R(50)", margin=0.02) == ceil(needed)


@pytest.mark.parametrize(
    ("model", "plan", "quantity", "options", "cause"),
    [
        (LIFE, TypeI(10, 1e-5), "B10", {"ratio": 2}, "nothing would fail"),
        (LIFE, TypeI(10, 250), "B10", {"ratio": 1}, "above 1"),
        (LIFE, TypeI(10, 250), "B10", {}, "either ratio"),
        (LIFE, TypeI(10, 250), "B10", {"ratio": 2, "level": 95}, "give 0.95"),
        (LIFE, TypeI(10, 250), "R(50)", {"ratio": 1.5}, "Give margin"),
        (LIFE, TypeI(10, 250), ["B10", "mean"], {"ratio": 2}, "one quantity"),
        (LIFE, RankedSet(3, 1, 0.8), "B10", {"ratio": 2}, "ranks as perfect"),
        (LIFE, 20, "B10", {"ratio": 2}, "Expected a plan"),
        ("weibull", Complete(1), "B10", {"ratio": 2}, "starts from a guess"),
        (WEIBULL, Complete(1), "B10", {"ratio": 2, "fixed": {"shape": 3}}, "2 in the guess"),
        (WEIBULL, Inspections(1, [250]), "B10", {"ratio": 2}, "could not tell shape, scale apart"),
        (jr.Model("poisson", mean=3), Complete(1), "B10", {"ratio": 2}, "moves in steps"),
    ],
)
def test_refusals_name_the_cause(model, plan, quantity, options, cause):
    with pytest.raises(DataError, match=cause):
        jr.planning.units(model, plan, quantity, **options)


@pytest.mark.slow
def test_a_step_stress_test_estimates_each_step_from_its_own_failures():
    guess = jr.Model("exponential", formula="volts", coef=[log(200), -log(4)])
    plan = jr.plans.Under(jr.History.steps(start=[0, 100], volts=[0, 1]), TypeI(1, 150))
    found = jr.planning.units(guess, plan, "mean", ratio=1.2, at={"volts": 1})
    assert found == ceil(FAILURES / (exp(-0.5) * (1 - exp(-1))))
