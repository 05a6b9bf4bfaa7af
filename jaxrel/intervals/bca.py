"""Efron's percentile intervals, corrected for bias (bc) and also for skewness (bca)."""

import numpy as np

from jaxrel.batch.lanes import resident
from jaxrel.intervals.evidence import Evidence
from jaxrel.intervals.jackknife import jackknife_sums
from jaxrel.intervals.limits import Limits, note, z
from jaxrel.intervals.percentile import percentile
from jaxrel.intervals.resampler import cells_of, has_lone_units

_ROUGH = "Some leave-one-out fits have no finite value, so the acceleration is rough or taken as 0."
_LONE = "A stratum of one unit has no jackknife spread, so it adds nothing to the acceleration."
# The correction's denominator is kept above this: past its pole, the limit is the extreme resample.
_POLE = 1e-9


def bc(evidence: Evidence, tails: np.ndarray) -> Limits:
    return _corrected(evidence, tails, np.zeros(1))


def bca(evidence: Evidence, tails: np.ndarray) -> Limits:
    if evidence.resampler.has_scores:
        return _corrected(evidence, tails, _score_acceleration(evidence))
    sums = jackknife_sums(evidence)
    acceleration = sums.acceleration
    if np.isnan(acceleration).any():
        natural = jackknife_sums(evidence.on_natural_scale).acceleration
        acceleration = np.where(np.isnan(acceleration), natural, acceleration)
    limits = _corrected(evidence, tails, np.nan_to_num(acceleration))
    rough = np.isnan(acceleration) | (sums.failed > 0)
    lone = np.array([has_lone_units(cells_of(part)) for part in evidence.parts])
    return limits._replace(notes=limits.notes + note(rough, _ROUGH) + note(lone, _LONE))


def _corrected(evidence: Evidence, tails: np.ndarray, acceleration: np.ndarray) -> Limits:
    """The percentile limits at Φ(z0 + (z0 + z) / (1 - a (z0 + z))), for bias z0 and acceleration a."""
    from scipy.special import ndtr, ndtri

    replicates = evidence.replicates
    least = 0.5 / np.maximum(replicates.count, 1)
    bias = ndtri(np.clip(replicates.share_below(evidence.estimate, evidence.tie), least, 1 - least))[:, None]
    moved = bias + z(tails)
    return percentile(evidence, ndtr(bias + moved / np.maximum(1 - acceleration[:, None] * moved, _POLE)))


def _score_acceleration(evidence: Evidence) -> np.ndarray:
    """A sixth of the skewness of the score in the least favourable direction, over the resamples."""
    xp, gradient, first, score = resident(), evidence.measured.gradient, 0, 0.0
    assert gradient is not None
    for part, resampled in zip(evidence.parts, evidence.resampler.resampled, strict=True):
        assert part.estimate.cov is not None
        size = part.setup.layout.size
        direction = np.einsum("gij,gj->gi", part.estimate.cov, gradient[:, first : first + size])
        # The objective's gradient is minus the score.
        score, first = score - xp.matmul(resampled.score, direction[:, :, None])[:, :, 0], first + size
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        score = score - xp.mean(score, axis=1, keepdims=True)
        score = score / xp.sqrt(xp.mean(score * score, axis=1, keepdims=True))
        return np.nan_to_num(np.asarray(xp.mean(score * score * score, axis=1))) / 6
