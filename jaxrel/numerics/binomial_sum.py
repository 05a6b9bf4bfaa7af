"""The distribution of a sum of independent binomials, exact to about 1e-11 at any size.

The sum lies in a window of some standard deviations about its mean, so its cdf is a finite Fourier series in
φ(ω) = Π (1 + p w)^n, where w = exp(iω) - 1. And |φ| <= exp(-variance (1 - cos ω)), so 40 terms always do.
This runs on the host.
"""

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
        self._angle = angle = 2 * np.pi * _FREQUENCIES / self._size[:, None]
        kept = (half[:, None] >= _FREQUENCIES) & (2 * variance[:, None] * np.sin(angle / 2) ** 2 < _FADED)
        w = np.where(kept, -2 * np.sin(angle / 2) ** 2 + 1j * np.sin(angle), 0.0)
        log = _log_product(sizes, small, flipped, w) + 1j * angle * (flipped @ sizes - self._first)[:, None]
        self._terms = np.where(kept, np.exp(log), 0.0) / np.where(kept, -np.conj(w), 1.0)
        self._total = float(sizes.sum())

    def cdf(self, count: float) -> np.ndarray:
        """P(sum <= count) in each row."""
        held = count - self._first + 1
        found, inside = (held > 0).astype(float), (held > 0) & (held < self._size)
        waves = self._terms[inside] * (1 - np.exp(-1j * self._angle[inside] * held[inside, None]))
        found[inside] = (held[inside] + 2 * waves.real.sum(axis=1)) / self._size[inside]
        return np.clip(found, 0.0, 1.0)

    def quantile(self, share: float) -> int:
        """The least count at which the rows' mean cdf reaches `share`."""
        low, high = max(self._first.min(), 0.0) - 1, min((self._first + self._size).max(), self._total)
        while high - low > 1:
            middle = (low + high) // 2
            reached = self.cdf(middle).mean() >= share - _ROUNDING * min(share, 1 - share)
            low, high = (low, middle) if reached else (middle, high)
        return int(high)


def _log_product(sizes: np.ndarray, small: np.ndarray, flipped: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Σ n log(1 + p w) [row, frequency], where a flipped binomial adds the conjugate."""
    reach = np.abs(w).max(axis=1)
    direct = small * reach[:, None] > _BY_SERIES
    log, factor = np.zeros(w.shape, complex), -np.ones(w.shape, complex)
    small_only = np.where(direct, 0.0, small)
    power, any_flipped = small_only.copy(), flipped.any()
    for order in range(1, _MOST_POWERS):
        whole, down = power @ sizes, (power * flipped) @ sizes if any_flipped else 0.0
        factor *= -w
        log.real += factor.real * (whole / order)[:, None]
        log.imag += factor.imag * ((whole - 2 * down) / order)[:, None]
        if (whole * reach**order).max() < _LAST_TERM:
            break
        power *= small_only
    # These have a large variance each, so a sum whose high frequencies matter holds few of them.
    for column in np.flatnonzero(direct.any(axis=0)):
        rows = np.flatnonzero(direct[:, column])
        one = 1 + small[rows, column, None] * w[rows]
        turn = np.where(flipped[rows, column], -1j, 1j)[:, None]
        log[rows] += sizes[column] * (np.log(one.real**2 + one.imag**2) / 2 + turn * np.angle(one))
    return log
