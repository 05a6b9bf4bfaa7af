"""Quantiles of the resampled values: as they are, or reflected about the estimate."""

import numpy as np

from jaxrel.intervals.evidence import Evidence
from jaxrel.intervals.limits import Limits, note, with_fallback


def percentile(evidence: Evidence, tails: np.ndarray) -> Limits:
    replicates = evidence.replicates
    beyond = (replicates.count[:, None] + 1) * np.minimum(tails, 1 - tails) < 1
    text = "A limit is the most extreme resample, so it is too near. Use more resamples."
    return Limits(evidence.natural(replicates.quantile(tails)), replicates.failed, note(beyond, text))


def basic(evidence: Evidence, tails: np.ndarray) -> Limits:
    limits = with_fallback(
        evidence,
        lambda e: 2 * e.estimate[:, None] - e.replicates.quantile(1 - tails),
        np.isinf(evidence.estimate),
    )
    return limits._replace(failed=evidence.replicates.failed)
