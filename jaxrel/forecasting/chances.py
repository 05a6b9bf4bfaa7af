"""The chance that a unit of age t fails within a horizon h: 1 - S(t + h) / S(t)."""

from dataclasses import dataclass

import numpy as np

from jaxrel.families.compound.series import log_chance
from jaxrel.fitting.curves import curves
from jaxrel.forecasting.cohorts import Cohorts, chosen
from jaxrel.forecasting.pooling import MOST_COHORTS
from jaxrel.model.parameters import ThetaMap
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.runtime.lanes import across, effort_for, per_group
from jaxrel.runtime.lazy import lazy

# Cohorts are padded to a power of two from this on, so that fleets of similar size share a kernel.
_LEAST_PADDED = 32
# About the nodes of the integral that gives one cause's chance.
_NODES = 256


@pytree
class _LogSurvival:
    """A lane is a value of `theta`."""

    theta_map: ThetaMap
    time: Array
    design: Array | None

    @property
    def width(self) -> int:
        return self.time.shape[-1]

    def __call__(self, theta: Array, solver: None) -> Array:
        return self.theta_map.family.log_sf(self.time, self.theta_map.at(theta, self.design))


@pytree
class _LogChanceOfCause:
    """Of failing by one cause between `time` and `end`. A lane is a value of `theta`."""

    theta_map: ThetaMap
    time: Array
    design: Array | None
    end: Array
    cause: Array

    @property
    def width(self) -> int:
        return _NODES * self.time.shape[-1]

    def __call__(self, theta: Array, solver: None) -> Array:
        compound, p = self.theta_map.family.compound, self.theta_map.at(theta, self.design)
        assert compound is not None
        return log_chance(compound, self.time, self.end, p, self.cause)


@dataclass(frozen=True, eq=False)
class Chances:
    """Of each cohort under each row of `thetas`. Failures past the age `warranty` do not count."""

    theta_map: ThetaMap
    thetas: np.ndarray
    cohorts: Cohorts
    warranty: float
    # The place of the one mode that counts, from 1; or 0 for all.
    cause: int = 0

    def within(self, horizon: float) -> np.ndarray:
        """[theta, cohort]"""
        age, until = self.cohorts.age, self.cohorts.until
        end = np.maximum(age, np.minimum(age + horizon, self.warranty))
        by = self._by_cause if self.cause else self._by
        if until is None:
            return by(end)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.minimum(by(np.minimum(end, until)) / self._by_until, 1.0)

    def _by(self, end: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            chance = -np.expm1(np.minimum(self._log_sf(end) - self._log_sf_now, 0.0))
        # A unit that has outlived what a model allows fails at once under it.
        return np.where(self._log_sf_now == -np.inf, end > self.cohorts.age, chance)

    def _by_cause(self, end: np.ndarray) -> np.ndarray:
        logs = []
        for first in range(0, len(end), MOST_COHORTS):
            count = min(MOST_COHORTS, len(end) - first)
            some = chosen(self.cohorts, index := first + _padded(count))
            job = _LogChanceOfCause(self.theta_map, some.age, some.design, end[index], np.int32(self.cause))
            logs.append(self._run(job)[:, :count])
        with np.errstate(invalid="ignore"):
            chance = np.exp(np.minimum(np.hstack(logs) - self._log_sf_now, 0.0))
        return np.where(end > self.cohorts.age, chance, 0.0)

    @lazy
    def _by_until(self) -> np.ndarray:
        assert self.cohorts.until is not None
        return np.where(self.cohorts.until == np.inf, 1.0, self._by(self.cohorts.until))

    @lazy
    def _log_sf_now(self) -> np.ndarray:
        return self._log_sf(self.cohorts.age)

    def _log_sf(self, time: np.ndarray) -> np.ndarray:
        design, count = self.cohorts.design, len(time)
        if len(self.thetas) == 1:
            return curves(self.theta_map, self.thetas[0], ("log_sf",), time, design, False)[0]
        index = _padded(count)
        return self._run(_LogSurvival(self.theta_map, time[index], chosen(self.cohorts, index).design))[
            :, :count
        ]

    def _run(self, job: _LogSurvival | _LogChanceOfCause) -> np.ndarray:
        effort = effort_for(1, len(self.thetas) * job.width)
        return np.asarray(across(per_group(job, 1), self.thetas[None], effort=effort))[0]


def _padded(count: int) -> np.ndarray:
    """The numbers below `count`, with the last repeated."""
    return np.minimum(np.arange(max(_LEAST_PADDED, 1 << (count - 1).bit_length())), count - 1)
