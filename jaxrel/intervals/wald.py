"""t ± z s, with s from the delta method."""

from dataclasses import replace

import numpy as np

from jaxrel.intervals.inference import Inference
from jaxrel.intervals.limits import Limits, note, z
from jaxrel.quantities.functions import OfLife
from jaxrel.runtime.lanes import take

# A short time, as a share of t or of the data's spread.
_MOMENT = 1e-4
# It is at least this share of t, which would otherwise round it away.
_VISIBLE = 1e-12

TURNS_BACK = (
    "A limit has turned back: it rises with time, which R(t) cannot do. The standard error is a poor guide "
    'this far into a tail or this near a threshold, so use "profile" or "percentile".'
)
_NEAR_THRESHOLD = (
    'The threshold may lie on either side of this time, so the standard error is a poor guide: use "profile".'
)


def wald(inference: Inference, tails: np.ndarray) -> Limits:
    return around_estimate(inference, z(tails))


def around_estimate(inference: Inference, multiples: np.ndarray) -> Limits:
    """t + s × multiples. An estimate that is itself infinite has no such interval."""
    t, s = inference.estimate[:, None], inference.se[:, None]
    with np.errstate(invalid="ignore"):
        values = inference.natural(np.where(s == 0, t, t + s * multiples))
    if np.isinf(t).any():
        values = np.where(np.isinf(t) & np.isinf(values), np.nan, values)
    notes = note(s == 0, "The standard error is 0, so the interval is a point.")
    function = inference.target.function
    # Notes are read of a single analysis only.
    if len(values) == 1 and s > 0 and isinstance(function, OfLife):
        if function.kind == "reliability":
            visible = (values >= 0) & (values <= 1) & (values != inference.natural(t))
            notes += note(visible & _rising(inference, function, multiples), TURNS_BACK)
        elif function.kind == "hazard":
            notes += note(_near_threshold(inference, function.argument, multiples), _NEAR_THRESHOLD)
    return Limits(values, notes=notes)


def _rising(inference: Inference, function: OfLife, multiples: np.ndarray) -> np.ndarray:
    """Which limits of R(t) are higher a moment later."""
    theta_map, time = inference.resampler.theta_maps[0], function.argument
    step = _MOMENT * (np.ravel(theta_map.unit)[0] if theta_map.family.locations else abs(time))
    moved = replace(
        function, argument=float(time + max(step, _VISIBLE * abs(time), theta_map.family.discrete))
    )
    later = type(inference)(inference.resampler, replace(inference.target, function=moved), inference.linked)
    with np.errstate(invalid="ignore"):
        return later.estimate + later.se * multiples > inference.estimate + inference.se * multiples


def _near_threshold(inference: Inference, time: float, multiples: np.ndarray) -> np.ndarray:
    """Whether the threshold's own interval holds the time."""
    theta_map, estimate = take((inference.resampler.theta_maps[0], inference.fits[0].estimate), 0)
    if not theta_map.family.has_pole or "threshold" not in theta_map.free:
        return np.array(False)
    index = theta_map.coefficients + theta_map.free.index("threshold")
    se = theta_map.unit * np.sqrt(estimate.cov[index, index])
    return np.abs(time - theta_map.named(estimate.theta)["threshold"]) < se * np.abs(multiples)
