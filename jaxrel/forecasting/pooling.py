"""Pools of cohorts whose chances move alike between resamples, for a fleet with too many to follow each.

One cohort stands for its pool. Its cumulative hazard is scaled so that at the estimate the pool expects
exactly the failures that its cohorts do.
"""

from typing import NamedTuple

import numpy as np

# Each round can double the pools.
_ROUNDS = 11
MOST_COHORTS = 2**_ROUNDS
# A chance is taken to be at least this share of the fleet's mean, below which it cannot matter.
_FLOOR = 1e-6


class Pools(NamedTuple):
    # Each cohort's pool, and each pool's cohort.
    pool: np.ndarray
    agent: np.ndarray

    def totals(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.pool, values, len(self.agent))

    def chances(self, units: np.ndarray, fitted: np.ndarray, resampled: np.ndarray) -> np.ndarray:
        """[resample, pool], from all cohorts' chances at the estimate and the agents' in each resample."""
        mean = np.minimum(self.totals(units * fitted) / self.totals(units), 1.0)
        with np.errstate(all="ignore"):
            factor = np.log1p(-mean) / np.log1p(-fitted[self.agent])
            scaled = -np.expm1(factor * np.log1p(-resampled))
        shifted = np.clip(resampled + (mean - fitted[self.agent]), 0.0, 1.0)
        return np.where(np.isfinite(factor) & (factor > 0), scaled, shifted)


def pools_of(units: np.ndarray, age: np.ndarray, fitted: np.ndarray, probes: np.ndarray) -> Pools:
    """Halves each pool again and again, where it is widest. `probes` are the chances in a few resamples."""
    floor = _FLOOR * np.average(fitted, weights=units) + np.finfo(float).tiny
    weight = units * (fitted + probes.mean(axis=0) + floor)
    weight /= weight.sum()
    moves = np.log((probes + floor) / (fitted + floor))
    moves /= np.sqrt(((moves - (moves @ weight)[:, None]) ** 2 @ weight).max()) or 1.0
    # A pool is one binomial, so its chances must be alike too; and like ages keep them so at other horizons.
    features = np.vstack([moves, fitted, (age - age.min()) / (np.ptp(age) or 1.0)])
    pool, everyone = np.zeros(len(units), int), np.arange(len(units))

    def off_centre() -> np.ndarray:
        mass = np.bincount(pool, weight)
        return np.array([each - (np.bincount(pool, weight * each) / mass)[pool] for each in features])

    for _ in range(_ROUNDS):
        off = off_centre()
        widest = np.argmax([np.bincount(pool, weight * each**2) for each in off], axis=0)
        pool = 2 * pool + (off[widest[pool], everyone] > 0)
        pool = (np.cumsum(np.bincount(pool) > 0) - 1)[pool]
    order = np.lexsort([(off_centre() ** 2).sum(axis=0), pool])
    return Pools(pool, order[np.searchsorted(pool[order], np.arange(pool.max() + 1))])
