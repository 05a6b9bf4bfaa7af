"""Where the signed root of the likelihood ratio, r(c) = sign(t - c) sqrt(2 (l - l_c)), reaches ± z.

r falls as the level c grows, nearly in a straight line, so a guarded secant finds the place.
"""

from typing import NamedTuple

import numpy as np

from jaxrel.batch.constraining import ConstrainedFit
from jaxrel.batch.fitting import Estimate
from jaxrel.batch.lanes import per_group
from jaxrel.batch.measuring import measure
from jaxrel.batch.passes import solve_far
from jaxrel.intervals.evidence import Evidence
from jaxrel.intervals.limits import Limits, note, z
from jaxrel.solvers.solution import Status

_STEPS = 150
# After a root this near its goal, one more secant step leaves an error far below it.
_NEAR = 1e-7
# A profile that moves less than this over a doubled stride has levelled off: there is no limit.
_LEVEL = 1e-9
# On a link scale: the longest first stride; where floats end; and past where a failing fit is due to that.
_FIRST_STRIDE = 2.0
_REACH = {"positive": (700.0, 100.0), "probability": (37.0, 7.0)}
_REACH_IN_ERRORS = (1e9, 1e3)
_STUCK = 1e-10

MISSING = "The likelihood never falls far enough on one side, so that limit is the edge of the range."


class Roots(NamedTuple):
    limit: np.ndarray
    # The last level at which a constrained fit was made, and that fit.
    level: np.ndarray
    theta: np.ndarray


def profile(evidence: Evidence, tails: np.ndarray) -> Limits:
    groups = len(evidence.estimate)
    found = Profile(evidence).roots(np.repeat(np.arange(groups), len(tails)), np.tile(-z(tails), groups))
    limits = found.limit.reshape(groups, len(tails))
    return Limits(evidence.natural(limits), notes=note(np.isinf(limits), MISSING))


class Profile:
    """The profile likelihood of a quantity on its link scale."""

    def __init__(self, evidence: Evidence) -> None:
        parts, target = evidence.parts, evidence.target
        self.evidence = evidence
        self.start = np.concatenate([part.start for part in parts], axis=1)
        self.least = sum(part.value for part in parts)
        self.job = ConstrainedFit(
            tuple(part.setup for part in parts),
            tuple(part.data.rows for part in parts),
            per_group(target.function, len(self.start)),
            self._metric(),
        )
        # From an infinite estimate the search sets out from the quantity's value at the start instead.
        self.origin, unit = evidence.estimate, evidence.se
        if np.isinf(self.origin).any():
            at_start = [Estimate(part.start, None, None, part.estimate.cov) for part in parts]
            finite = measure(target, evidence.resampler.layouts, at_start, linked=True).value
            self.origin = np.where(np.isinf(self.origin), finite, self.origin)
        linked = target.range.name in _REACH
        unit = np.where(np.isfinite(unit) & (unit > 0), unit, 1.0 if linked else np.abs(self.origin) + 1e-300)
        self.unit = np.minimum(unit, _FIRST_STRIDE / 2) if linked else unit
        self.constant = (evidence.se == 0) & np.all([part.estimate.status == 0 for part in parts], axis=0)

    def _metric(self) -> np.ndarray:
        """The covariance of `theta`, with no variance above 1: steps onto a constraint follow it."""
        groups, size = self.start.shape
        cov, first = np.zeros((groups, size, size)), 0
        for part in self.evidence.parts:
            own = slice(first, first := first + part.setup.layout.size)
            inside = (part.estimate.status == Status.CONVERGED)[:, None, None]
            cov[:, own, own] = np.where(inside, part.estimate.cov, np.eye(part.setup.layout.size))
        return np.linalg.solve(cov + np.eye(size), cov)

    def _beyond(self, level: np.ndarray, groups: np.ndarray, failing: bool) -> np.ndarray:
        reach = _REACH.get(self.evidence.target.range.name)
        if reach is not None:
            return np.abs(level) >= reach[failing]
        return np.abs(level - self.origin[groups]) >= _REACH_IN_ERRORS[failing] * self.unit[groups]

    def roots(self, groups: np.ndarray, goal: np.ndarray) -> Roots:
        """For each lane, the level at which r is `goal`."""
        t, unit = self.evidence.estimate[groups], self.unit[groups]
        # The last level that was fitted, the bracket, and the longest next step.
        level, root = self.origin[groups].copy(), np.where(np.isinf(t), np.nan, 0.0)
        theta, start = self.start[groups].copy(), self.start[groups].copy()
        low, high = np.where(goal < 0, t, -np.inf), np.where(goal > 0, t, np.inf)
        stride = np.abs(goal) * unit
        trial = np.where(np.isinf(t), level, level - goal * unit)
        limit = np.where((low == np.inf) | (high == -np.inf) | (goal == 0) | self.constant[groups], t, np.nan)
        live = np.flatnonzero(np.isnan(limit) & ~np.isnan(t) & ~np.isnan(goal) & np.isfinite(level))
        for _ in range(_STEPS):
            if len(live) == 0:
                break
            found = solve_far(self.job, groups[live], (trial[live], start[live]))
            good = np.isfinite(found.value) & (found.status != Status.NOT_CONVERGED)

            # A fit that fails is tried again from nearer. If that leads nowhere, the quantity can go no
            # further, or floats cannot, or the limit is unknown.
            bad = live[~good]
            stride[bad] = np.abs(trial[bad] - level[bad]) / 2
            trial[bad] = (trial[bad] + level[bad]) / 2
            far = self._beyond(level[bad], groups[bad], failing=True)
            stuck = far | (stride[bad] < _STUCK * unit[bad])
            end = np.where(
                np.isinf(found.value[~good]) & (level[bad] != self.origin[groups[bad]]), level[bad], np.nan
            )
            limit[bad[stuck]] = np.where(far, np.where(goal[bad] > 0, -np.inf, np.inf), end)[stuck]

            i, c = live[good], trial[live[good]]
            r = np.sign(t[i] - c) * np.sqrt(2 * np.maximum(found.value[good] - self.least[groups[i]], 0.0))
            low[i], high[i] = np.where(r > goal[i], c, low[i]), np.where(r > goal[i], high[i], c)
            outward, open_ended = np.sign(r - goal[i]), np.isinf(low[i]) | np.isinf(high[i])
            with np.errstate(invalid="ignore", divide="ignore"):
                secant = c + (goal[i] - r) * (c - level[i]) / (r - root[i])
                inside = (secant > low[i]) & (secant < high[i])
                fallback = np.where(open_ended, outward * np.inf, (low[i] + high[i]) / 2)
                levelled = (np.abs(r - root[i]) < _LEVEL) & (np.abs(c - level[i]) > unit[i])
            stride[i] = np.maximum(2 * stride[i], np.where(np.isnan(root[i]), unit[i], 0.0))
            trial[i] = np.clip(np.where(inside, secant, fallback), c - stride[i], c + stride[i])
            near = (np.abs(r - goal[i]) < _NEAR) | (
                high[i] - low[i] < _STUCK * unit[i] + 4 * np.spacing(np.abs(c))
            )
            endless = ~near & open_ended & (levelled | self._beyond(c, groups[i], failing=False))
            limit[i] = np.select(
                [near & inside, near, endless], [secant, c, np.copysign(np.inf, outward)], np.nan
            )
            level[i], root[i], theta[i] = c, r, found.theta[good]
            start[i] = np.where((found.status[good] == Status.CONVERGED)[:, None], theta[i], start[i])
            live = np.concatenate([bad[~stuck], i[~near & ~endless]])
        return Roots(limit, level, theta)
