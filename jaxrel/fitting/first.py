"""The first fit of a sample, or of one for each replication: what every interval starts from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.objective import objective
from jaxrel.estimators.starts import starts
from jaxrel.fitting.estimate import Estimate, estimate_from
from jaxrel.fitting.passes import solve_far
from jaxrel.model.parameters import ThetaMap
from jaxrel.model.rows import Data, Rows, widened
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.plans import Schedule
from jaxrel.runtime.lanes import take
from jaxrel.solvers.solution import Solution, Solver, Status

# Optima whose values differ by less than this share are equally good.
_SAME_VALUE = 1e-9
# A single fit of up to this many rows takes no time to speak of, so all such fits share compiled code.
SMALL = 128
# Three shape and scale parameters can take several starts and hundreds of steps, so padding does cost.
_SMALL_IF_FLEXIBLE = 32


class FirstEstimate(NamedTuple):
    estimate: Estimate
    value: Array
    # Where refits begin: the estimate, unless that is on the boundary.
    start: Array
    # The map's shift, unit and origin, as the data set them.
    frame: dict[str, Array]

    @property
    def status(self) -> Array:
        return self.estimate.status


def minimise(criterion: Criterion, rows: Rows, solver: Solver) -> tuple[ThetaMap, Array, Solution]:
    """The best solution from all starts, with the map that it is in and the first start."""
    theta_map, guesses = starts(criterion.theta_map, rows)
    evaluate = objective(replace(criterion, theta_map=theta_map), rows)
    if len(guesses) == 1:
        best = solver(evaluate, guesses[0])
    else:
        found = jax.lax.map(lambda guess: solver(evaluate, guess), guesses)
        converged = found.status == Status.CONVERGED
        merit = found.value - converged * _SAME_VALUE * (1 + jnp.abs(found.value))
        if theta_map.family.has_pole:
            merit = jnp.where(converged | ~jnp.any(converged), merit, jnp.inf)
        best = take(found, jnp.argmin(jnp.where(jnp.isnan(merit), jnp.inf, merit)))
    return theta_map, guesses[0], best


@pytree
class FirstFit:
    criterion: Criterion
    data: Data

    @property
    def width(self) -> int:
        return self.data.rows.count.shape[-1]

    def __call__(self, lane: None, solver: Solver) -> FirstEstimate:
        theta_map, guess, found = minimise(self.criterion, self.data.rows, solver)
        estimate = estimate_from(
            replace(self.criterion, theta_map=theta_map), self.data, found, solver, with_cov=True
        )
        start = jnp.where(found.status == Status.CONVERGED, found.theta, guess)
        frame = {"shift": theta_map.shift, "unit": theta_map.unit, "origin": theta_map.origin}
        return FirstEstimate(estimate, found.value, start, frame)


@dataclass(frozen=True)
class Simulator:
    """The schedule that gives new samples like a sample's, built when first needed."""

    schedule: Callable[[], Schedule]
    # For a plan that is only estimated: what was assumed.
    assumption: Callable[[], str] | None = None

    @property
    def known(self) -> bool:
        return self.assumption is None


@dataclass(frozen=True)
class FittedSample:
    """Every array has a leading axis of groups."""

    criterion: Criterion
    data: Data
    estimate: Estimate
    value: np.ndarray
    start: np.ndarray
    simulator: Simulator | None

    @classmethod
    def fit(cls, criterion: Criterion, data: Data, simulator: Simulator | None) -> "FittedSample":
        groups, size = data.rows.count.shape
        small = SMALL if len(criterion.theta_map.family.params) < 3 else _SMALL_IF_FLEXIBLE
        padded = widened(data, small) if groups == 1 and size < small else data
        found = solve_far(FirstFit(criterion, padded), np.arange(groups), None)
        return cls.of(criterion, data, found, simulator)

    @classmethod
    def of(
        cls, criterion: Criterion, data: Data, found: FirstEstimate, simulator: Simulator | None
    ) -> "FittedSample":
        estimate = found.estimate
        if not (estimate.status == Status.NO_OPTIMUM).any():
            estimate = estimate._replace(iterates=None)
        criterion = replace(criterion, theta_map=replace(criterion.theta_map, **found.frame))
        return cls(criterion, data, estimate, found.value, found.start, simulator)

    @property
    def groups(self) -> int:
        return len(self.value)

    @property
    def plan_known(self) -> bool:
        return self.simulator is not None and self.simulator.known
