"""The bootstrap-t: t - s u, with u a quantile of (t* - t) / s*."""

import numpy as np

from jaxrel.batch.lanes import resident
from jaxrel.intervals.evidence import Evidence
from jaxrel.intervals.limits import Limits
from jaxrel.intervals.replicates import Replicates
from jaxrel.intervals.wald import around_estimate


def student(evidence: Evidence, tails: np.ndarray) -> Limits:
    xp, (value, se, _) = resident(), evidence.resampled
    with np.errstate(invalid="ignore", divide="ignore"):
        gap = value - evidence.estimate[:, None]
        # Where s* is 0, as it is on the boundary, u is infinite with the sign of the gap.
        pivots = Replicates(xp.where(xp.abs(gap) <= evidence.tie[:, None], 0.0, gap / se))
    # An infinite estimate leaves no gap to resamples at the same infinity, and those did not fail.
    failed = np.where(np.isinf(evidence.estimate), evidence.replicates.failed, pivots.failed)
    limits = around_estimate(evidence, -pivots.quantile(1 - tails))
    return limits.from_quantiles(pivots, tails)._replace(failed=failed)
