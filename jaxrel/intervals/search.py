"""The search for one profile limit: the level c at which the signed root r(c) meets a goal.

r falls as c grows, nearly in a straight line, so a guarded secant finds the place. A search is a
generator that yields a level and is sent r there, so that many searches can share one batch of fits.
"""

from collections.abc import Generator
from enum import IntEnum
from math import copysign, exp, inf, isfinite, isinf, isnan, log, nan, ulp
from typing import NamedTuple

_STEPS = 150
# Fits that do not converge are slow, and a search that meets this many will not get past them.
_FAILURES = 12
# After a root this near its goal, one more secant step leaves an error far below it.
_NEAR = 1e-7
# A root that moves less than this over a long step has levelled off: there is no limit.
_LEVELLED = 1e-9
# A step of this many units is no step.
_STUCK = 1e-10
# Where fits are frail, one that fails after a step of this many units shows that the digits have run out.
_SHORT = 0.1
_LOG_LARGEST = 600.0


class Axis(NamedTuple):
    """A quantity's link scale, as one fit sees it."""

    estimate: float
    # Where the search sets out: the estimate, unless the quantity is flat there.
    origin: float
    # About a standard error.
    unit: float
    # Further than `end` from `centre` there is no limit. Further than `frail`, fits fail for want of digits.
    centre: float
    frail: float
    end: float
    # Beyond this level, a far tail, r is nearer to a straight line in the log of the level.
    knee: float = inf

    def place(self, level: float) -> float:
        """The coordinate that the search moves in."""
        if abs(level) <= self.knee:
            return level
        return copysign(self.knee * (1 + log(abs(level) / self.knee)), level)

    def level(self, place: float) -> float:
        if abs(place) <= self.knee or isinf(place):
            return place
        return copysign(self.knee * exp(min(abs(place) / self.knee - 1, _LOG_LARGEST)), place)


class End(IntEnum):
    """How a search ended."""

    FOUND = 0
    # The root never meets its goal, and the limit is the edge of the range.
    OPEN = 1
    # The root had not met its goal when the quantity could be moved no further.
    STUCK = 2
    # The root had not met its goal when the quantity left the reach of floating point.
    ROUNDED = 3
    FAILED = 4
    # A failed search in a likelihood with a pole, toward which the root turns back.
    POLE = 5


class Outcome(NamedTuple):
    limit: float
    end: End


# It is sent an infinite r for a level that the quantity cannot take, and NaN for a fit that failed.
Search = Generator[float, float, Outcome]


def search(axis: Axis, goal: float) -> Search:
    t, origin, unit = axis.place(axis.estimate), axis.place(axis.origin), axis.unit
    low, high = (t, inf) if goal < 0 else (-inf, t)
    # The last place that was fitted, with its root.
    place, root = origin, 0.0 if origin == t else nan
    trial = t - goal * unit if origin == t else origin
    stride, failures = max(abs(goal), 0.5) * unit, 0

    def beyond(reach: float, place: float, heading: float) -> bool:
        return copysign(1, heading) * (axis.level(place) - axis.centre) >= reach

    for _ in range(_STEPS):
        r = yield axis.level(trial)
        if not isfinite(r):
            # Try again from nearer, until there is no nearer.
            step = trial - place
            trial, stride = place + step / 2, abs(step) / 2
            if 0 < stride < _SHORT * unit and beyond(axis.frail, place, step):
                return Outcome(copysign(inf, step), End.ROUNDED)
            failures += isnan(r)
            if stride < _STUCK * unit + ulp(place) or failures == _FAILURES:
                if isinf(r) and place != origin:
                    return Outcome(axis.level(place), End.STUCK)
                break
            continue

        low, high = (trial, high) if r > goal else (low, trial)
        secant = trial + (goal - r) * (trial - place) / (r - root) if r != root else nan
        if abs(r - goal) < _NEAR or high - low < _STUCK * unit + 4 * ulp(trial):
            return Outcome(axis.level(secant if low < secant < high else trial), End.FOUND)

        bracketed, outward = isfinite(high - low), copysign(inf, r - goal)
        if not bracketed and abs(r - root) < _LEVELLED and abs(trial - place) > unit:
            return Outcome(outward, End.OPEN)
        if not bracketed and beyond(axis.end, trial, outward):
            return Outcome(outward, End.ROUNDED)

        wanted = secant if low < secant < high else (low + high) / 2 if bracketed else outward
        place, root, stride = trial, r, 2 * stride
        trial = min(max(wanted, place - stride), place + stride)
    return Outcome(nan, End.FAILED)
