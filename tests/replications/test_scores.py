from math import inf, nan, sqrt

import numpy as np
import pytest

from jaxrel.replications.scores import score_estimates, score_intervals


def test_estimates_by_hand():
    # The finite errors are -1, 1 and 3, their squares 1, 1 and 9, and their relative sizes 1/2, 1/2 and 3/2.
    assert score_estimates(np.array([1, 3, 5, inf, nan]), 2.0) == pytest.approx({
        "mean": 3, "mean_se": 2 / sqrt(3), "bias": 1, "bias_se": 2 / sqrt(3), "mse": 11 / 3, "mse_se": 8 / 3,
        "rmse": sqrt(11 / 3), "rmse_se": 4 / sqrt(33), "mre": 5 / 6, "mre_se": 1 / 3, "median": 4,
        "median_abs_error": 2, "infinite": 1, "infinite_estimates": 1, "failed": 1, "replications": 5,
    }, rel=1e-14)  # fmt: skip


def test_intervals_by_hand():
    # Covers, covers at its end, lies above, lies above without bound, lies below, and fails.
    lower, upper = np.array([1, 2, 3, 4, 0, nan]), np.array([3, 6, 4, inf, 1, 5])
    assert score_intervals(np.ones(6), lower, upper, 2.0, "two-sided") == pytest.approx({
        "coverage": 1 / 3, "coverage_se": sqrt(1 / 27), "lower_error": 1 / 3, "lower_error_se": sqrt(1 / 27),
        "upper_error": 1 / 6, "upper_error_se": sqrt(5 / 216), "length": 2, "length_se": sqrt(1 / 2),
        "median_length": 2, "mean_lower": 2, "mean_lower_se": sqrt(1 / 2), "mean_upper": 3.5,
        "mean_upper_se": sqrt(13 / 12), "infinite": 1, "failed": 1,
    }, rel=1e-14)  # fmt: skip


def test_the_open_end_of_a_bound_is_not_counted_as_infinite():
    scores = score_intervals(np.ones(3), np.array([1, 3, -inf]), np.full(3, inf), 2.0, "lower")
    assert (scores["infinite"], scores["coverage"], scores["median_length"]) == (1, 2 / 3, inf)
    assert np.isnan(scores["length"])


def test_nothing_but_failures():
    nothing = np.full(3, nan)
    scores = score_estimates(nothing, 1.0) | score_intervals(nothing, nothing, nothing, 1.0, "two-sided")
    assert (scores["failed"], scores["coverage"]) == (3, 0)
    assert np.isnan([scores[name] for name in ("mean", "median", "rmse", "rmse_se", "length")]).all()


def test_relative_error_of_zero_and_negative_truths():
    assert np.isnan(score_estimates(np.array([-1.0, 1.0]), 0.0)["mre"])
    assert score_estimates(np.array([-1.0, -3.0]), -2.0)["mre"] == 0.5


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_scores_hold_in_extreme_units(unit):
    scores = score_estimates(np.array([1, 3, 5]) * unit, 2 * unit)
    found = [scores[name] / unit for name in ("mean_se", "rmse", "rmse_se")]
    assert found == pytest.approx([2 / sqrt(3), sqrt(11 / 3), 4 / sqrt(33)], rel=1e-14)
