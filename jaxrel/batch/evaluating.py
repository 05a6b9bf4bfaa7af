"""Jobs that need no solver: a log-likelihood, and a simulated sample."""

import jax
import numpy as np

from jaxrel.batch.lanes import each, per_group
from jaxrel.batch.sources import Parametric
from jaxrel.estimators.objective import objective
from jaxrel.estimators.setup import Setup
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.parameters import Layout
from jaxrel.plans import Schedule
from jaxrel.rows import Rows


@pytree
class _Value:
    setup: Setup
    rows: Rows

    @property
    def width(self) -> int:
        return self.rows.count.shape[-1]

    def __call__(self, theta: Array, solver: None) -> Array:
        return -objective(self.setup, self.rows)(theta).value


def log_likelihood(setup: Setup, rows: Rows, theta: np.ndarray) -> np.ndarray:
    """One for each group."""
    return np.asarray(each(_Value(setup, rows), np.arange(len(theta)), theta, widest=1))


@pytree
class _Simulate:
    setup: Setup
    source: Parametric

    @property
    def width(self) -> int:
        return self.source.width

    def __call__(self, index: Array, solver: None) -> Rows:
        return self.source.draw(self.setup, index).rows


def simulated_rows(truth: Layout, schedule: Schedule, key: Array, indices: np.ndarray) -> Rows:
    """Rows [sample, row] from a layout in which everything is fixed."""
    job = per_group(_Simulate(Setup(truth), Parametric(schedule, np.zeros(0), key)), 1)
    return jax.tree.map(np.asarray, each(job, np.zeros(len(indices), int), indices, widest=32))
