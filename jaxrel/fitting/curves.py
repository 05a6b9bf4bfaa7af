"""Jobs that trace a model's curves, with their derivatives in `theta`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.model.parameters import ThetaMap
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.runtime.lanes import each, effort_for, per_group


@pytree
class _Curves:
    """A lane is an argument and a row of the design."""

    theta_map: ThetaMap
    theta: Array
    names: tuple[str, ...] = static()
    with_slopes: bool = static()

    @property
    def width(self) -> int:
        return 32

    def __call__(self, lane: tuple[Array, Array | None], solver: None) -> tuple[Array, Array]:
        def values(theta: Array) -> tuple[Array, Array]:
            p = self.theta_map.at(theta, lane[1])
            found = jnp.stack([getattr(self.theta_map.family, name)(lane[0], p) for name in self.names])
            return found, found

        if self.with_slopes:
            return jax.jacfwd(values, has_aux=True)(self.theta)
        return jnp.zeros((len(self.names), len(self.theta))), values(self.theta)[0]


def curves(
    theta_map: ThetaMap, theta: np.ndarray, names: tuple[str, ...], x: Any, design: Any, with_slopes: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The family's curves of these names [curve, x], and their slopes [curve, x, theta] or zeros."""
    x = np.asarray(x, float)
    design = None if design is None else np.broadcast_to(design, (len(x), np.shape(design)[-1]))
    job = per_group(_Curves(theta_map, theta, names, with_slopes and len(theta) > 0), 1)
    slopes, values = each(job, np.zeros(len(x), int), (x, design), effort=effort_for(1, len(x)))
    return np.asarray(values).T, np.asarray(slopes).swapaxes(0, 1)
