"""Information under a history of several pieces. The score jumps at each change, so rules are cut there."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.model.exposure import PIECES, Exposed
from jaxrel.numerics.pytree import Array
from jaxrel.plans.information.groups import LAST_HAZARD, Groups


def changes_of(groups: Groups) -> Array | None:
    """The cumulative hazard at the start of each piece, [group, piece]; None unless there are several."""
    family, p = groups.family, groups.p
    if not isinstance(family, Exposed) or PIECES not in p or p[PIECES].start.shape[-1] == 1:
        return None
    return family.hazard_at_changes(p)[:, 0]


def by_piece(changes: Array, passed: Array, span: Array, rule: Any) -> tuple[Array, Array]:
    """`rule` in each piece of the `span` of hazard after `passed`: nodes less `passed`, and their weights."""
    ends = jnp.append(changes, np.full((len(changes), 1), np.inf), axis=1) - passed
    ends = jnp.where(ends < span, jnp.where(ends > 0, ends, 0.0), span)[..., None]
    width = jnp.diff(ends, axis=1)
    return (ends[:, :-1] + width * rule[0]).reshape(len(ends), -1), (width * rule[1]).reshape(len(ends), -1)


def edges_with(edges: np.ndarray, changes: Array, reached: Array) -> Array:
    """Edges in log H, with one more at each change, and none past `reached`."""
    inside = (changes > np.exp(edges[0])) & (changes < 10 * LAST_HAZARD)
    own = jnp.where(inside, jnp.log(jnp.where(inside, changes, 1.0)), edges[0])
    return jnp.minimum(jnp.sort(jnp.append(edges, own)), jnp.minimum(jnp.log(reached), edges[-1]))


def refuse_changes(groups: Groups, what: str) -> None:
    if changes_of(groups) is not None:
        raise DataError(
            f"Under a history with steps, {what} has no expected information here. Use the observed "
            "information, or a study of the plan."
        )
