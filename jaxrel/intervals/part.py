"""One fitted sample, or one for each replication: what every interval starts from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jaxrel.batch.fitting import Estimate, FirstEstimate, FirstFit
from jaxrel.batch.passes import solve_far
from jaxrel.estimators.setup import Setup
from jaxrel.plans import Schedule
from jaxrel.rows import Data, widened
from jaxrel.solvers.solution import Status

# A lone fit of up to this many rows takes no time to speak of, so all such fits share compiled code.
SMALL = 128
# Three shape and scale parameters can take several starts and hundreds of steps, so padding does cost.
_SMALL_IF_FLEXIBLE = 32


@dataclass(frozen=True)
class Simulator:
    """The schedule that gives new samples like a part's, built when first needed."""

    schedule: Callable[[], Schedule]
    # For a plan that is only estimated: what was assumed.
    assumption: Callable[[], str] | None = None

    @property
    def known(self) -> bool:
        return self.assumption is None


@dataclass(frozen=True)
class Part:
    """Every array has a leading axis of groups."""

    setup: Setup
    data: Data
    estimate: Estimate
    value: np.ndarray
    start: np.ndarray
    simulator: Simulator | None

    @classmethod
    def fit(cls, setup: Setup, data: Data, simulator: Simulator | None) -> "Part":
        groups, size = data.rows.count.shape
        small = SMALL if len(setup.layout.family.params) < 3 else _SMALL_IF_FLEXIBLE
        padded = widened(data, small) if groups == 1 and size < small else data
        found = solve_far(FirstFit(setup, padded), np.arange(groups), None)
        return cls.of(setup, data, found, simulator)

    @classmethod
    def of(cls, setup: Setup, data: Data, found: FirstEstimate, simulator: Simulator | None) -> "Part":
        estimate = found.estimate
        if not (estimate.status == Status.NO_OPTIMUM).any():
            estimate = estimate._replace(trail=None)
        setup = replace(setup, layout=replace(setup.layout, **found.frame))
        return cls(setup, data, estimate, found.value, found.start, simulator)

    @property
    def groups(self) -> int:
        return len(self.value)

    @property
    def plan_known(self) -> bool:
        return self.simulator is not None and self.simulator.known
