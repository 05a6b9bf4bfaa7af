"""Chooses the lowest level of an accelerated test, and its share.

The variance V = g' M⁻¹ g, with M = Σ share × I(level), is convex in the shares. So each lowest level has one
best share, where dV = −a' dM a vanishes, for a = M⁻¹ g. The level is found on a grid, and refined to where
that derivative vanishes too. The information's own derivative in the level comes from autodiff.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np

from jaxrel import plans
from jaxrel.model.parameters import ThetaMap
from jaxrel.numerics.pytree import Array
from jaxrel.planning.guess import Guess, evaluated, solved
from jaxrel.planning.stress_range import StressRange

# Under strong acceleration only the levels next to the highest give failures, so the grid crowds there.
GRID = np.append(np.linspace(0, 0.9, 28), 1 - np.geomspace(0.08, 0.001, 14))
# A level's share stays above this, so that the slope can always be estimated.
LEAST_SHARE = 1e-6


class Design(NamedTuple):
    """Levels from the lowest stress to the highest, as positions in the range of stress."""

    positions: np.ndarray
    shares: np.ndarray
    variance: float
    # The derivative of the variance in the lowest position.
    slope: float


@dataclass(frozen=True)
class Search:
    guess: Guess
    stresses: StressRange
    # The test of one unit.
    unit: plans.TypeI
    gradient: np.ndarray
    middle: float

    def best(self) -> Design:
        from scipy.optimize import brentq

        tried = [self.with_lowest(position) for position in GRID]
        place = int(np.argmin([each.variance for each in tried]))
        best = tried[place]
        beside = place + (1 if best.slope < 0 else -1)
        if not 0 <= beside < len(GRID) or not best.slope * tried[beside].slope < 0:
            return best
        return self.with_lowest(
            brentq(lambda x: self.with_lowest(x).slope, GRID[place], GRID[beside], xtol=1e-12)
        )

    def with_lowest(self, position: float) -> Design:
        """The best shares for that lowest level."""
        from scipy.optimize import brentq

        positions = self.positions(position)
        information, slopes = self.at(positions)
        if not np.isfinite(information).all():
            return Design(positions, self._shares(0.5), np.inf, np.nan)

        def direction(split: float) -> np.ndarray:
            return solved(np.tensordot(self._shares(split), information, 1), self.gradient)

        def change(split: float) -> float:
            a = direction(split)
            a = a / np.abs(a).max()
            return float(a @ (information[-1] - information[0]) @ a)

        low, high = LEAST_SHARE, 1 - LEAST_SHARE
        split = (
            low if change(low) >= 0 else high if change(high) <= 0 else brentq(change, low, high, xtol=1e-13)
        )
        a, shares = direction(split), self._shares(split)
        # The middle level moves half as far as the lowest.
        moved = np.tensordot(shares * np.linspace(1, 0, len(shares)), slopes, 1)
        return Design(positions, shares, float(self.gradient @ a), float(-a @ moved @ a))

    def positions(self, lowest: float) -> np.ndarray:
        return np.linspace(lowest, 1, 3 if self.middle else 2)

    def information(self, positions: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return np.tensordot(shares, self.at(positions)[0], 1)

    def variance(self, positions: np.ndarray, shares: np.ndarray) -> float:
        information = self.information(positions, shares)
        return (
            float(self.gradient @ solved(information, self.gradient))
            if np.isfinite(information).all()
            else np.inf
        )

    def at(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One unit's information at each level, and its derivative in the position."""
        information, slopes = zip(*(self._top if x == 1 else self._level(x) for x in positions), strict=True)
        return np.array(information), np.array(slopes)

    def _shares(self, split: float) -> np.ndarray:
        low, high = (1 - self.middle) * split, (1 - self.middle) * (1 - split)
        return np.array([low, self.middle, high] if self.middle else [low, high])

    @cached_property
    def _top(self) -> tuple[np.ndarray, np.ndarray]:
        return self._level(1.0)

    def _level(self, position: float) -> tuple[np.ndarray, np.ndarray]:
        row, direction = self.stresses.design(position), self.stresses.direction
        return evaluated(
            _information_and_slope, self.guess.theta_map, self.guess.theta, self.unit, row, direction
        )


def whole_units(shares: np.ndarray, units: int) -> np.ndarray:
    """By largest remainders, with at least one unit at each level."""
    counts = np.maximum(np.floor(shares * units), 1).astype(int)
    while (spare := units - counts.sum()) != 0:
        owed = shares * units - counts
        counts[np.argmax(owed) if spare > 0 else np.argmin(np.where(counts > 1, owed, np.inf))] += np.sign(
            spare
        )
    return counts


def _information_and_slope(
    theta_map: ThetaMap, theta: Array, unit: plans.Plan, row: Array, direction: Array
) -> tuple[Array, Array]:
    def information(row: Array) -> Array:
        return plans.expected_information(unit, theta_map.family, theta_map.at, theta, row[None])

    return jax.jvp(information, (row,), (direction,))
