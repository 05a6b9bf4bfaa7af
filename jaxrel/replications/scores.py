"""Scores of estimates and intervals against the truth, each mean and share with its Monte Carlo error."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.replications.cell import Outcomes
from jaxrel.replications.outline import Outline

KEYS = ("quantity", "estimator", "method")
COLUMNS = (
    *KEYS, "truth", "mean", "mean_se", "median", "bias", "bias_se", "mse", "mse_se", "rmse", "rmse_se",
    "mre", "mre_se", "median_abs_error", "coverage", "coverage_se", "lower_error", "lower_error_se",
    "upper_error", "upper_error_se", "length", "length_se", "median_length", "mean_lower", "mean_lower_se",
    "mean_upper", "mean_upper_se", "infinite", "infinite_estimates", "failed", "replications",
)  # fmt: skip
REPLICATION_COLUMNS = (*KEYS, "replication", "truth", "estimate", "lower", "upper")


def score_cell(outline: Outline, outcomes: Outcomes) -> list[dict[str, Any]]:
    """A row of labels and scores for each quantity, estimator and method."""
    rows = []
    for keys, estimate, limits in _series(outline, outcomes):
        scores = score_estimates(estimate, keys["truth"])
        if limits:
            scores |= score_intervals(estimate, *limits, keys["truth"], outline.side)
        rows.append({**outline.labels, **keys, **scores})
    return rows


def list_replications(outline: Outline, outcomes: Outcomes) -> Iterator[pd.DataFrame]:
    """The values behind each row of `score_cell`."""
    for keys, estimate, limits in _series(outline, outcomes):
        lower, upper = limits or (np.nan, np.nan)
        values = {
            "replication": np.arange(len(estimate)),
            "estimate": estimate,
            "lower": lower,
            "upper": upper,
        }
        yield pd.DataFrame({**outline.labels, **keys, **values})


@np.errstate(all="ignore")
def score_estimates(estimate: np.ndarray, truth: float) -> dict[str, Any]:
    """NaN marks a failure. Moments use the finite estimates, and medians the infinite ones too."""
    error = estimate - truth
    found, finite = ~np.isnan(estimate), np.isfinite(estimate)
    # Squaring errors in units of the largest keeps rmse right where mse leaves the range of floats.
    unit = _unit(error[finite])
    square, square_se = _mean((error[finite] / unit) ** 2)
    infinite = int(np.isinf(estimate).sum())
    return {
        **_with_se("mean", _mean(estimate[finite])),
        **_with_se("bias", _mean(error[finite])),
        **_with_se("mse", (square * unit * unit, square_se * unit * unit)),
        **_with_se("mre", _mean(np.abs(error[finite] / truth)) if truth else (np.nan, np.nan)),
        "rmse": np.sqrt(square) * unit,
        "rmse_se": square_se / (2 * np.sqrt(square)) * unit if square else square_se,
        "median": _median(estimate[found]),
        "median_abs_error": _median(np.abs(error[found])),
        "infinite": infinite,
        "infinite_estimates": infinite,
        "failed": int((~found).sum()),
        "replications": len(estimate),
    }


@np.errstate(all="ignore")
def score_intervals(
    estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray, truth: float, side: str
) -> dict[str, Any]:
    """Shares are of all replications, so coverage, both errors and the failed share add up to one."""
    found = ~(np.isnan(estimate) | np.isnan(lower) | np.isnan(upper))
    length = np.where(np.isinf(lower) | np.isinf(upper), np.inf, upper - lower)
    # The open end of a one-sided interval is infinite by design, which is not worth counting.
    infinite = np.isinf(lower) & (side != "upper") | np.isinf(upper) & (side != "lower")
    return {
        **_with_se("coverage", _share(found & (lower <= truth) & (truth <= upper))),
        **_with_se("lower_error", _share(found & (lower > truth))),
        **_with_se("upper_error", _share(found & (upper < truth))),
        **_with_se("length", _mean(length[found & np.isfinite(length)])),
        **_with_se("mean_lower", _mean(lower[found & np.isfinite(lower)])),
        **_with_se("mean_upper", _mean(upper[found & np.isfinite(upper)])),
        "median_length": _median(length[found]),
        "infinite": int((np.isinf(estimate) | found & infinite).sum()),
        "failed": int((~found).sum()),
    }


def _series(
    outline: Outline, outcomes: Outcomes
) -> Iterator[tuple[dict[str, Any], np.ndarray, tuple[np.ndarray, np.ndarray] | None]]:
    axes = (outline.quantities, outline.estimators, outline.methods or [""])
    for (q, quantity), (e, estimator), (m, method) in product(*map(enumerate, axes)):
        keys = {"quantity": quantity, "estimator": estimator, "method": method, "truth": outline.truths[q]}
        limits = (outcomes.lower[q, e, m], outcomes.upper[q, e, m]) if outline.methods else None
        yield keys, outcomes.estimate[q, e], limits


def _with_se(name: str, score: tuple[float, float]) -> dict[str, float]:
    return {name: score[0], f"{name}_se": score[1]}


def _unit(values: np.ndarray) -> float:
    """A power of two near the largest magnitude, so that dividing by it rounds nothing."""
    return float(np.ldexp(0.5, np.frexp(np.abs(values).max(initial=0.0))[1]))


def _mean(values: np.ndarray) -> tuple[float, float]:
    if len(values) < 2:
        return (values[0] if len(values) else np.nan), np.nan
    unit = _unit(values)
    values = values / unit
    return values.mean() * unit, values.std(ddof=1) / np.sqrt(len(values)) * unit


def _share(events: np.ndarray) -> tuple[float, float]:
    share = events.mean()
    return share, np.sqrt(share * (1 - share) / len(events))


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else np.nan
