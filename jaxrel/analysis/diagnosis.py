"""Says in words why a fit has no estimate."""

import numpy as np

from jaxrel.errors import ConvergenceError, JaxrelError, NoMaximumError
from jaxrel.model.parameters import ThetaMap
from jaxrel.sample.sample import Sample
from jaxrel.solvers.solution import Status

# A parameter that moves this much over the last unit of the path is on its way out.
_RUNNING = 0.05


def failure(
    sample: Sample, theta_map: ThetaMap, estimator: str, status: int, path: np.ndarray | None
) -> JaxrelError:
    """`path` holds the last point of the search and an earlier one."""
    family = theta_map.family
    what = "maximum" if estimator in ("ml", "reml") else "estimate"
    reason = _from_data(sample, theta_map)
    if not reason and status == Status.NOT_CONVERGED:
        return ConvergenceError(
            f"The {family.name} fit did not converge, by Newton's method or by Adam. The family may suit "
            "these data badly: try another, or fix a parameter."
        )
    if not reason and status == Status.NO_OPTIMUM and path is not None and np.isfinite(path).all():
        reason = f"the fit keeps improving as {_running(theta_map, path)}. {_advice(theta_map)}"
    if not reason:
        reason = f"{_stalled(sample, theta_map)}. {_advice(theta_map)}"
    return NoMaximumError(f"No finite {what} exists for the {family.name} family on these data: {reason}")


def _stalled(sample: Sample, theta_map: ThetaMap) -> str:
    if not theta_map.family.has_pole:
        return "many values of the parameters fit equally well"
    if (sample.lower == sample.upper).any():
        return "the search ends at the pole"
    return "the search ends at no smooth peak, but on a ridge or where the threshold meets an inspection time"


def _advice(theta_map: ThetaMap) -> str:
    if theta_map.columns is not None and len(theta_map.columns) > 1:
        return (
            "A coefficient runs off when failures occur at too few conditions: fix it with fixed=, or drop "
            f"its term. {theta_map.family.advice}"
        ).strip()
    others = [name for name in theta_map.free if name != theta_map.family.scale]
    if theta_map.size == 1 or not others:
        return "Gather more data, or try another family."
    return theta_map.family.advice or f"Fix {others[0]} at a known value with fixed=, or use the exponential."


def _from_data(sample: Sample, theta_map: ThetaMap) -> str:
    """The reasons that can be read off the rows."""
    rows = sample.take(sample.count > 0)
    if rows.failures == 0:
        return (
            "there are no failures, so a longer life always fits better. Fix the shape, or use the "
            "exponential, and zero_failure_bound gives a lower bound on life."
        )
    if theta_map.family.discrete and (rows.upper == 0).all():
        return "every count is 0, so a smaller mean always fits better."
    edge = 0 if theta_map.family.support == "positive" else -np.inf
    if (rows.lower <= (edge if rows.entry is None else np.maximum(rows.entry, edge))).all():
        return "every unit had failed when first inspected, so a shorter life always fits better."
    if (
        theta_map.size > 1
        and len(theta_map.free) == len(theta_map.domains)
        and rows.lower.max() <= rows.upper.min()
    ):
        return (
            f"all failures could be at one time, {rows.upper.min():g}, and no unit is known to have outlived "
            f"it, so nothing measures the spread. {_advice(theta_map)}"
        )
    return ""


def _running(theta_map: ThetaMap, path: np.ndarray) -> str:
    with np.errstate(all="ignore"):
        slopes = theta_map.jacobian(path[0])
        slopes = slopes / np.abs(slopes).sum(axis=1, keepdims=True)
        # A location's move counts as a share of its size, as that of a parameter on the log scale does.
        real = [domain.name == "real" for domain in theta_map.domains.values()]
        moves = slopes @ (path[0] - path[1]) / np.where(real, np.maximum(np.abs(slopes @ path[0]), 1.0), 1.0)
    phrases = [
        f"{name} {'grows' if move > 0 else 'falls'} "
        + (
            "without bound"
            if np.isinf(end := domain.highest if move > 0 else domain.lowest)
            else f"to {end:g}"
        )
        for (name, domain), move in zip(theta_map.domains.items(), moves, strict=True)
        if abs(move) > _RUNNING * min(np.nanmax(np.abs(moves)), 1.0)
    ]
    return " and ".join(phrases) or "the parameters leave the range of floating point"
