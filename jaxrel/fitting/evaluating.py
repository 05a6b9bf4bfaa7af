"""Jobs that need no solver: a log-likelihood, and a simulated sample."""

import jax
import numpy as np

from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.objective import objective
from jaxrel.fitting.parts import Draw
from jaxrel.fitting.sources import Parametric
from jaxrel.model.parameters import ThetaMap
from jaxrel.model.rows import Rows
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.plans import Schedule
from jaxrel.runtime.lanes import each, per_group


@pytree
class _Value:
    criterion: Criterion
    rows: Rows

    @property
    def width(self) -> int:
        return self.rows.count.shape[-1]

    def __call__(self, theta: Array, solver: None) -> Array:
        return -objective(self.criterion, self.rows)(theta).value


def log_likelihood(criterion: Criterion, rows: Rows, theta: np.ndarray) -> np.ndarray:
    """One for each group."""
    return np.asarray(each(_Value(criterion, rows), np.arange(len(theta)), theta, widest=1))


def simulated_rows(truth: ThetaMap, schedule: Schedule, key: Array, indices: np.ndarray) -> Rows:
    """Rows [sample, row] from a map in which everything is fixed."""
    job = per_group(Draw(Criterion(truth), Parametric(schedule, np.zeros(0), key)), 1)
    return jax.tree.map(np.asarray, each(job, np.zeros(len(indices), int), indices, widest=32))
