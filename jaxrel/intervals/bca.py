"""Efron's percentile intervals, corrected for bias (bc) and also for skewness (bca)."""

import numpy as np

from jaxrel.intervals.inference import Inference
from jaxrel.intervals.jackknife import jackknife_sums
from jaxrel.intervals.limits import Limits, note, z
from jaxrel.intervals.percentile import percentile
from jaxrel.intervals.resampler import cells_of, has_single_units

_ROUGH = "Some leave-one-out fits have no finite value, so the acceleration is rough or taken as 0."
_SINGLE = "A stratum of one unit has no jackknife spread, so it adds nothing to the acceleration."
# The correction's denominator is kept above this: past its pole, the limit is the extreme resample.
_POLE = 1e-9


def bc(inference: Inference, tails: np.ndarray) -> Limits:
    return _corrected(inference, tails, np.zeros(1))


def bca(inference: Inference, tails: np.ndarray) -> Limits:
    if inference.resampler.has_scores:
        return _corrected(inference, tails, _score_acceleration(inference))
    sums = jackknife_sums(inference)
    acceleration = sums.acceleration
    if np.isnan(acceleration).any():
        natural = jackknife_sums(inference.on_natural_scale).acceleration
        acceleration = np.where(np.isnan(acceleration), natural, acceleration)
    limits = _corrected(inference, tails, np.nan_to_num(acceleration))
    rough = np.isnan(acceleration) | (sums.failed > 0)
    single = np.array([has_single_units(cells_of(fitted)) for fitted in inference.fits])
    return limits._replace(notes=limits.notes + note(rough, _ROUGH) + note(single, _SINGLE))


def _corrected(inference: Inference, tails: np.ndarray, acceleration: np.ndarray) -> Limits:
    """The percentile limits at Φ(z0 + (z0 + z) / (1 - a (z0 + z))), for bias z0 and acceleration a."""
    from scipy.special import ndtr, ndtri

    replicates = inference.replicates
    least = 0.5 / np.maximum(replicates.count, 1)
    bias = ndtri(np.clip(replicates.share_below(inference.estimate, inference.tie), least, 1 - least))[
        :, None
    ]
    moved = bias + z(tails)
    return percentile(inference, ndtr(bias + moved / np.maximum(1 - acceleration[:, None] * moved, _POLE)))


def _score_acceleration(inference: Inference) -> np.ndarray:
    """A sixth of the skewness of the score in the least favourable direction, over the resamples."""
    gradient, first, score = inference.measured.gradient, 0, 0.0
    assert gradient is not None
    for fitted, resampled in zip(inference.fits, inference.resampler.resampled, strict=True):
        assert fitted.estimate.cov is not None and resampled.score is not None
        size = fitted.criterion.theta_map.size
        direction = np.einsum("gij,gj->gi", fitted.estimate.cov, gradient[:, first : first + size])
        # The objective's gradient is minus the score.
        score, first = score - np.matmul(resampled.score, direction[:, :, None])[:, :, 0], first + size
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        score = score - np.mean(score, axis=1, keepdims=True)
        score = score / np.sqrt(np.mean(score * score, axis=1, keepdims=True))
        return np.nan_to_num(np.mean(score * score * score, axis=1)) / 6
