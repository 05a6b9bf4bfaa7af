"""Quantiles of the resampled values: as they are, or reflected about the estimate."""

import numpy as np

from jaxrel.intervals.inference import Inference
from jaxrel.intervals.limits import Limits, with_fallback


def percentile(inference: Inference, tails: np.ndarray) -> Limits:
    replicates = inference.replicates
    return Limits(inference.natural(replicates.quantile(tails))).from_quantiles(replicates, tails)


def basic(inference: Inference, tails: np.ndarray) -> Limits:
    limits = with_fallback(
        inference,
        lambda e: 2 * e.estimate[:, None] - e.replicates.quantile(1 - tails),
        np.isinf(inference.estimate),
    )
    return limits.from_quantiles(inference.replicates, tails)
