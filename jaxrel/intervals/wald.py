"""t ± z s, with s from the delta method."""

import numpy as np

from jaxrel.intervals.inference import Inference
from jaxrel.intervals.limits import Limits, note, z


def wald(inference: Inference, tails: np.ndarray) -> Limits:
    return around_estimate(inference, z(tails))


def around_estimate(inference: Inference, multiples: np.ndarray) -> Limits:
    """t + s × multiples. An estimate that is itself infinite has no such interval."""
    t, s = inference.estimate[:, None], inference.se[:, None]
    with np.errstate(invalid="ignore"):
        values = inference.natural(np.where(s == 0, t, t + s * multiples))
    if np.isinf(t).any():
        values = np.where(np.isinf(t) & np.isinf(values), np.nan, values)
    return Limits(values, notes=note(s == 0, "The standard error is 0, so the interval is a point."))
