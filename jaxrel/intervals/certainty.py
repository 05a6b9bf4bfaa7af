"""Limits that would claim certainty of a quantity that is not fixed."""

from collections.abc import Callable

import numpy as np

from jaxrel.intervals.flatness import converged, is_fixed, is_flat
from jaxrel.intervals.inference import Inference
from jaxrel.intervals.limits import Limits

_FLAT = "The quantity is flat at the estimate, though it is not fixed, so this method misses its uncertainty."
# Refits of one sample agree to rounding.
_SAME = 4 * np.finfo(float).eps


def widened_where_flat(
    limits: Limits,
    inference: Inference,
    estimate: np.ndarray,
    by_profile: Callable[[], Limits],
    refitted: bool,
) -> Limits:
    """The profile's limits where they are the wider; or none, if the fit has no likelihood."""
    own, by_likelihood = limits.values, all(fitted.criterion.estimator == "ml" for fitted in inference.fits)
    blind = ((own == estimate[:, None]) | np.isnan(own)).all(axis=1) & np.isfinite(estimate)
    flat = _flat(inference, blind, _at_edge(inference, estimate) & (refitted and by_likelihood))[:, None]
    if not flat.any():
        return limits
    if not by_likelihood:
        advice = 'Use estimator="ml" with the "profile" method.'
        return Limits(np.where(flat, np.nan, own), limits.failed, (_FLAT, advice))
    values, _, notes = by_profile()
    further = np.abs(own - estimate[:, None]) > np.abs(values - estimate[:, None])
    replaced = flat & (blind[:, None] | (~further & (values != own)))
    if not replaced.any():
        return limits
    notes = (_FLAT, "The limits are those of the profile interval.", *notes)
    return Limits(np.where(replaced, values, own), limits.failed, notes)


def _at_edge(inference: Inference, estimate: np.ndarray) -> np.ndarray:
    range = inference.target.range
    return np.isin(estimate, [range.lowest, range.highest]) & np.isfinite(estimate) & converged(inference)


def _flat(inference: Inference, blind: np.ndarray, at_edge: np.ndarray) -> np.ndarray:
    """Resamples can be blind at one level and not at the next, so a flat edge counts at all levels.

    And a quantity that has rounded to its edge in every refit shows no spread, whatever its slope.
    """
    if not (blind | at_edge).any() or not inference.target.smooth:
        return np.zeros_like(blind)
    linked = inference.on_link_scale
    return ((is_flat(linked) & (blind | at_edge)) | (blind & at_edge)) & ~is_fixed(linked)


def has_no_spread(inference: Inference) -> bool:
    """Whether one analysis's resamples are all alike, as they are where each stratum holds one value."""
    if len(inference.estimate) > 1 or not inference.target.smooth:
        return False
    # A far tail can round to one value on the natural scale alone.
    linked = inference.on_link_scale
    return _alike(inference) and _alike(linked) and bool((converged(inference) & ~is_flat(linked))[0])


def _alike(inference: Inference) -> bool:
    least, most = inference.replicates.ordered[0, [0, -1]]
    return bool(np.isfinite([least, most]).all() and most - least <= _SAME * abs(most))
