"""A refusal names the true cause, and its remedy works."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import jaxrel as jr
from jaxrel.analysis.diagnosis import failure
from jaxrel.families import resolve
from jaxrel.model.formula import Formula
from jaxrel.model.parameters import ThetaMap
from jaxrel.solvers.solution import Status

LIVES = [560, 520, 610, 690, 830, 1210]


def refusal(sample, **fixed):
    return failure(sample, ThetaMap.of(resolve("weibull3"), fixed), "ml", Status.NOT_CONVERGED, None)


@pytest.mark.parametrize(
    ("sample", "fixed", "words"),
    [
        (
            jr.Sample(LIVES),
            {"threshold": 600},
            "Row 2: the failure at 520 is before the fixed threshold, 600",
        ),
        (jr.Sample(LIVES), {"threshold": 520, "shape": 2}, "at 520 is not after"),
        (
            jr.Sample([1, 2, 5, 9], [0, 1, 1, 1], count=[1, 0, 1, 1]),
            {"threshold": 6},
            "Row 3: the failure at 5",
        ),
        (jr.Sample.intervals([0, 10], [10, 20]), {"threshold": 10, "shape": 1}, "by 10 is not after"),
    ],
)
def test_a_failure_before_a_fixed_threshold_is_named(sample, fixed, words):
    error = refusal(sample, **fixed)
    assert isinstance(error, jr.DataError) and words in str(error)


def test_only_a_shape_below_one_is_blamed_for_a_pole():
    assert "without bound" in str(refusal(jr.Sample(LIVES), shape=0.7))
    assert "without bound" not in str(refusal(jr.Sample(LIVES), shape=1))
    assert '"threshold": 520 ' in str(refusal(jr.Sample(LIVES), shape=1))


@pytest.mark.slow
def test_the_way_to_the_two_parameter_exponential():
    with pytest.raises(jr.NoMaximumError, match='"threshold": 520 '):
        jr.fit(LIVES, "weibull3", fixed={"shape": 1})
    found = jr.fit(LIVES, "weibull3", fixed={"shape": 1, "threshold": 520}).params
    assert (found["threshold"], found["scale"]) == approx(stats.expon.fit(LIVES))


def test_failures_at_one_stress_only_blame_the_slope_and_not_the_shape():
    sample = jr.Sample([*LIVES, 900, 900], [1] * 6 + [0] * 2)
    design = np.column_stack([np.ones(8), [3, 3, 3, 3, 3, 3, 2, 1]])
    theta_map = ThetaMap.of(resolve("weibull"), {}, Formula.bind("volts", {"volts": design[:, 1]}), design)
    text = str(failure(sample, theta_map, "ml", Status.NO_OPTIMUM, None, design))
    assert "and volts falls without bound. " in text and "shape" not in text


@pytest.mark.slow
@pytest.mark.parametrize("family", ["burr-xii", "generalized-gamma"])
def test_tiny_samples_are_told_their_limit_and_a_fit_that_works(family):
    remedies = {
        '"weibull"': {"family": "weibull"},
        '"loglogistic"': {"family": "loglogistic"},
        '"lognormal"': {"family": "lognormal"},
        'fixed={"q": -1}': {"family": family, "fixed": {"q": -1}},
    }
    rng, limits = np.random.default_rng(0), 0
    for _ in range(30):
        lives = 100 * rng.weibull(1.5, 8)
        try:
            jr.fit(lives, family)
        except jr.NoMaximumError as error:
            text = str(error)
            fits = [jr.fit(lives, **options) for words, options in remedies.items() if words in text]
            assert fits or "fix q, or use weibull" in text
            limits += bool(fits)
            if "Pareto of" in text:
                assert f"index {stats.pareto.fit(lives, floc=0)[0]:.3g} " in text
                assert f"sharply at {lives.min():.4g}," in text
    assert limits >= 15
