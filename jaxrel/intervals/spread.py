"""A centre ± z times the standard deviation of the resampled values."""

from collections.abc import Callable

import numpy as np

from jaxrel.intervals.inference import Inference
from jaxrel.intervals.limits import Limits, with_fallback, z


def normal(inference: Inference, tails: np.ndarray) -> Limits:
    return _around(inference, tails, lambda t, mean: 2 * t - mean)


def standard(inference: Inference, tails: np.ndarray) -> Limits:
    return _around(inference, tails, lambda t, mean: mean)


def bootstrap_se(inference: Inference, tails: np.ndarray) -> Limits:
    return _around(inference, tails, lambda t, mean: t)


def _around(inference: Inference, tails: np.ndarray, centre: Callable[..., np.ndarray]) -> Limits:
    def formula(inference: Inference) -> np.ndarray:
        mean, sd = inference.replicates.moments
        return centre(inference.estimate, mean)[:, None] + sd[:, None] * z(tails)

    replicates = inference.replicates
    infinite = (~np.isfinite(replicates.moments[1]) & (replicates.count > 1)) | np.isinf(inference.estimate)
    return with_fallback(inference, formula, infinite)._replace(failed=replicates.failed)
