"""Where the signed root of the likelihood ratio, r(c) = sign(t - c) sqrt(2 (l - l_c)), reaches ± z."""

from typing import NamedTuple

import numpy as np

from jaxrel.fitting.estimate import Estimate
from jaxrel.fitting.measuring import measure
from jaxrel.fitting.passes import solve_far
from jaxrel.intervals.constraining import ConstrainedFit, Found
from jaxrel.intervals.inference import Inference
from jaxrel.intervals.limits import Limits, note, z
from jaxrel.intervals.search import Axis, search
from jaxrel.runtime.lanes import per_group
from jaxrel.solvers.solution import Status

# An axis's `frail` and `end`: where floats give out on a link scale, and in standard errors on any other.
_REACH = {"positive": (100.0, 700.0), "probability": (7.0, 37.0)}
_REACH_IN_ERRORS = (1e3, 1e9)

MISSING = "The likelihood never falls far enough on one side, so that limit is the edge of the range."


class Roots(NamedTuple):
    limit: np.ndarray
    missing: np.ndarray
    # The last level at which a constrained fit was made, and that fit.
    level: np.ndarray
    theta: np.ndarray


def profile(inference: Inference, tails: np.ndarray) -> Limits:
    groups = len(inference.estimate)
    found = Profile(inference).roots(np.repeat(np.arange(groups), len(tails)), np.tile(-z(tails), groups))
    return Limits(inference.natural(found.limit.reshape(groups, -1)), notes=note(found.missing, MISSING))


class Profile:
    """The profile likelihood of a quantity on its link scale."""

    def __init__(self, inference: Inference) -> None:
        fits = inference.fits
        self.inference = inference
        self.start = np.concatenate([fitted.start for fitted in fits], axis=1)
        self.least = np.sum([fitted.value for fitted in fits], axis=0)
        self.job = ConstrainedFit(
            tuple(fitted.criterion for fitted in fits),
            tuple(fitted.data.rows for fitted in fits),
            per_group(inference.target.function, len(self.start)),
            self._metric(),
        )
        self.origin = self._origin()
        self.axes = self._axes()

    def roots(self, groups: np.ndarray, goal: np.ndarray) -> Roots:
        """For each lane, the level at which r is `goal`. All searches step together, as one batch."""
        at_estimate = (goal == 0) | self.pinned(groups, goal)
        limit = np.where(at_estimate, self.inference.estimate[groups], np.nan)
        roots = Roots(limit, np.zeros(len(groups), bool), self.origin[groups], self.start[groups])
        start = self.start[groups]
        lanes = np.flatnonzero(~at_estimate & np.isfinite(roots.level + goal)).tolist()
        searches = {lane: search(self.axes[groups[lane]], float(goal[lane])) for lane in lanes}
        trials = {lane: next(searches[lane]) for lane in lanes}
        while trials:
            live, level = np.array(list(trials)), np.array(list(trials.values()))
            found = solve_far(self.job, groups[live], (level, start[live]))
            r = self._signed_root(groups[live], level, found)
            fitted, inside = np.isfinite(r), np.isfinite(r) & (found.status == Status.CONVERGED)
            roots.level[live[fitted]], roots.theta[live[fitted]] = level[fitted], found.theta[fitted]
            start[live[inside]] = found.theta[inside]
            for lane, root in zip(live.tolist(), r.tolist(), strict=True):
                try:
                    trials[lane] = searches[lane].send(root)
                except StopIteration as ended:
                    roots.limit[lane], roots.missing[lane] = ended.value
                    del trials[lane]
        return roots

    def pinned(self, groups: np.ndarray, goal: np.ndarray) -> np.ndarray:
        """Where the limit can only be the estimate: that is fixed, or is infinite on the limit's side."""
        inside = np.all(
            [fitted.estimate.status == Status.CONVERGED for fitted in self.inference.fits], axis=0
        )
        fixed = inside & (self.inference.se == 0)
        return fixed[groups] | (self.inference.estimate[groups] == np.copysign(np.inf, -goal))

    def _signed_root(self, groups: np.ndarray, level: np.ndarray, found: Found) -> np.ndarray:
        size = np.sqrt(2 * np.maximum(found.value - self.least[groups], 0.0))
        root = np.copysign(size, self.inference.estimate[groups] - level)
        return np.where(found.status == Status.NOT_CONVERGED, np.nan, root)

    def _origin(self) -> np.ndarray:
        """The estimate or, where that is infinite, the quantity at the fit's own start."""
        inference = self.inference
        if not np.isinf(inference.estimate).any():
            return inference.estimate
        starts = [Estimate(fitted.start, None, None, fitted.estimate.cov) for fitted in inference.fits]
        at_start = measure(inference.target, inference.resampler.theta_maps, starts, linked=True).value
        return np.where(np.isinf(inference.estimate), at_start, inference.estimate)

    def _axes(self) -> list[Axis]:
        se, reach = self.inference.se, _REACH.get(self.inference.target.range.name)
        known = np.isfinite(se) & (se > 0)
        if reach is None:
            unit = np.where(known, se, np.abs(self.origin) + np.finfo(float).tiny)
            span = [self.origin, *(errors * unit for errors in _REACH_IN_ERRORS)]
        else:
            # A link scale has no units, and a step of 1 on it is a long one.
            unit = np.where(known, np.minimum(se, 1.0), 1.0)
            span = [np.full(len(se), each) for each in (0.0, *reach)]
        return [
            Axis(*row) for row in np.transpose([self.inference.estimate, self.origin, unit, *span]).tolist()
        ]

    def _metric(self) -> np.ndarray:
        """The covariance of `theta`, with no variance above 1: steps onto a constraint follow it."""
        groups, size = self.start.shape
        cov, first = np.zeros((groups, size, size)), 0
        for fitted in self.inference.fits:
            own = slice(first, first := first + fitted.criterion.theta_map.size)
            assert fitted.estimate.cov is not None
            inside = (fitted.estimate.status == Status.CONVERGED)[:, None, None]
            cov[:, own, own] = np.where(inside, fitted.estimate.cov, np.eye(fitted.criterion.theta_map.size))
        return np.linalg.solve(cov + np.eye(size), cov)
