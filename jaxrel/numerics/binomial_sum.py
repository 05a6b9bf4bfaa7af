"""The distribution of a sum of independent binomials, exact to about 1e-11 at any size.

The sum lies in a window of some standard deviations about its mean, so its cdf is a finite Fourier series in
φ(ω) = Π (1 + p w)^n, where w = exp(iω) - 1. And |φ| <= exp(-variance (1 - cos ω)), so 40 terms always do.
This runs on the host.
"""

from collections.abc import Sequence

import numpy as np

# The window reaches this many standard deviations and this many units each way: 1e-12 lies outside.
_DEVIATIONS, _UNITS = 7.5, 10
# A term is left out where its bound is below exp(-this). No window then needs more frequencies than these.
_FADED = 28.0
_FREQUENCIES = np.arange(1, 41)
# Up to this size of p w, log(1 + p w) comes from its series, and so from power sums of p.
_BY_SERIES, _MOST_POWERS, _LAST_TERM = 0.5, 45, 1e-13
# A cdf that is this near to a share has reached it.
_ROUNDING = 1e-10


class BinomialSums:
    """One sum for each row of `chances` [row, binomial]. The binomials have `sizes` trials."""

    def __init__(self, sizes: np.ndarray, chances: np.ndarray) -> None:
        # Above a half, the units that do not fail are counted, down from their number.
        flipped, small = chances > 0.5, np.minimum(chances, 1 - chances)
        variance = (small * (1 - small)) @ sizes
        half = np.ceil(_DEVIATIONS * np.sqrt(variance) + _UNITS)
        self._first, self._size = np.round(chances @ sizes) - half, 2 * half + 1
        # Arrays are [frequency, row] from here on.
        angle = 2 * np.pi * _FREQUENCIES[:, None] / self._size
        fall = 2 * np.sin(angle / 2) ** 2
        kept = (half >= _FREQUENCIES[:, None]) & (variance * fall < _FADED)
        angle, fall, kept = (each[kept.any(axis=1)] for each in (angle, fall, kept))
        w = np.where(kept, 1j * np.sin(angle) - fall, 0.0)
        log = _log_product(sizes, small, flipped, w) + 1j * angle * (flipped @ sizes - self._first)
        self._terms = np.where(kept, np.exp(log), 0.0) / np.where(kept, -np.conj(w), 1.0)
        self._constant, self._total = self._terms.real.sum(axis=0), float(sizes.sum())

    def cdf(self, count: float) -> np.ndarray:
        """P(sum <= count) in each row."""
        held = np.clip(count - self._first + 1, 0, self._size)
        waves = _series(self._terms, np.exp(-2j * np.pi * held / self._size))
        found = np.clip((held + 2 * (self._constant - waves.real)) / self._size, 0.0, 1.0)
        return np.where((held == 0) | (held == self._size), held > 0, found)

    def quantile(self, share: float) -> int:
        """The least count at which the rows' mean cdf reaches `share`."""
        low, high = max(self._first.min(), 0.0) - 1, min((self._first + self._size).max(), self._total)
        while high - low > 1:
            middle = (low + high) // 2
            reached = self.cdf(middle).mean() >= share - _ROUNDING * min(share, 1 - share)
            low, high = (low, middle) if reached else (middle, high)
        return int(high)


def _series(coefficients: Sequence[np.ndarray] | np.ndarray, x: np.ndarray) -> np.ndarray:
    """Σ c_j x^j from j = 1, by Horner's rule."""
    total = np.zeros(x.shape, complex)
    for coefficient in coefficients[::-1]:
        total += coefficient
        total *= x
    return total


def _log_product(sizes: np.ndarray, small: np.ndarray, flipped: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Σ n log(1 + p w), where a flipped binomial adds the conjugate."""
    reach = np.abs(w).max(axis=0)
    direct = small * reach[:, None] > _BY_SERIES

    def by_series(chosen: np.ndarray) -> np.ndarray:
        power, sums = (chances := np.where(chosen, small, 0.0)).copy(), []
        for order in range(1, _MOST_POWERS):
            sums.append(power @ sizes / order)
            if (sums[-1] * reach**order).max() < _LAST_TERM:
                break
            power *= chances
        return -_series(sums, -w)

    log = by_series(~direct & ~flipped) + (np.conj(by_series(~direct & flipped)) if flipped.any() else 0.0)
    # These have a large variance each, so a sum whose high frequencies matter holds few of them.
    for column in np.flatnonzero(direct.any(axis=0)):
        rows = np.flatnonzero(direct[:, column])
        one = 1 + small[rows, column] * w[:, rows]
        turn = np.where(flipped[rows, column], -1j, 1j)
        log[:, rows] += sizes[column] * (np.log(one.real**2 + one.imag**2) / 2 + turn * np.angle(one))
    return log
