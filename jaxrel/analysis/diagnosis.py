"""Says in words why a fit has no estimate."""

from collections.abc import Collection

import numpy as np

from jaxrel.analysis.part_diagnosis import part_failure
from jaxrel.analysis.threshold import threshold_failure
from jaxrel.errors import ConvergenceError, JaxrelError, NoMaximumError
from jaxrel.estimators.criterion import ORDERED
from jaxrel.model.parameters import ThetaMap
from jaxrel.sample.sample import Sample
from jaxrel.solvers.solution import Status

# A parameter that moves this much over the last unit of the path is on its way out.
_RUNNING = 0.05
# A singular value below this share of the largest is zero.
_SINGULAR = 1e-9

_COEFFICIENTS = (
    "A coefficient runs off when failures occur at too few conditions: fix it with fixed=, or drop its term."
)


def failure(
    sample: Sample,
    theta_map: ThetaMap,
    estimator: str,
    status: int,
    path: np.ndarray | None,
    design: np.ndarray | None = None,
) -> JaxrelError:
    """`path` holds the last point of the search and an earlier one, and `design` a formula's columns."""
    family = theta_map.family
    if (estimator == "ml" or "threshold" in theta_map.fixed) and (
        error := threshold_failure(sample, theta_map)
    ):
        return error
    what = "maximum" if estimator in ("ml", "reml") else "estimate"
    reason = _from_data(sample, theta_map) or _from_design(sample, theta_map, design)
    reason = reason or _from_ranks(sample, theta_map, estimator)
    if not reason and path is not None:
        reason = part_failure(sample, theta_map, np.where(np.isnan(path[0]), path[1], path[0]), design)
    if not reason and status == Status.NOT_CONVERGED:
        return ConvergenceError(
            f"The {family.name} fit did not converge, by Newton's method or by Adam. The family may suit "
            f"these data badly: try another, or fix a parameter. {_truncation(sample)}".rstrip()
        )
    if not reason and status == Status.NO_OPTIMUM and path is not None and np.isfinite(path).all():
        running = _running(theta_map, path)
        phrases = " and ".join(running.values()) or "the parameters leave the range of floating point"
        advice = _truncation(sample) or _limit(theta_map, path[0]) or _advice(theta_map, running)
        reason = f"the fit keeps improving as {phrases}. {advice}"
    if not reason:
        reason = f"{_stalled(sample, theta_map)}. {_truncation(sample) or _advice(theta_map)}"
        if estimator == "ml" and "threshold" in theta_map.free and _has_spacings(sample, theta_map):
            reason += ' The estimator "mps" has no pole at the first failure.'
    return NoMaximumError(f"No finite {what} exists for the {family.name} family on these data: {reason}")


def _truncation(sample: Sample) -> str:
    if sample.until is None or not (sample.until[sample.count > 0] < np.inf).any():
        return ""
    return (
        "That is common with right-truncated data, which do not show what share of all lives ended by "
        "`until`: the failures on record may be the first few of far longer lives. If you know how many "
        "units were in service, add the others as still running and leave `until` out. If not, hold a "
        "parameter such as the scale with fixed=."
    )


def _has_spacings(sample: Sample, theta_map: ThetaMap) -> bool:
    plain = sample.entry is None and sample.until is None and theta_map.columns is None
    return plain and theta_map.family.has_pole and sample.kinds <= {"failed", "survived"}


def _stalled(sample: Sample, theta_map: ThetaMap) -> str:
    if not theta_map.family.has_pole or "threshold" in theta_map.fixed:
        return "many values of the parameters fit equally well"
    if (sample.lower == sample.upper).any():
        return "the search ends at no peak, but at the first failure or with the threshold far off"
    return "the search ends at no smooth peak, but on a ridge or where the threshold meets an inspection time"


def _limit(theta_map: ThetaMap, theta: np.ndarray) -> str:
    """The family that the search was heading for, and what to fit instead."""
    if theta_map.family.limit is None or theta_map.fixed:
        return ""
    with np.errstate(all="ignore"):
        named = theta_map.named(theta)
    return theta_map.family.limit({name: float(named[name]) for name in theta_map.free})


def _advice(theta_map: ThetaMap, running: Collection[str] = ()) -> str:
    """`running` names the parameters that run off, if they are known."""
    family = theta_map.family
    others = [name for name in theta_map.free if name != family.scale]
    if shaped := [name for name in theta_map.moved if name not in (family.scale, *family.scales)]:
        return (
            f"A formula for {shaped[0]} needs several failures at each condition: drop a term of it, or fix "
            "a coefficient with fixed=."
        )
    if theta_map.size == 1 or not others:
        own = "Gather more data, or try another family."
    elif family.advice and theta_map.fixed.keys() <= {family.scale}:
        own = family.advice
    else:
        own = f"Fix {others[0]} at a known value with fixed=, or use a family with fewer parameters."
    if theta_map.columns is None or len(theta_map.columns) == 1:
        return own
    if running and not set(running) & set(others):
        return _COEFFICIENTS
    return own if running and set(running) <= {"Intercept", *others} else f"{_COEFFICIENTS} {own}"


def _from_data(sample: Sample, theta_map: ThetaMap) -> str:
    """The reasons that can be read off the rows."""
    rows = sample.take(sample.count > 0)
    if rows.failures == 0:
        return (
            "there are no failures, so a longer life always fits better. Fix the shape, or use the "
            "exponential, and zero_failure_bound gives a lower bound on life."
        )
    compound = theta_map.family.compound
    limited = compound is not None and compound.kind == "limited" and "fraction" in theta_map.free
    if limited and rows.until is not None and (rows.until < np.inf).all():
        assert compound is not None
        return (
            "right-truncated data hold only units that fail, so every fraction fits equally well. "
            f"Fit {compound.parts[0].name} instead, which is the life of those units."
        )
    if theta_map.family.discrete and (rows.upper == 0).all():
        return "every count is 0, so a smaller mean always fits better."
    edge = 0 if theta_map.family.support == "positive" else -np.inf
    if (rows.lower <= (edge if rows.entry is None else np.maximum(rows.entry, edge))).all():
        return "every unit had failed when first inspected, so a shorter life always fits better."
    if (
        theta_map.size > 1
        and theta_map.columns is None
        and theta_map.fixed.keys() <= {"threshold"}
        and rows.lower.max() <= rows.upper.min()
    ):
        return (
            f"all failures could be at one time, {rows.upper.min():g}, and no unit is known to have outlived "
            f"it, so nothing measures the spread. {_advice(theta_map)}"
        )
    return ""


def _from_ranks(sample: Sample, theta_map: ThetaMap, estimator: str) -> str:
    """The reasons of the estimators that read failures in order."""
    if estimator not in (*ORDERED, "distance"):
        return ""
    failed = (sample.count > 0) & (sample.lower == sample.upper)
    times = np.unique(sample.lower[failed])
    if estimator != "mps" and len(times) < theta_map.size:
        return (
            f"this estimator fits a curve through the failures, which needs {theta_map.size} different "
            f'failure times where these data have {len(times)}. Fix a parameter, or use "ml".'
        )
    if estimator != "mps" or not theta_map.family.has_pole or "threshold" in theta_map.fixed:
        return ""
    if (tied := sample.count[failed & (sample.lower == times[0])].sum()) > 1:
        return (
            f"{tied:g} failures are tied at the first time, {times[0]:g}, and a tie takes the density, which "
            "can have a pole at the threshold. Fix the threshold, or give the times more digits."
        )
    return (
        "the threshold falls without bound, as it does for data skewed to the left, or comes within rounding "
        "of the first failure. Fix the threshold, or use weibull or gumbel-min."
    )


def _from_design(sample: Sample, theta_map: ThetaMap, design: np.ndarray | None) -> str:
    """If the failures leave one combination of coefficients free, and the survivors all pull it one way."""
    if (
        design is None
        or theta_map.columns is None
        or theta_map.family.scale not in theta_map.moved
        or theta_map.conditions is not None
    ):
        return ""
    free = np.isin(theta_map.columns, theta_map.estimated)
    free[theta_map.predictors[0].columns.stop :] = False
    columns, failed = design[sample.count > 0][:, free], np.isfinite(sample.upper[sample.count > 0])
    columns = columns / np.abs(columns).max(axis=0)
    _, sizes, axes = np.linalg.svd(np.linalg.qr(columns[failed], mode="r"))
    loose = axes[np.count_nonzero(sizes > _SINGULAR * sizes.max(initial=0.0)) :]
    if len(loose) == 0:
        return ""
    # The nearest that the loose coefficients come to lengthening every survivor's life alike.
    move = loose.T @ np.linalg.lstsq(columns[~failed] @ loose.T, np.ones(np.count_nonzero(~failed)))[0]
    if not (gain := columns @ move).max() > _SINGULAR or gain.min() < -_SINGULAR:
        return ""
    phrases = [
        f"{name} {'grows' if each > 0 else 'falls'} without bound"
        for name, each in zip(np.array(theta_map.columns)[free], move, strict=True)
        if abs(each) > _SINGULAR
    ]
    return f"the fit keeps improving as {' and '.join(phrases)}. {_COEFFICIENTS}"


def _running(theta_map: ThetaMap, path: np.ndarray) -> dict[str, str]:
    """The parameters on their way out, each with a phrase that says where to."""
    with np.errstate(all="ignore"):
        slopes = theta_map.jacobian(path[0])
        slopes = slopes / np.abs(slopes).sum(axis=1, keepdims=True)
        # A location's move counts as a share of its size, as that of a parameter on the log scale does.
        real = [domain.name == "real" for domain in theta_map.domains.values()]
        moves = slopes @ (path[0] - path[1]) / np.where(real, np.maximum(np.abs(slopes @ path[0]), 1.0), 1.0)
    return {
        name: f"{name} {'grows' if move > 0 else 'falls'} "
        + (
            "without bound"
            if np.isinf(end := domain.highest if move > 0 else domain.lowest)
            else f"to {end:g}"
        )
        for (name, domain), move in zip(theta_map.domains.items(), moves, strict=True)
        if abs(move) > _RUNNING * min(np.nanmax(np.abs(moves)), 1.0)
    }
