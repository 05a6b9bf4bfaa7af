"""Jobs that maximise a likelihood with a quantity held at a given level."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp

from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.objective import Objective, objective
from jaxrel.fitting.sources import Parametric
from jaxrel.model.rows import Rows
from jaxrel.numerics.calculus import Local
from jaxrel.numerics.linalg import block_diagonal
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.quantities.target import Function, split
from jaxrel.solvers.constrained import constrained
from jaxrel.solvers.solution import Solver, Status


class Found(NamedTuple):
    value: Array
    status: Array
    theta: Array | None = None


def joint(criteria: Sequence[Criterion], rows: Sequence[Rows]) -> Objective:
    """The sum of independent samples' objectives, over their `theta` end to end."""
    fits = [objective(criterion, own) for criterion, own in zip(criteria, rows, strict=True)]

    def evaluate(theta: Array) -> Local:
        pieces = split(theta, [criterion.theta_map for criterion in criteria])
        _, values, gradients, hessians = zip(*(f(x) for f, x in zip(fits, pieces, strict=True)), strict=True)
        return Local(theta, sum(values), jnp.concatenate(gradients), block_diagonal(list(hessians)))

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

    def __call__(self, lane: tuple[Array, Array], solver: Solver) -> Found:
        level, start = lane
        quantity = self.function.of_theta([criterion.theta_map for criterion in self.criteria], linked=True)
        found = solver(constrained(joint(self.criteria, self.rows), quantity, level, self.metric), start)
        # A level that cannot be reached is an answer, and no case for another solver.
        status = jnp.where(jnp.isfinite(found.value), found.status, Status.NOT_UNIQUE).astype(jnp.int8)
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

    @property
    def width(self) -> int:
        return self.function.width + sum(source.width for source in self.sources)

    def __call__(self, index: Array, solver: Solver) -> Found:
        rows = [
            source.draw(criterion, index).rows
            for criterion, source in zip(self.criteria, self.sources, strict=True)
        ]
        evaluate = joint(self.criteria, rows)
        quantity = self.function.of_theta([criterion.theta_map for criterion in self.criteria], linked=True)
        free = solver(evaluate, self.start)
        held = solver(constrained(evaluate, quantity, self.level, self.metric), self.start)
        root = jnp.sign(quantity(free.theta) - self.level) * jnp.sqrt(
            2 * jnp.maximum(held.value - free.value, 0)
        )
        failed = (free.status == Status.NOT_CONVERGED) | (held.status == Status.NOT_CONVERGED)
        status = jnp.where(failed, Status.NOT_CONVERGED, Status.CONVERGED).astype(jnp.int8)
        return Found(jnp.where(failed, jnp.nan, root), status)
