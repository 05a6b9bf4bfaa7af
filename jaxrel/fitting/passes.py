"""Gives the lanes that one solver leaves to the next."""

from typing import Any, Protocol

import jax
import numpy as np

from jaxrel.fitting.sizes import in_common_shape, resamples_many_samples
from jaxrel.numerics.pytree import Array
from jaxrel.runtime import stepwise, workers
from jaxrel.runtime.lanes import Job, across, each, put, take
from jaxrel.solvers.newton import careful, impatient, quick
from jaxrel.solvers.rescue import rescue
from jaxrel.solvers.solution import Solver, Status

# Careful lanes differ widely in their number of steps, and on a CPU all wait for the slowest.
_CAREFUL_CHUNK = 16
# A pass over so few lanes takes less time in all the blocks of a cell than compiling it does.
_FEW_QUICK, _FEW_CAREFUL = 4096, 1024


class Solved(Job, Protocol):
    """A job whose results have a `status`."""

    def suits_host(self, lanes: int, solver: Solver) -> bool:
        """Whether the host should drive so many lanes, over the kernels that jobs share."""


def solve_across(job: Solved, lanes: Array) -> Any:
    """For lanes [group, lane] that start near their optimum."""
    groups, count = lanes.shape[:2]
    solvers: tuple[Solver, ...]
    if _on_host(job, groups * count, quick):
        results, solvers = None, (quick, careful, rescue)
    else:
        results, solvers = across(job, lanes, quick), (careful, rescue)
        if not (results.status == Status.NOT_CONVERGED).any():
            return results
    results, lanes = jax.tree.map(lambda x: x.reshape(groups * count, *x.shape[2:]), (results, lanes))
    results = _finish(job, np.repeat(np.arange(groups), count), lanes, results, solvers)
    return jax.tree.map(lambda x: x.reshape(groups, count, *x.shape[1:]), results)


def solve_near(job: Solved, groups: np.ndarray, lanes: Any) -> Any:
    """The same for lanes of any groups."""
    return _finish(job, groups, lanes, None, (quick, careful, rescue))


def solve_rest(job: Solved, groups: np.ndarray, lanes: Any, among: int) -> Any:
    """For lanes that a quick pass over so many has left."""
    return _finish(job, groups, lanes, _pass(job, groups, lanes, careful, among=among), (rescue,))


def solve_far(job: Solved, groups: np.ndarray, lanes: Any) -> Any:
    """For lanes that may start anywhere."""
    solvers = (impatient,) if _on_host(job, len(groups), impatient) else ()
    widest = 1 if len(jax.tree.leaves(job)[0]) == 1 else None
    return _finish(job, groups, lanes, None, (*solvers, careful, rescue), widest)


def _on_host(job: Solved, lanes: int, solver: Solver) -> bool:
    return solver is not rescue and job.suits_host(lanes, solver)


def _pass(
    job: Solved, groups: np.ndarray, lanes: Any, solver: Solver, widest: int | None = None, among: int = 0
) -> Any:
    if _on_host(job, len(groups), solver):
        return stepwise.run(job, groups, lanes, solver)
    if len(groups) <= (_FEW_QUICK if solver is quick else _FEW_CAREFUL) and resamples_many_samples(job):
        job = in_common_shape(job)
    if solver is rescue:
        # Such lanes are rare, and each goes its own long way.
        widest = 1
    elif solver is careful and widest is None and workers.on_cpu(max(len(groups), among) * job.width):
        widest = _CAREFUL_CHUNK
    return each(job, groups, lanes, solver, widest, among=among)


def _finish(
    job: Solved,
    groups: np.ndarray,
    lanes: Any,
    results: Any,
    solvers: tuple[Any, ...],
    widest: int | None = None,
) -> Any:
    for solver in solvers:
        if results is None:
            results = _pass(job, groups, lanes, solver, widest)
        elif len(left := np.flatnonzero(results.status == Status.NOT_CONVERGED)):
            better = _pass(job, groups[left], take(lanes, left), solver, widest, among=len(groups))
            results = put(results, left, better)
    return results
