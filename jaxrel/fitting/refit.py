"""Fits of resamples, which start at the original estimate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrel.estimators.criterion import LIKELIHOODS, Criterion
from jaxrel.estimators.least_squares import has_closed_form, least_squares
from jaxrel.estimators.objective import Objective
from jaxrel.fitting.estimate import Estimate, estimate_from
from jaxrel.fitting.first import FittedSample
from jaxrel.fitting.matching import USUAL_SHARE, solve_distinct
from jaxrel.fitting.parts import HANDFUL, drawn, few_resamples, objective_of
from jaxrel.fitting.passes import solve_across, solve_near, solve_rest
from jaxrel.fitting.predicted import can_predict, predicted
from jaxrel.fitting.sources import Observed, Source
from jaxrel.fitting.tabulated import can_tabulate, tabulated
from jaxrel.model.rows import Data
from jaxrel.numerics.driving import for_lanes, on_host
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.runtime import stepwise, workers
from jaxrel.runtime.ahead import prepare
from jaxrel.runtime.lanes import put, take
from jaxrel.solvers.newton import QUICK_STEP, QUICK_STEP_FOR_HESSIAN, Guide, quick, unfinished, without_value
from jaxrel.solvers.solution import Solver, Status

# A tabulated refit is so quick that matching pays only where this share of resamples is distinct.
# The exact steps that matched resamples take are far dearer for ranked units.
_SHARE_IF_TABULATED, _SHARE_IF_RANKED = 0.15, 0.025
# In a study, making a replication's table takes as long as this many refits.
_WORTH_A_TABLE = 500
# One fit of one parameter takes few steps anyway.
_WORTH_A_PREDICTION_IF_ALONE = 10_000


@pytree
class Refit:
    criterion: Criterion
    source: Source
    start: Array
    with_cov: bool = static(default=False)
    with_score: bool = static(default=False)
    guide: Guide | None = None

    @property
    def width(self) -> int:
        return self.source.width

    def suits_host(self, lanes: int, solver: Solver) -> bool:
        return len(self.start) == 1 and few_resamples([self.criterion], self.width, lanes)

    def __call__(self, index: Array, solver: Solver) -> Estimate:
        return self.solved(index, for_lanes(self.start, index), solver)

    def solved(self, index: Array, start: Array, solver: Solver) -> Estimate:
        data = drawn(self.source, self.criterion, index)
        evaluate = objective_of(self.criterion, data.rows)
        if solver is not quick:
            estimate = estimate_from(self.criterion, data, solver(evaluate, start), solver, self.with_cov)
        elif has_closed_form(self.criterion, data.rows) and not on_host(index):
            estimate = self.quickly(data, evaluate, least_squares(self.criterion, data.rows), None)
        else:
            estimate = self.quickly(data, evaluate, start, self.guide)
        score = evaluate(start).gradient if self.with_score else None
        return estimate._replace(status=estimate.status.astype(jnp.int8), score=score)

    def quickly(
        self,
        data: Data,
        evaluate: Objective,
        start: Array,
        guide: Guide | None,
        going: Callable[..., Array] = unfinished,
    ) -> Estimate:
        last_step = QUICK_STEP_FOR_HESSIAN if self.with_cov else QUICK_STEP
        family = self.criterion.theta_map.family
        # A threshold can pass a failure, and nothing is known of the support of a user's family.
        walled = family.has_pole or not family.lasting_name
        found = quick(evaluate if walled else without_value(evaluate), start, last_step, guide, going)
        estimate = estimate_from(self.criterion, data, found, quick, self.with_cov)
        if estimate.cov is None or self.criterion.ties != "ordinal":
            return estimate
        status = jnp.where(jnp.isnan(jnp.sum(estimate.cov)), Status.NOT_CONVERGED, estimate.status)
        return estimate._replace(status=status.astype(jnp.int8))


@pytree
class _FromGuess:
    """A lane is a resample's number, and a start that is nearer than the original estimate."""

    refit: Refit

    @property
    def width(self) -> int:
        return self.refit.width

    def __call__(self, lane: tuple[Array, Array], solver: Solver) -> Estimate:
        return replace(self.refit, guide=None).solved(*lane, solver)


def refit(job: Refit, count: int, fitted: FittedSample | None = None) -> Estimate:
    """Lanes 0 to `count` of every group. Where values repeat, equal resamples get one fit.

    With the original fit, resamples of observed units may be refitted from a table.
    """
    groups, theta_map = len(job.start), job.criterion.theta_map
    lanes = np.broadcast_to(np.arange(count, dtype=np.int32), (groups, count))
    guided = job.criterion.estimator in LIKELIHOODS and theta_map.size > 1 and job.criterion.stiff
    if fitted is not None and guided:
        job = replace(job, guide=Guide(fitted.information, np.ones(groups)))
    observed = fitted is not None and isinstance(job.source, Observed)
    observed &= workers.on_cpu(lanes.size * job.width) and (groups == 1 or count >= _WORTH_A_TABLE)
    tabulate = observed and can_tabulate(job.criterion, job.with_cov)
    ranked = fitted is not None and fitted.data.rows.rank is not None
    share = USUAL_SHARE if not tabulate else _SHARE_IF_RANKED if ranked else _SHARE_IF_TABULATED
    found = _by_matching(job, lanes, share)
    if found is None and fitted is not None and observed:
        found = _from_tables(job, lanes, fitted) if tabulate else _by_exact_steps(job, lanes, fitted)
    return _trimmed(found or solve_across(job, lanes))


def _by_matching(job: Refit, lanes: np.ndarray, share: float) -> Estimate | None:
    criterion, theta_map = job.criterion, job.criterion.theta_map
    # Then `theta` means the same in every group, and nothing is measured from a group's own estimate.
    alike = theta_map.columns is None and not theta_map.family.locations and not job.with_score
    # A distance has two minima where a few values lie far apart, and each group must reach its own.
    one_optimum = criterion.stiff and not criterion.ordered
    alike &= one_optimum or theta_map.size == 1
    starts = job.start[:, 0] if alike and not one_optimum else None
    return solve_distinct(
        job, [(criterion, job.source)], lanes, between_groups=alike, share=share, starts=starts
    )


def _by_exact_steps(job: Refit, lanes: np.ndarray, fitted: FittedSample) -> Estimate:
    """From predicted starts, where there are enough resamples of observed units to repay compiling that."""
    least = _WORTH_A_PREDICTION_IF_ALONE if job.start.size == 1 else _WORTH_A_TABLE
    if lanes.shape[1] < least or job.suits_host(lanes.size, quick) or not can_predict(fitted):
        return solve_across(job, lanes)
    found = predicted(job, fitted, lanes.shape[1])
    group, lane = np.nonzero(found.status == Status.NOT_CONVERGED)
    if len(lane) == 0:
        return found
    return _filled(found, (group, lane), _trimmed(solve_rest(job, group, lane.astype(np.int32), lanes.size)))


def _from_tables(job: Refit, lanes: np.ndarray, fitted: FittedSample) -> Estimate:
    """Groups with no table, and lanes that theirs cannot vouch for, go to the general solver."""
    assert isinstance(job.source, Observed)
    left, parts = np.ones(len(lanes), bool), []
    tables = tabulated(fitted, job.source, lanes.shape[1], job.with_cov)
    for groups, (theta, vouched, covs) in tables:
        status = np.where(vouched, np.int8(Status.CONVERGED), np.int8(Status.NOT_CONVERGED))
        found, (group, lane) = Estimate(theta, status, None, covs), np.nonzero(~vouched)
        if len(lane) and job.criterion.stiff and job.suits_host(len(lane), quick):
            near = stepwise.run(_FromGuess(job), group, (lane.astype(np.int32), theta[group, lane]), quick)
            found = _filled(found, (group, lane), _trimmed(near))
            group, lane = np.nonzero(found.status == Status.NOT_CONVERGED)
        if len(lane):
            exact = _trimmed(solve_near(job, groups[group], lane.astype(np.int32)))
            found = _filled(found, (group, lane), exact)
        parts.append((groups, found))
        left[groups] = False
    if left.any():
        rest = (job, lanes, fitted) if left.all() else (take(job, left), lanes[left], fitted.of_groups(left))
        parts.append((np.flatnonzero(left), _trimmed(_by_exact_steps(*rest))))
    (_, whole), *others = parts
    if others:
        whole = take(whole, np.zeros(len(lanes), int))
        for groups, found in parts:
            whole = _filled(whole, groups, found)
    return whole


def _filled(whole: Estimate, where: Any, part: Estimate) -> Estimate:
    """An estimate with no iterates has stood still."""
    if whole.iterates is not None or part.iterates is not None:
        whole, part = (
            each._replace(iterates=np.stack(2 * [each.theta], axis=-2)) if each.iterates is None else each
            for each in (whole, part)
        )
    return put(whole, where, part)


def prepare_refit(job: Refit, count: int) -> None:
    """For a `refit` that will follow other work."""
    if job.suits_host(count, quick):
        prepare(_first_refit, job)


def _first_refit(job: Refit) -> None:
    stepwise.run(job, np.zeros(2 * HANDFUL, int), np.zeros(2 * HANDFUL, np.int32), quick)


def _trimmed(estimate: Estimate) -> Any:
    return estimate if (estimate.status == Status.NO_OPTIMUM).any() else estimate._replace(iterates=None)
