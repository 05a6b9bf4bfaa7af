"""The axis along which a quantity's profile limits are sought: its unit, and how far it reaches."""

import numpy as np

from jaxrel.intervals.corners import huge
from jaxrel.intervals.flatness import converged, is_flat
from jaxrel.intervals.inference import Inference
from jaxrel.intervals.search import Axis

# An axis's `frail` and `end`: where floats give out on a link scale, and in standard errors on any other.
REACH = {"positive": (100.0, 700.0), "probability": (7.0, 38.0)}
REACH_IN_ERRORS, CORNER_REACH = (1e3, 1e9), (20.0, 20.0)
# A standard error of this many units of a link scale is that of a cusp, as just past a threshold.
_CUSP = 1e3
# Near a flat stretch steps must be short: this share of a link's unit, or of the way back to the estimate.
_FROM_CORNER = 0.25


def axes_of(
    inference: Inference, origin: np.ndarray, reach_in_errors: tuple[float, float]
) -> tuple[list[Axis], np.ndarray]:
    """Each group's axis, and whether no search can set out from its estimate."""
    se, rough, reach = inference.se, is_flat(inference), REACH.get(inference.target.range.name)
    known = np.isfinite(se) & (se > 0)
    if reach is None:
        unit = np.where(known, se, np.abs(origin) + np.finfo(float).tiny)
        span = [origin, *(errors * unit for errors in reach_in_errors)]
    else:
        knee = reach[0]
        with np.errstate(invalid="ignore"):
            steps = se * (knee / np.maximum(np.abs(origin), knee))
        rough |= converged(inference) & ((steps > _CUSP) | (np.abs(origin) > huge(inference)))
        # A link scale has no units, and a step of 1 on it is a long one.
        unit = np.where(known, np.minimum(steps, 1.0), 1.0)
        span = [np.full(len(se), each) for each in (0.0, *reach, knee)]
    return [Axis(*row) for row in np.transpose([inference.estimate, origin, unit, *span]).tolist()], rough


def from_corner(axis: Axis, corner: float) -> Axis:
    axis = axis._replace(origin=float(corner))
    if np.isfinite(axis.knee):
        return axis._replace(unit=_FROM_CORNER)
    size = abs(axis.origin - axis.estimate) if np.isfinite(axis.estimate) else abs(axis.origin) + 1
    frail, end = (errors * size for errors in REACH_IN_ERRORS)
    return axis._replace(unit=_FROM_CORNER * size, centre=axis.origin, frail=frail, end=end)
