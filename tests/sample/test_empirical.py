"""Expected values are from `survfit` in R's survival package."""

import numpy as np
import pytest

import jaxrel as jr
from jaxrel.sample.empirical import empirical


def test_kaplan_meier():
    found = empirical(jr.datasets.load("genfan"))
    assert found.method == "Kaplan-Meier"
    assert found.survival[[0, 1, 4, 9]] == pytest.approx(
        [0.9857142857, 0.9567226891, 0.8906218487, 0.7070378158]
    )


@pytest.mark.parametrize(
    ("sex", "after", "expected"),
    [
        ("female", -np.inf, [0.8232747739, 0.5773340747, 0.2032854927]),
        ("male", 781, [0.8045311295, 0.5008203990, 0.1503274366]),
    ],
)
def test_late_entry(sex, after, expected):
    sample = jr.datasets.load("channing")
    found = empirical(sample.take(sample.covariates["sex"] == sex), after)
    at = np.searchsorted(found.upper, [900, 1000, 1100], "right") - 1
    assert found.survival[at] == pytest.approx(expected)


def test_turnbull():
    lower, upper = [np.nan, 1, 2, 2, 4, 3, 5, 6, 4.5, 0.5], [2, 3, 5, 2, 7, np.nan, 8, np.nan, 4.5, 4]
    found = empirical(jr.Sample.intervals(lower, upper))
    assert (found.method, found.lower.tolist(), found.upper.tolist()) == (
        "Turnbull",
        [2, 4.5, 6],
        [2, 4.5, 7],
    )
    # R stops iterating at about this accuracy.
    assert found.survival == pytest.approx([0.59990, 0.30004, 0], abs=2e-4)


def test_removals_leave_after_the_failure():
    found = empirical(jr.Sample.progressive([1, 2, 3], [2, 0, 1]))
    assert found.survival == pytest.approx([5 / 6, 5 / 6 * 2 / 3, 5 / 6 / 3])
