"""Jobs that maximise a likelihood with a quantity held at a given level."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.objective import Objective
from jaxrel.fitting.hidden_parts import are_hidden, in_order
from jaxrel.fitting.parts import drawn, few_resamples, objective_of, quantity_of
from jaxrel.fitting.sources import Parametric
from jaxrel.model.parameters import ThetaMap
from jaxrel.model.rows import Rows
from jaxrel.numerics.calculus import Local
from jaxrel.numerics.driving import for_lanes, module_of, on_host
from jaxrel.numerics.linalg import block_diagonal
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.quantities.target import Function, split
from jaxrel.runtime.ahead import prepare
from jaxrel.solvers.constrained import constrained, linearised
from jaxrel.solvers.newton import Guide, impatient, quick
from jaxrel.solvers.solution import Solver, Status


class Found(NamedTuple):
    value: Array
    status: Array
    theta: Array | None = None


def joint(criteria: Sequence[Criterion], rows: Sequence[Rows]) -> Objective:
    """The sum of independent samples' objectives, over their `theta` end to end."""
    fits = [objective_of(criterion, own) for criterion, own in zip(criteria, rows, strict=True)]

    if len(fits) == 1:
        return fits[0]

    def evaluate(theta: Array) -> Local:
        pieces = split(theta, [criterion.theta_map for criterion in criteria])
        _, values, gradients, hessians = zip(*(f(x) for f, x in zip(fits, pieces, strict=True)), strict=True)
        return Local(
            theta, sum(values), module_of(theta).concatenate(gradients), block_diagonal(list(hessians))
        )

    return evaluate


@pytree
class ConstrainedFit:
    """A lane is a level on the link scale, and a start."""

    criteria: tuple[Criterion, ...]
    rows: tuple[Rows, ...]
    function: Function
    metric: Array

    @property
    def width(self) -> int:
        return self.function.width + sum(rows.count.shape[-1] for rows in self.rows)

    def suits_host(self, lanes: int, solver: Solver) -> bool:
        # Each step takes several kernel calls, and a path toward a limiting family takes hundreds of steps.
        return len(self.metric) == 1 and solver is impatient

    def __call__(self, lane: tuple[Array, Array], solver: Solver) -> Found:
        level, start = lane
        xp, quantity = (
            module_of(start),
            quantity_of(self.function, [each.theta_map for each in self.criteria]),
        )
        found = solver(constrained(joint(self.criteria, self.rows), quantity, level, self.metric), start)
        # A level that cannot be reached is an answer, and no case for another solver.
        status = xp.where(xp.isfinite(found.value), found.status, Status.NOT_UNIQUE).astype(np.int8)
        return Found(found.value, status, found.theta)


@pytree
class SignedRoot:
    """The signed root of the likelihood ratio at `level`, on samples simulated where it is true."""

    criteria: tuple[Criterion, ...]
    sources: tuple[Parametric, ...]
    function: Function
    metric: Array
    level: Array
    start: Array
    # The groups are the limits of one analysis, and not those of a study.
    alone: bool = static()

    @property
    def width(self) -> int:
        return self.function.width + sum(source.width for source in self.sources)

    def suits_host(self, lanes: int, solver: Solver) -> bool:
        return self.alone and few_resamples(self.criteria, self.width, lanes)

    def __call__(self, index: Array, solver: Solver) -> Found:
        xp, start = module_of(index), for_lanes(self.start, index)
        quantity = quantity_of(self.function, [each.theta_map for each in self.criteria], many=True)
        if on_host(index):
            prepare(_first_values, self.function, [each.theta_map for each in self.criteria], start[:, :1])
        fits = zip(self.sources, self.criteria, strict=True)
        evaluate = joint(self.criteria, [drawn(source, criterion, index).rows for source, criterion in fits])
        if solver is quick and all(criterion.stiff for criterion in self.criteria):
            evaluate, guide = _begun(evaluate, start)
            free = quick(evaluate, start, guide=guide)
            evaluate, guide = _begun(linearised(evaluate, quantity, self.level, self.metric), start)
            held = quick(evaluate, start, guide=guide)
        else:
            free = solver(evaluate, start)
            held = solver(constrained(evaluate, quantity, self.level, self.metric), start)
        at_pole, theta_map = False, self.criteria[0].theta_map
        if len(self.criteria) == 1 and are_hidden(theta_map.family):
            ordered = in_order(theta_map, free)
            free, at_pole = ordered, ordered.status != free.status
        side = xp.sign(quantity(free.theta, hessian=False).value - self.level)
        root = side * xp.sqrt(2 * xp.maximum(held.value - free.value, 0))
        failed = (free.status == Status.NOT_CONVERGED) | (held.status == Status.NOT_CONVERGED)
        status = xp.where(failed, Status.NOT_CONVERGED, Status.CONVERGED).astype(np.int8)
        return Found(xp.where(failed | at_pole, np.nan, root), status)


def _begun(evaluate: Objective, start: Array) -> tuple[Objective, Guide | None]:
    """On the host the first evaluation is kept, and its Hessians average to the expected information."""
    if not on_host(start):
        return evaluate, None
    first = evaluate(start)
    return lambda theta: first if theta is start else evaluate(theta), Guide(first.hessian.mean(-1))


def _first_values(function: Function, theta_maps: Sequence[ThetaMap], theta: Array) -> None:
    quantity_of(function, theta_maps, many=True)(theta)
