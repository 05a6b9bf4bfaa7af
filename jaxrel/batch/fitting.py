"""Jobs that fit: once from scratch, and again on resamples."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.batch import tabulated, workers
from jaxrel.batch.lanes import take
from jaxrel.batch.matching import USUAL_SHARE, WORTH_COMPILING, solve_distinct
from jaxrel.batch.passes import solve_across
from jaxrel.batch.sources import Cases, Source, Weights
from jaxrel.estimators.covariance import covariance
from jaxrel.estimators.least_squares import has_closed_form, least_squares
from jaxrel.estimators.objective import Objective, objective
from jaxrel.estimators.setup import Setup
from jaxrel.estimators.starts import starts
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.parameters import Layout
from jaxrel.rows import Data, Rows
from jaxrel.solvers.newton import QUICK_STEP, QUICK_STEP_FOR_HESSIAN, quick, without_value
from jaxrel.solvers.solution import Solution, Solver, Status

# Optima whose values differ by less than this share are equally good.
_SAME_VALUE = 1e-9
# A tabulated refit is so quick that matching pays only where this share of resamples is distinct.
_SHARE_IF_TABULATED = 0.025


class Estimate(NamedTuple):
    """`theta` is NaN where the status says that quantities have no value."""

    theta: Array
    status: Array
    trail: Array | None
    cov: Array | None = None
    # The gradient of the resample's objective at the original estimate.
    score: Array | None = None


class FirstEstimate(NamedTuple):
    estimate: Estimate
    value: Array
    # Where refits begin: the estimate, unless that is on the boundary.
    start: Array
    # The layout's shift, unit and origin, as the data set them.
    frame: dict[str, Array]

    @property
    def status(self) -> Array:
        return self.estimate.status


def minimise(setup: Setup, rows: Rows, solver: Solver) -> tuple[Layout, Array, Solution]:
    """The best solution from all starts, with the layout that it is in and the first start."""
    layout, guesses = starts(setup.layout, rows)
    evaluate = objective(replace(setup, layout=layout), rows)
    if len(guesses) == 1:
        best = solver(evaluate, guesses[0])
    else:
        found = jax.lax.map(lambda guess: solver(evaluate, guess), guesses)
        converged = found.status == Status.CONVERGED
        merit = found.value - converged * _SAME_VALUE * (1 + jnp.abs(found.value))
        if layout.family.has_pole:
            merit = jnp.where(converged | ~jnp.any(converged), merit, jnp.inf)
        best = take(found, jnp.argmin(jnp.where(jnp.isnan(merit), jnp.inf, merit)))
    return layout, guesses[0], best


def _estimate(setup: Setup, data: Data, found: Solution, solver: Solver, with_cov: bool) -> Estimate:
    def refit(evaluate: Objective, start: Array) -> Array:
        solution = solver(evaluate, start)
        return jnp.where(solution.status == Status.CONVERGED, solution.theta, jnp.nan)

    status = found.status
    if setup.layout.family.has_pole:
        # A search that stalls has met the pole, which is no estimate and gives no limit.
        stalled = (status != Status.CONVERGED) & jnp.isfinite(found.value) & (solver is not quick)
        status = jnp.where(stalled, Status.NOT_UNIQUE, status).astype(jnp.int8)
    cov = covariance(setup, data, found.theta, found.hessian, refit) if with_cov else None
    trail = jnp.where(status == Status.NO_OPTIMUM, found.trail, found.theta)
    return Estimate(jnp.where(status <= Status.NO_OPTIMUM, found.theta, jnp.nan), status, trail, cov)


@pytree
class FirstFit:
    setup: Setup
    data: Data

    @property
    def width(self) -> int:
        return self.data.rows.count.shape[-1]

    def __call__(self, lane: None, solver: Solver) -> FirstEstimate:
        layout, guess, found = minimise(self.setup, self.data.rows, solver)
        estimate = _estimate(replace(self.setup, layout=layout), self.data, found, solver, with_cov=True)
        start = jnp.where(found.status == Status.CONVERGED, found.theta, guess)
        frame = {"shift": layout.shift, "unit": layout.unit, "origin": layout.origin}
        return FirstEstimate(estimate, found.value, start, frame)


@pytree
class Refit:
    setup: Setup
    source: Source
    start: Array
    with_cov: bool = static(default=False)
    with_score: bool = static(default=False)
    tabulated: bool = static(default=False)

    @property
    def width(self) -> int:
        return self.source.width

    def __call__(self, index: Array, solver: Solver) -> Estimate:
        data = self.source.draw(self.setup, index)
        evaluate = objective(self.setup, data.rows)
        last_step = QUICK_STEP_FOR_HESSIAN if self.with_cov else QUICK_STEP
        if solver is quick and self.tabulated:
            found = tabulated.solve_tabulated(self.setup, data.rows, self.start, last_step)
        elif solver is quick:
            start = (
                least_squares(self.setup, data.rows) if has_closed_form(self.setup, data.rows) else self.start
            )
            found = quick(without_value(evaluate), start, last_step)
        else:
            found = solver(evaluate, self.start)
        estimate = _estimate(self.setup, data, found, solver, self.with_cov)
        if estimate.cov is not None and self.setup.ties == "ordinal" and solver is quick:
            unfinished = jnp.isnan(jnp.sum(estimate.cov))
            estimate = estimate._replace(status=jnp.where(unfinished, Status.NOT_CONVERGED, estimate.status))
        score = evaluate(self.start).gradient if self.with_score else None
        return estimate._replace(status=estimate.status.astype(jnp.int8), score=score)


def refit(job: Refit, count: int) -> Estimate:
    """Lanes 0 to `count` of every group. Where values repeat, equal resamples get one fit."""
    groups = len(job.start)
    lanes = np.broadcast_to(np.arange(count, dtype=np.int32), (groups, count))
    tabulate = lanes.size >= WORTH_COMPILING and workers.on_cpu() and _may_tabulate(job)
    layout = job.setup.layout
    # Then `theta` means the same in every group, and nothing is measured from a group's own estimate.
    alike = layout.columns is None and not layout.family.locations and not job.with_score
    share = _SHARE_IF_TABULATED if tabulate else USUAL_SHARE
    found = solve_distinct(job, [(job.setup, job.source)], lanes, between_groups=alike, share=share)
    return _trimmed(found or solve_across(replace(job, tabulated=tabulate), lanes))


def _trimmed(estimate: Estimate) -> Any:
    return estimate if (estimate.status == Status.NO_OPTIMUM).any() else estimate._replace(trail=None)


def _may_tabulate(job: Refit) -> bool:
    layout = job.setup.layout
    simple = job.setup.estimator == "ml" and layout.size == 1 and layout.columns is None
    return simple and isinstance(job.source, Cases | Weights) and job.width <= tabulated.MOST_ROWS
