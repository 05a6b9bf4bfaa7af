"""Where to begin the search for a limit that cannot be reached from the estimate.

A corner of the likelihood region is the constrained fit at a profile limit of one entry of `theta`. A
quantity that is flat at the estimate is followed from a corner at which it has moved. Every threshold in the
region lies between two corners, so R(t) before a threshold moves at one of them if it moves at all.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxrel.intervals.flatness import values_at
from jaxrel.intervals.inference import Inference
from jaxrel.quantities.functions import Coordinate
from jaxrel.quantities.target import REAL, Target

# Beyond this size on a link scale, a quantity's second derivatives can overflow.
_HUGE = 1e30

# From a coordinate's inference, groups and goals: the last constrained fit, and whether it is at the limit.
Follow = Callable[[Inference, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Foothold(NamedTuple):
    # NaN where no corner has moved toward the limit, and infinite where one is at the edge of the range.
    level: np.ndarray
    theta: np.ndarray


def huge(inference: Inference) -> float:
    """The size from which a level is as good as infinite."""
    return float(np.finfo(float).max) if inference.target.range == REAL else _HUGE


def footholds(inference: Inference, groups: np.ndarray, goal: np.ndarray, follow: Follow) -> Foothold:
    """For each lane, the corner of the region |r| <= |goal| that is furthest toward its limit."""
    regions, region = np.unique(np.column_stack([groups, np.abs(goal)]), axis=0, return_inverse=True)
    level, theta, closed = (
        found[region.ravel()]
        for found in _corners(inference, regions[:, 0].astype(int), regions[:, 1], follow)
    )
    heading = -np.sign(goal)[:, None]
    height = heading * level
    moved = height > np.maximum(heading * inference.estimate[groups, None], -huge(inference))
    # A corner that is no limit lies far out on a ridge, which a fit is slow to leave.
    best = np.lexsort((height, closed | (height == np.inf), moved))[:, -1]
    chosen = np.arange(len(groups)), best
    return Foothold(np.where(moved[chosen], level[chosen], np.nan), theta[chosen])


def _corners(
    inference: Inference, groups: np.ndarray, radius: np.ndarray, follow: Follow
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The quantity, `theta`, and whether the corner is a limit, each [region, corner]."""
    size = sum(theta_map.size for theta_map in inference.resampler.theta_maps)
    found = [
        follow(Inference(inference.resampler, Target("theta", REAL, Coordinate(index)), True), groups, goal)
        for index in range(size)
        for goal in (radius, -radius)
    ]
    theta, closed = (np.stack(each, axis=1) for each in zip(*found, strict=True))
    level = values_at(inference, np.repeat(groups, 2 * size), theta.reshape(-1, size))
    return level.reshape(closed.shape), theta, closed
