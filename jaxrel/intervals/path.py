"""The constrained fits that one search has made."""

from typing import NamedTuple

import numpy as np

from jaxrel.intervals.search import Axis

# A path is followed for up to this many times the length of its last step.
_AHEAD = 4.0
# A threshold this many of the data's spreads below its estimate is on the ridge to a limiting family.
_RIDGE = 30.0
# What is left of the root's rise along that ridge is below this many times what theory predicts.
_MARGIN = 2.0


class _Fit(NamedTuple):
    place: float
    root: float
    theta: np.ndarray


class Path:
    def __init__(self, axis: Axis, level: float, theta: np.ndarray) -> None:
        self.axis, self.stumbled = axis, False
        self.first = self.before = self.last = _Fit(axis.place(level), 0.0, theta.copy())

    def add(self, level: float, root: float, theta: np.ndarray) -> None:
        self.before, self.last = self.last, _Fit(self.axis.place(level), root, theta)

    def start(self, level: float) -> np.ndarray:
        """The last fit or, once a fit has failed, a point further along the line of the last two.

        The solver's own way to a new level can leave the support, by taking a threshold past a failure.
        """
        before, last = self.before, self.last
        if not self.stumbled or before.place == last.place:
            return last.theta
        ahead = (self.axis.place(level) - last.place) / (last.place - before.place)
        return last.theta + (last.theta - before.theta) * np.clip(ahead, -1, _AHEAD)

    def falls_short(self, goal: float) -> bool:
        """Whether a threshold is running off, and the root will not reach its goal however far it goes.

        The ridge soon bends too sharply to follow, but the root nears its limit like 1 / distance.
        """
        falls = self.first.theta - self.last.theta
        near, far = (-fit.theta[np.argmax(falls)] for fit in (self.before, self.last))
        if not (falls.max() > _RIDGE and far > near > _RIDGE / 10):
            return False
        left = abs(self.last.root - self.before.root) * near / (far - near)
        return abs(self.last.root) + _MARGIN * left < abs(goal)
