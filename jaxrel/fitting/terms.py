"""An objective as a weighted sum of terms, of which a resample of observed units changes only the weights.

A likelihood has a term for each row. A distance, the sum of w (G - p)^2, has two: G^2 and G.
"""

import jax.numpy as jnp
import numpy as np

from jaxrel.estimators import distance
from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.likelihood import ml
from jaxrel.estimators.objective import centred
from jaxrel.model.rows import Rows
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.numerics.streamline import computed
from jaxrel.runtime.lanes import across, each
from jaxrel.runtime.options import Effort

# The most values of terms that are held at once.
MOST_VALUES = 1 << 25
# Up to this many nodes of a sample are one chunk, which shares what does not depend on `theta`.
_CHUNK = 64


@pytree
class Terms:
    """A lane is a `theta`, and gets each term there."""

    criterion: Criterion
    rows: Rows

    @property
    def width(self) -> int:
        return self.rows.count.shape[-1]

    def __call__(self, theta: Array, solver: None) -> Array:
        theta_map, rows = self.criterion.theta_map, centred(self.criterion, self.rows)
        whitened = theta_map.whitened(rows.design) if theta_map.coefficients else None
        params = theta_map.centred(theta_map.coordinates(theta, whitened), rows.design)
        if self.criterion.estimator == "distance":
            curve = computed(lambda: distance.fitted(self.criterion, rows.time, params))
            return jnp.concatenate([curve * curve, -2 * curve])
        return jnp.where(rows.count > 0, computed(lambda: ml(self.criterion, rows)(params)), 0.0)


def weights(criterion: Criterion, rows: Rows) -> Array:
    if criterion.estimator == "distance":
        weight, position = distance.targets(criterion, rows)
        return jnp.concatenate([weight, weight * position])
    return rows.count


@pytree
class _Weights(Terms):
    def __call__(self, lane: None, solver: None) -> Array:
        return weights(self.criterion, self.rows)


def own_weights(criterion: Criterion, rows: Rows) -> np.ndarray:
    """On the host, those of the samples themselves [group, term]."""
    if criterion.estimator != "distance":
        return rows.count
    return each(_Weights(criterion, rows), np.arange(len(rows.count)), None, widest=1, effort=Effort.LEAST)


def terms_at(
    criterion: Criterion, rows: Rows, centre: Array, axes: Array, nodes: Array
) -> tuple[np.ndarray, np.ndarray]:
    """[group, node, term] at `centre + axes @ node`, and the groups in which all are finite. Others get 0."""
    points = centre[:, None] + nodes @ axes.swapaxes(1, 2)
    widest = _CHUNK if len(nodes) <= _CHUNK else None
    values = across(Terms(criterion, rows), points, widest=widest, effort=Effort.MODEST)
    with np.errstate(invalid="ignore", over="ignore"):
        finite = np.isfinite(values.sum(axis=(1, 2)))
    return values if finite.all() else np.where(finite[:, None, None], values, 0.0), finite


def error_axes(cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Principal axes [group, theta, axis] of one standard error, and the groups in which none is 0."""
    spread, turn = np.linalg.eigh(np.nan_to_num(cov, posinf=0.0, neginf=0.0))
    return turn * np.sqrt(np.maximum(spread, 0.0))[:, None], spread[:, 0] > 0
