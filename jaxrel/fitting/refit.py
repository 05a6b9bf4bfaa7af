"""Fits of resamples, which start at the original estimate."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.least_squares import has_closed_form, least_squares
from jaxrel.fitting import tabulated
from jaxrel.fitting.estimate import Estimate, estimate_from
from jaxrel.fitting.matching import USUAL_SHARE, WORTH_COMPILING, solve_distinct
from jaxrel.fitting.parts import drawn, few_resamples, objective_of
from jaxrel.fitting.passes import solve_across
from jaxrel.fitting.sources import Cases, Source, Weights
from jaxrel.numerics.driving import for_lanes, on_host
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.runtime import stepwise, workers
from jaxrel.runtime.ahead import prepare
from jaxrel.solvers.newton import QUICK_STEP, QUICK_STEP_FOR_HESSIAN, quick, without_value
from jaxrel.solvers.solution import Solver, Status

# A tabulated refit is so quick that matching pays only where this share of resamples is distinct.
_SHARE_IF_TABULATED = 0.025


@pytree
class Refit:
    criterion: Criterion
    source: Source
    start: Array
    with_cov: bool = static(default=False)
    with_score: bool = static(default=False)
    tabulated: bool = static(default=False)

    @property
    def width(self) -> int:
        return self.source.width

    def suits_host(self, lanes: int, solver: Solver) -> bool:
        # Resamples of observed units share all but their counts, which only a whole job can make use of.
        if solver is quick and isinstance(self.source, Cases | Weights):
            return False
        return len(self.start) == 1 and few_resamples([self.criterion], self.width, lanes)

    def __call__(self, index: Array, solver: Solver) -> Estimate:
        data, start = drawn(self.source, self.criterion, index), for_lanes(self.start, index)
        evaluate = objective_of(self.criterion, data.rows)
        last_step = QUICK_STEP_FOR_HESSIAN if self.with_cov else QUICK_STEP
        if solver is quick and self.tabulated:
            found = tabulated.solve_tabulated(self.criterion, data.rows, self.start, last_step)
        elif solver is quick:
            solved = has_closed_form(self.criterion, data.rows) and not on_host(index)
            near = least_squares(self.criterion, data.rows) if solved else start
            found = quick(without_value(evaluate), near, last_step)
        else:
            found = solver(evaluate, start)
        estimate = estimate_from(self.criterion, data, found, solver, self.with_cov)
        if estimate.cov is not None and self.criterion.ties == "ordinal" and solver is quick:
            unfinished = jnp.isnan(jnp.sum(estimate.cov))
            estimate = estimate._replace(status=jnp.where(unfinished, Status.NOT_CONVERGED, estimate.status))
        score = evaluate(start).gradient if self.with_score else None
        return estimate._replace(status=estimate.status.astype(jnp.int8), score=score)


def refit(job: Refit, count: int) -> Estimate:
    """Lanes 0 to `count` of every group. Where values repeat, equal resamples get one fit."""
    groups = len(job.start)
    lanes = np.broadcast_to(np.arange(count, dtype=np.int32), (groups, count))
    tabulate = lanes.size >= WORTH_COMPILING and workers.on_cpu() and _may_tabulate(job)
    theta_map = job.criterion.theta_map
    # Then `theta` means the same in every group, and nothing is measured from a group's own estimate.
    alike = theta_map.columns is None and not theta_map.family.locations and not job.with_score
    share = _SHARE_IF_TABULATED if tabulate else USUAL_SHARE
    found = solve_distinct(job, [(job.criterion, job.source)], lanes, between_groups=alike, share=share)
    return _trimmed(found or solve_across(replace(job, tabulated=tabulate), lanes))


def prepare_refit(job: Refit, count: int) -> None:
    """For a `refit` that will follow other work."""
    if workers.on_cpu() and job.suits_host(count, quick):
        prepare(_first_refit, job)


def _first_refit(job: Refit) -> None:
    stepwise.run(job, np.zeros(1, int), np.zeros(1, np.int32), quick)


def _trimmed(estimate: Estimate) -> Any:
    return estimate if (estimate.status == Status.NO_OPTIMUM).any() else estimate._replace(iterates=None)


def _may_tabulate(job: Refit) -> bool:
    theta_map = job.criterion.theta_map
    simple = job.criterion.estimator == "ml" and theta_map.size == 1 and theta_map.columns is None
    return simple and isinstance(job.source, Cases | Weights) and job.width <= tabulated.MOST_ROWS
