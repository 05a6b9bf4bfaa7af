"""Quantiles of the resampled values: as they are, or reflected about the estimate."""

import numpy as np

from jaxrel.intervals.evidence import Evidence
from jaxrel.intervals.limits import Limits, with_fallback


def percentile(evidence: Evidence, tails: np.ndarray) -> Limits:
    replicates = evidence.replicates
    return Limits(evidence.natural(replicates.quantile(tails))).from_quantiles(replicates, tails)


def basic(evidence: Evidence, tails: np.ndarray) -> Limits:
    limits = with_fallback(
        evidence,
        lambda e: 2 * e.estimate[:, None] - e.replicates.quantile(1 - tails),
        np.isinf(evidence.estimate),
    )
    return limits.from_quantiles(evidence.replicates, tails)
