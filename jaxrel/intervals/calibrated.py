"""The profile interval with z replaced by the signed root's own simulated quantile at each limit."""

import numpy as np

from jaxrel.batch.constraining import SignedRoot
from jaxrel.batch.lanes import take
from jaxrel.batch.passes import solve_across
from jaxrel.intervals.evidence import Evidence
from jaxrel.intervals.limits import Limits, note, z
from jaxrel.intervals.profile import MISSING, Profile, Roots
from jaxrel.intervals.replicates import Replicates

_ROUNDS = 8
# A quantile that moves by less than this has settled: its Monte Carlo error is 0.06 at 2,000 resamples.
_SETTLED = 0.01
# Steps of a count make the quantile jump, so later rounds move halfway.
_UNDAMPED_ROUNDS = 3
# Refits start at the model that they were drawn from, unless that is this far out on a flat ridge.
_FAR = 5.0


def calibrated(evidence: Evidence, tails: np.ndarray) -> Limits:
    evidence.resampler.check_memory()
    count = len(evidence.estimate)
    profile = Profile(evidence)
    groups, tail, goal = (
        np.repeat(np.arange(count), len(tails)),
        np.tile(tails, count),
        np.tile(-z(tails), count),
    )
    found = profile.roots(groups, goal)
    failed = np.zeros(len(groups), int)
    # A limit that is the estimate itself, on the boundary or fixed, has nothing to calibrate.
    live = np.flatnonzero(~np.isnan(found.limit) & (found.limit != evidence.estimate[groups]))
    for round in range(_ROUNDS):
        if len(live) == 0:
            break
        roots = _simulated_roots(profile, groups[live], take(found, live))
        move = roots.quantile(1 - tail[live, None])[:, 0] - goal[live]
        goal[live] += move if round < _UNDAMPED_ROUNDS else move / 2
        failed[live] = roots.failed
        was_endless = np.isinf(found.limit[live])
        for old, new in zip(found, profile.roots(groups[live], goal[live]), strict=True):
            old[live] = new
        still = np.isnan(found.limit[live]) | (was_endless & np.isinf(found.limit[live]))
        live = live[(np.abs(move) >= _SETTLED) & ~still]

    limits = found.limit.reshape(count, len(tails))
    simulators = [part.simulator for part in evidence.parts if part.simulator is not None]
    notes = tuple(dict.fromkeys(each.assumption() for each in simulators if each.assumption is not None))
    notes += note(np.isinf(limits), MISSING)
    notes += note(np.array(len(live)), "The simulated quantile did not settle, as is usual for counts.")
    return Limits(evidence.natural(limits), failed.reshape(limits.shape).max(axis=1), notes)


def _simulated_roots(profile: Profile, groups: np.ndarray, at: Roots) -> Replicates:
    """Each round has the same random numbers."""
    resampler, job = profile.evidence.resampler, take(profile.job, groups)
    ends = np.cumsum([layout.size for layout in resampler.layouts])
    thetas = np.split(at.theta, ends[:-1], axis=1)
    sources = tuple(resampler.simulated(index, theta, groups) for index, theta in enumerate(thetas))
    far = np.abs(at.theta - profile.start[groups]).max(axis=1, keepdims=True) > _FAR
    start = np.where(far, profile.start[groups], at.theta)
    lanes = np.broadcast_to(
        np.arange(resampler.request.resamples, dtype=np.int32), (len(groups), resampler.request.resamples)
    )
    return Replicates(
        solve_across(SignedRoot(job.setups, sources, job.function, job.metric, at.level, start), lanes).value
    )
