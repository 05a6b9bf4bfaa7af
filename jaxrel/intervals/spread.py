"""A centre ± z times the standard deviation of the resampled values."""

from collections.abc import Callable

import numpy as np

from jaxrel.intervals.evidence import Evidence
from jaxrel.intervals.limits import Limits, with_fallback, z


def normal(evidence: Evidence, tails: np.ndarray) -> Limits:
    return _around(evidence, tails, lambda t, mean: 2 * t - mean)


def standard(evidence: Evidence, tails: np.ndarray) -> Limits:
    return _around(evidence, tails, lambda t, mean: mean)


def bootstrap_se(evidence: Evidence, tails: np.ndarray) -> Limits:
    return _around(evidence, tails, lambda t, mean: t)


def _around(evidence: Evidence, tails: np.ndarray, centre: Callable[..., np.ndarray]) -> Limits:
    def formula(evidence: Evidence) -> np.ndarray:
        mean, sd = evidence.replicates.moments
        return centre(evidence.estimate, mean)[:, None] + sd[:, None] * z(tails)

    replicates = evidence.replicates
    infinite = (~np.isfinite(replicates.moments[1]) & (replicates.count > 1)) | np.isinf(evidence.estimate)
    return with_fallback(evidence, formula, infinite)._replace(failed=replicates.failed)
