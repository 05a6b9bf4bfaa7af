"""The bootstrap-t: t - s u, with u a quantile of (t* - t) / s*."""

import numpy as np

from jaxrel.intervals.inference import Inference
from jaxrel.intervals.limits import Limits
from jaxrel.intervals.replicates import Replicates
from jaxrel.intervals.wald import around_estimate


def student(inference: Inference, tails: np.ndarray) -> Limits:
    value, se, _ = inference.resampled
    with np.errstate(invalid="ignore", divide="ignore"):
        gap = value - inference.estimate[:, None]
        # Where s* is 0, as it is on the boundary, u is infinite with the sign of the gap.
        pivots = Replicates(np.where(np.abs(gap) <= inference.tie[:, None], 0.0, gap / se))
    # An infinite estimate leaves no gap to resamples at the same infinity, and those did not fail.
    failed = np.where(np.isinf(inference.estimate), inference.replicates.failed, pivots.failed)
    limits = around_estimate(inference, -pivots.quantile(1 - tails))
    return limits.from_quantiles(pivots, tails)._replace(failed=failed)
