"""Resampled values [group, resample], and their reductions."""

import numpy as np

from jaxrel.numerics.pytree import Array
from jaxrel.runtime.lazy import lazy

# (B + 1) p is meant to be whole where it is this near a whole number.
_WHOLE = 1e-9


class Replicates:
    """NaN is a resample with no value. Infinite values stay in the ordering."""

    def __init__(self, values: Array) -> None:
        self.values = values

    @lazy
    def ordered(self) -> Array:
        return np.sort(self.values, axis=1)

    @lazy
    def failed(self) -> np.ndarray:
        return np.count_nonzero(self.values != self.values, axis=1)

    @property
    def count(self) -> np.ndarray:
        return self.values.shape[1] - self.failed

    def quantile(self, share: np.ndarray) -> np.ndarray:
        """The order statistic at (B + 1) p, interpolated, for shares [limit] or [group, limit]."""
        count = np.maximum(self.count, 1)[:, None]
        position = np.clip((count + 1) * np.nan_to_num(share, nan=0.5), 1, count) - 1
        below = np.floor(position + _WHOLE).astype(int)
        weight = np.where(position - below < _WHOLE, 0.0, position - below)
        low, high = (
            np.take_along_axis(self.ordered, index, axis=1)
            for index in (below, np.minimum(below + 1, count - 1))
        )
        with np.errstate(invalid="ignore"):
            # Toward an infinite value the answer is that value; between two, the nearer.
            infinite = np.where(np.isinf(low) & (np.isfinite(high) | (weight < 0.5)), low, high)
            between = np.where(np.isinf(low) | np.isinf(high), infinite, low + weight * (high - low))
        return np.where(np.isnan(share), np.nan, np.where(weight == 0, low, between))

    def too_few_for(self, share: np.ndarray) -> np.ndarray:
        """Where (B + 1) p lies outside the order statistics."""
        return (self.count[:, None] + 1) * np.minimum(share, 1 - share) < 1 - _WHOLE

    def share_below(self, level: np.ndarray, tie: np.ndarray) -> np.ndarray:
        """Values within `tie` of `level` count half."""
        below = np.count_nonzero(self.values < (level - tie)[:, None], axis=1)
        not_above = np.count_nonzero(self.values <= (level + tie)[:, None], axis=1)
        return (below + not_above) / (2 * np.maximum(self.count, 1))

    @lazy
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation, not finite if any value is infinite."""
        values = self.values
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            if not self.failed.any():
                return values.mean(axis=1), values.std(axis=1, ddof=1)
            known = values == values
            mean = np.where(known, values, 0.0).sum(axis=1) / self.count
            squares = np.where(known, (values - mean[:, None]) ** 2, 0.0).sum(axis=1)
            return mean, np.sqrt(squares / (self.count - 1))
