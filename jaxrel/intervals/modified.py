"""The profile interval with the signed root r replaced by the modified root r*, which is nearer normal."""

import numpy as np

from jaxrel.intervals.flatness import converged
from jaxrel.intervals.inference import Inference
from jaxrel.intervals.ladder import climb, invert
from jaxrel.intervals.limits import Limits, note, z
from jaxrel.intervals.profile import Profile
from jaxrel.intervals.skovgaard import ModifiedRoot

_FALLBACK = (
    'The modified root does not hold {}, so the limits are those of the profile interval. Try "calibrated".'
)
_HELD = "The modified root does not hold as far as a limit, so the last correction that held was used there."


def modified(inference: Inference, tails: np.ndarray) -> Limits:
    profile, count = Profile(inference), len(inference.estimate)
    wanted = ~profile.fixed
    notes: tuple[str, ...] = ()
    for case, found in _exceptions(profile).items():
        notes += note(wanted & found, _FALLBACK.format(case))
        wanted = wanted & ~found
    # A lane is one limit of one group.
    groups, goal = np.repeat(np.arange(count), len(tails)), np.tile(-z(tails), count)
    held = np.zeros(len(groups), bool)
    if wanted.any():
        root = ModifiedRoot(profile)
        values = climb(root.at, wanted, goal)
        corrected = ~np.isnan(values).all(axis=1)
        goal, between = invert(values[groups], goal)
        notes += note(wanted & ~corrected, _FALLBACK.format("near this estimate"))
        held = corrected[groups] & ~between & ~profile.pinned(groups, goal)
        if corrected.any():
            notes += tuple(dict.fromkeys(sample.note for sample in root.samples if sample.note))
    roots = profile.roots(groups, goal)
    limits = profile.limits(roots)
    return Limits(limits.values, notes=notes + note(held & ~roots.missing, _HELD) + limits.notes)


def _exceptions(profile: Profile) -> dict[str, np.ndarray]:
    """The groups in which the expansion behind r* fails."""
    inference = profile.inference
    threshold = any(
        each.family.has_pole and "threshold" in each.free for each in inference.resampler.theta_maps
    )
    return {
        "with a fitted threshold": np.array(threshold),
        "for an estimate on the boundary": ~converged(inference),
        "with one failure": np.any([each.data.rows.failures.sum(1) < 2 for each in inference.fits], axis=0),
        "where the quantity is flat at the estimate": profile.rough,
    }
