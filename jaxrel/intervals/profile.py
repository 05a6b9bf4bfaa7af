"""Where the signed root of the likelihood ratio, r(c) = sign(t - c) sqrt(2 (l - l_c)), reaches ± z."""

from typing import NamedTuple

import numpy as np

from jaxrel.fitting.passes import solve_far
from jaxrel.intervals.axes import CORNER_REACH, REACH, REACH_IN_ERRORS, axes_of, from_corner
from jaxrel.intervals.constraining import ConstrainedFit, Found
from jaxrel.intervals.corners import footholds, huge
from jaxrel.intervals.direct import direct_limits
from jaxrel.intervals.flatness import converged, is_fixed, values_at
from jaxrel.intervals.inference import Inference
from jaxrel.intervals.limits import Limits, note, z
from jaxrel.intervals.path import Path
from jaxrel.intervals.search import Axis, End, search
from jaxrel.quantities.functions import Coordinate, OfLife, Parameter
from jaxrel.runtime.lanes import per_group
from jaxrel.solvers.solution import Status

# A quantity can move between corners at which it has not. It then moves at those of a region this much wider.
WIDER = 2.0
# The probit of 1 - 1e-9.
_WHOLE = 6.0

_NOTES = {
    End.OPEN: "The likelihood never falls far enough on one side, so that limit is the edge of the range.",
    End.STUCK: "The likelihood never falls far enough on one side, so that limit is the last value in reach.",
    End.ROUNDED: "A limit lies beyond the reach of floating point, and is rounded.",
    End.POLE: (
        "On one side the likelihood meets its pole before it has fallen far enough, so that limit is the "
        "edge of the range. Fix the threshold, or use a lower level."
    ),
}
_POINT = "Every model that the likelihood allows at this level gives this value, to the last digit."


class Roots(NamedTuple):
    limit: np.ndarray
    # How each search ended.
    end: np.ndarray
    # The last level at which a constrained fit was made, and that fit.
    level: np.ndarray
    theta: np.ndarray

    @property
    def missing(self) -> np.ndarray:
        return (self.end != End.FOUND) & (self.end != End.FAILED)


def profile(inference: Inference, tails: np.ndarray) -> Limits:
    groups, likelihood = len(inference.estimate), Profile(inference)
    return likelihood.limits(
        likelihood.roots(np.repeat(np.arange(groups), len(tails)), np.tile(-z(tails), groups))
    )


class Profile:
    """The profile likelihood of a quantity on its link scale."""

    def __init__(self, inference: Inference, reach_in_errors: tuple[float, float] = REACH_IN_ERRORS) -> None:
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
        self.has_pole = any(theta_map.family.has_pole for theta_map in inference.resampler.theta_maps)
        self.fixed = is_fixed(inference)
        self.reach = REACH.get(inference.target.range.name)
        self.origin = self._origin()
        self.axes, self.rough = axes_of(inference, self.origin, reach_in_errors)

    def roots(self, groups: np.ndarray, goal: np.ndarray) -> Roots:
        """For each lane, the level at which r is `goal`."""
        pinned, rough = (goal == 0) | self.pinned(groups, goal), self.rough[groups]
        roots = self._from_estimate(groups, goal, ~pinned & ~rough)
        roots.limit[pinned], roots.end[pinned] = self.inference.estimate[groups[pinned]], End.FOUND
        lost = (roots.end == End.FAILED) | (roots.end == End.STUCK)
        if self.has_pole:
            # Digits also run out as a threshold closes in on a time, which it may well pass.
            lost |= roots.end == End.ROUNDED
        lost &= converged(self.inference)[groups] & np.isfinite(goal) & ~np.isnan(self.origin[groups])
        parameter = isinstance(self.inference.target.function, Parameter)
        if lost.any() and not parameter:
            self._from_corners(roots, np.flatnonzero(lost), groups, goal)
        # A threshold ends at the first failure. The pole that stops another parameter is no end to it.
        unbounded = parameter and self.reach is not None
        at_pole = lost & self.has_pole & ((roots.end == End.FAILED) | ((roots.end == End.STUCK) & unbounded))
        roots.limit[at_pole], roots.end[at_pole] = np.copysign(np.inf, -goal[at_pole]), End.POLE
        if parameter and self.inference.target.range.name == "probability":
            # A parameter that is held this near to 1 has no digits left, and has reached its edge.
            whole = (roots.end == End.STUCK) & (roots.limit > _WHOLE)
            roots.limit[whole], roots.end[whole] = np.inf, End.OPEN
        return roots

    def pinned(self, groups: np.ndarray, goal: np.ndarray) -> np.ndarray:
        """Where the limit can only be the estimate: that is fixed, or at the edge on the limit's side."""
        edge = np.inf if self.reach is None else self.reach[1]
        with np.errstate(invalid="ignore"):
            return self.fixed[groups] | (-np.sign(goal) * self.inference.estimate[groups] >= edge)

    def limits(self, roots: Roots) -> Limits:
        """From as many roots for each group, in order."""
        inference = self.inference
        values = inference.natural(roots.limit.reshape(len(self.start), -1))
        end = roots.end.reshape(values.shape)
        at_estimate = (values == inference.natural(inference.estimate[:, None])).all(axis=1)
        point = at_estimate & ~self.fixed & (values.shape[1] > 1)
        if self.reach is None or inference.target.if_infinite:
            # On a scale with no link, the search ends a billion standard errors out. And where infinity is
            # a value of the quantity, a search that runs out of floats is on its way there.
            end = np.where(end == End.ROUNDED, End.OPEN, end)
        notes = tuple(text for each, text in _NOTES.items() if (end[~point] == each).any())
        return Limits(values, notes=notes + note(point, _POINT))

    def _from_estimate(self, groups: np.ndarray, goal: np.ndarray, wanted: np.ndarray) -> Roots:
        count = len(groups)
        roots = Roots(
            np.full(count, np.nan), np.full(count, End.FAILED), self.origin[groups], self.start[groups]
        )
        wanted = wanted & np.isfinite(roots.level + goal)
        if self._regular and wanted.any():
            level, theta = direct_limits(
                self.job, self.start[0], self.least[0], np.where(wanted, goal, np.nan)
            )
            # Where digits run out, the search knows what to say.
            done = np.abs(level - self.axes[0].centre) < self.axes[0].frail
            roots.limit[done], roots.end[done] = level[done], End.FOUND
            roots.level[done], roots.theta[done], wanted = level[done], theta[done], wanted & ~done
        lanes = np.flatnonzero(wanted).tolist()
        self._search(roots, {lane: self.axes[groups[lane]] for lane in lanes}, groups, goal)
        return roots

    @property
    def _regular(self) -> bool:
        """One analysis with a maximum, of families too stiff to have a second."""
        stiff = all(fitted.criterion.stiff for fitted in self.inference.fits)
        return len(self.start) == 1 and stiff and bool(converged(self.inference)[0])

    def _from_corners(self, roots: Roots, lanes: np.ndarray, groups: np.ndarray, goal: np.ndarray) -> None:
        estimate, heading = self.inference.estimate[groups], -np.sign(goal)
        level, theta = footholds(self.inference, groups[lanes], goal[lanes], _follow)
        at_edge = heading[lanes] * level > huge(self.inference)
        roots.limit[lanes[at_edge]], roots.end[lanes[at_edge]] = heading[lanes[at_edge]] * np.inf, End.OPEN
        outside = np.isnan(level) & self.rough[groups[lanes]]
        # A threshold's own corners have settled whether it can pass a time.
        if outside.any() and not (self.has_pole and isinstance(self.inference.target.function, OfLife)):
            wider = footholds(self.inference, groups[lanes[outside]], WIDER * goal[lanes[outside]], _follow)
            level[outside], theta[outside] = wider
        # A corner short of where the search has already been tells nothing new.
        passed = heading[lanes] * level <= heading[lanes] * roots.limit[lanes]
        fresh = (np.abs(level) < huge(self.inference)) & ~passed
        roots.level[lanes[fresh]], roots.theta[lanes[fresh]] = level[fresh], theta[fresh]
        axes = {
            lane: from_corner(self.axes[groups[lane]], roots.level[lane]) for lane in lanes[fresh].tolist()
        }
        stuck = lanes[fresh & (roots.end[lanes] == End.STUCK)]
        self._search(roots, axes, groups, goal)
        stuck = stuck[roots.end[stuck] == End.FAILED]
        roots.limit[stuck], roots.end[stuck] = roots.level[stuck], End.STUCK
        unmoved = lanes[outside & (roots.end[lanes] != End.FOUND)]
        roots.limit[unmoved], roots.end[unmoved] = estimate[unmoved], End.FOUND

    def _search(self, roots: Roots, axes: dict[int, Axis], groups: np.ndarray, goal: np.ndarray) -> None:
        """Fills in the lanes that have an axis. All searches step together, as one batch."""
        paths = {lane: Path(axis, roots.level[lane], roots.theta[lane]) for lane, axis in axes.items()}
        searches = {lane: search(axis, float(goal[lane])) for lane, axis in axes.items()}
        trials = {lane: next(searches[lane]) for lane in searches}
        function = self.inference.target.function
        on_a_ridge = self.has_pole and isinstance(function, Parameter | Coordinate)
        while trials:
            live, level = np.array(list(trials)), np.array(list(trials.values()))
            start = np.array([paths[lane].start(trial) for lane, trial in trials.items()])
            found = solve_far(self.job, groups[live], (level, start))
            r = self._signed_root(groups[live], level, found)
            inside = found.status == Status.CONVERGED
            if on_a_ridge:
                # With one parameter held, a fit that runs on has only stalled short of its maximum.
                r = np.where(found.status == Status.NO_OPTIMUM, np.inf, r)
            fitted = np.isfinite(r)
            roots.level[live[fitted]], roots.theta[live[fitted]] = level[fitted], found.theta[fitted]
            for i, (lane, root) in enumerate(zip(live.tolist(), r.tolist(), strict=True)):
                if not fitted[i]:
                    paths[lane].stumbled = True
                elif inside[i]:
                    paths[lane].add(trials[lane], root, found.theta[i])
                    if on_a_ridge and paths[lane].falls_short(goal[lane]):
                        roots.limit[lane], roots.end[lane] = np.copysign(np.inf, -goal[lane]), End.OPEN
                        del trials[lane]
                        continue
                try:
                    trials[lane] = searches[lane].send(root)
                except StopIteration as ended:
                    roots.limit[lane], roots.end[lane] = ended.value
                    del trials[lane]

    def _signed_root(self, groups: np.ndarray, level: np.ndarray, found: Found) -> np.ndarray:
        size = np.sqrt(2 * np.maximum(found.value - self.least[groups], 0.0))
        root = np.copysign(size, self.inference.estimate[groups] - level)
        return np.where(found.status == Status.NOT_CONVERGED, np.nan, root)

    def _origin(self) -> np.ndarray:
        """The estimate or, where a fit with no maximum makes that infinite, the value at the fit's start."""
        inference = self.inference
        ran_off = np.isinf(inference.estimate) & ~converged(inference)
        if not ran_off.any():
            return inference.estimate
        return np.where(
            ran_off, values_at(inference, np.arange(len(ran_off)), self.start), inference.estimate
        )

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


def _follow(coordinate: Inference, groups: np.ndarray, goal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    roots = Profile(coordinate, CORNER_REACH)._from_estimate(groups, goal, np.ones(len(groups), bool))
    return roots.theta, roots.end == End.FOUND
