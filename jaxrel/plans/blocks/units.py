"""Independent units, run to failure or to a fixed time."""

from typing import Self

import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Family, Params
from jaxrel.model.rows import Rows
from jaxrel.numerics import streams
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.plans import checks
from jaxrel.plans.blocks.block import Block, Frame, Level, column, drawn_life, exponentials, frame_of, inside
from jaxrel.plans.kinds import TypeI


@pytree
class Units(Block):
    frame: Frame
    # Infinite for a unit that runs to failure; None if all do.
    stop: Array | None

    @classmethod
    def build(cls, levels: list[Level], family: Family) -> Self:
        sizes = [level.plan.units for level in levels]
        if not any(isinstance(level.plan, TypeI) for level in levels):
            return cls(frame_of(levels, sizes), None)
        stop = column([getattr(level.plan, "stop", np.inf) for level in levels], sizes)
        checks.observable("The stop time", stop, family)
        return cls(frame_of(levels, sizes), stop)

    def simulate(self, family: Family, p: Params, key: Array) -> Rows:
        present = self.frame.present
        if self.stop is None and family.ppf:
            life = inside(family.ppf(1 - streams.uniform(key, len(present)), p), family)
        else:
            life = drawn_life(exponentials(key, len(present)), family, p)
        if self.stop is None:
            return Rows(life, present, failed=jnp.ones(len(present)))
        failed = (life <= self.stop).astype(float)
        return Rows(jnp.minimum(life, self.stop), present, failed=failed, survived=1 - failed)
