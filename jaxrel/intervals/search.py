"""The search for one profile limit: the level c at which the signed root r(c) meets a goal.

r falls as c grows, nearly in a straight line, so a guarded secant finds the place. A search is a
generator that yields a level and is sent r there, so that many searches can share one batch of fits.
"""

from collections.abc import Generator
from math import copysign, inf, isfinite, isinf, nan, ulp
from typing import NamedTuple

_STEPS = 150
# After a root this near its goal, one more secant step leaves an error far below it.
_NEAR = 1e-7
# A root that moves less than this over a long step has levelled off: there is no limit.
_LEVELLED = 1e-9
# A step of this many units is no step.
_STUCK = 1e-10


class Axis(NamedTuple):
    """A quantity's link scale, as one fit sees it."""

    estimate: float
    # Where the search sets out: the estimate, unless that is infinite.
    origin: float
    # About a standard error.
    unit: float
    # Further than `end` from `centre` there is no limit. Further than `frail`, fits fail for want of digits.
    centre: float
    frail: float
    end: float


class Outcome(NamedTuple):
    # NaN where it is unknown.
    limit: float
    # The root never meets its goal, and `limit` is as far as the quantity goes.
    missing: bool = False


# It is sent an infinite r for a level that the quantity cannot take, and NaN for a fit that failed.
Search = Generator[float, float, Outcome]


def search(axis: Axis, goal: float) -> Search:
    t, unit = axis.estimate, axis.unit
    low, high = (t, inf) if goal < 0 else (-inf, t)
    # The last level that was fitted, with its root.
    level, root = axis.origin, nan if isinf(t) else 0.0
    trial = level if isinf(t) else t - goal * unit
    stride = max(abs(goal), 0.5) * unit
    for _ in range(_STEPS):
        r = yield trial
        if not isfinite(r):
            # Try again from nearer, until there is no nearer.
            trial, stride = (trial + level) / 2, abs(trial - level) / 2
            if abs(level - axis.centre) >= axis.frail:
                return Outcome(copysign(inf, -goal), missing=True)
            if stride < _STUCK * unit:
                return Outcome(level, missing=True) if isinf(r) and level != axis.origin else Outcome(nan)
            continue

        low, high = (trial, high) if r > goal else (low, trial)
        secant = trial + (goal - r) * (trial - level) / (r - root) if r != root else nan
        if abs(r - goal) < _NEAR or high - low < _STUCK * unit + 4 * ulp(trial):
            return Outcome(secant if low < secant < high else trial)

        bracketed, outward = isfinite(high - low), copysign(inf, r - goal)
        levelled = abs(r - root) < _LEVELLED and abs(trial - level) > unit
        if not bracketed and (levelled or abs(trial - axis.centre) >= axis.end):
            return Outcome(outward, missing=True)

        wanted = secant if low < secant < high else (low + high) / 2 if bracketed else outward
        level, root, stride = trial, r, 2 * stride
        trial = min(max(wanted, level - stride), level + stride)
    return Outcome(nan)
