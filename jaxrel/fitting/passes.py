"""Gives the lanes that one solver leaves to the next."""

from typing import Any

import jax
import numpy as np

from jaxrel.numerics.pytree import Array
from jaxrel.runtime import workers
from jaxrel.runtime.lanes import Job, across, each, resident, take
from jaxrel.solvers.newton import careful, quick
from jaxrel.solvers.rescue import rescue
from jaxrel.solvers.solution import Status

# Careful lanes differ widely in their number of steps, and on a CPU all wait for the slowest.
_CAREFUL_CHUNK = 16


def solve_across(job: Job, lanes: Array) -> Any:
    """For lanes [group, lane] that start near their optimum. Results have a `status`."""
    groups, count = lanes.shape[:2]
    results = across(job, lanes, quick)
    if not (results.status == Status.NOT_CONVERGED).any():
        return results
    results, lanes = jax.tree.map(lambda x: x.reshape(groups * count, *x.shape[2:]), (results, lanes))
    results = _finish(job, np.repeat(np.arange(groups), count), lanes, results, (careful, rescue))
    return jax.tree.map(lambda x: x.reshape(groups, count, *x.shape[1:]), results)


def solve_near(job: Job, groups: np.ndarray, lanes: Any) -> Any:
    """The same for lanes of any groups."""
    return _finish(job, groups, lanes, each(job, groups, lanes, quick), (careful, rescue))


def solve_far(job: Job, groups: np.ndarray, lanes: Any) -> Any:
    """For lanes that may start anywhere. Results come to the host."""
    widest = 1 if len(jax.tree.leaves(job)[0]) == 1 else _careful_chunk()
    results = _finish(job, groups, lanes, each(job, groups, lanes, careful, widest), (rescue,))
    return jax.tree.map(np.asarray, results)


def _careful_chunk() -> int | None:
    return _CAREFUL_CHUNK if workers.on_cpu() else None


def _finish(job: Job, groups: np.ndarray, lanes: Any, results: Any, solvers: tuple[Any, ...]) -> Any:
    for solver in solvers:
        left = np.flatnonzero(np.asarray(results.status) == Status.NOT_CONVERGED)
        if len(left) == 0:
            break
        widest = _careful_chunk() if solver is careful else 1 if workers.on_cpu() else None
        better = each(job, groups[left], take(lanes, left), solver, widest)
        results = jax.tree.map(lambda old, new, left=left: _patched(old, left, new), results, better)
    return results


def _patched(old: Array, where: np.ndarray, new: Array) -> Array:
    if resident() is not np:
        return old.at[where].set(new)
    old = old if old.flags.writeable else old.copy()
    old[where] = new
    return old
