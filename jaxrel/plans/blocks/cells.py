"""Inspected units, counted in fixed cells: failed by the first look, between two looks, or still running."""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Family, Params
from jaxrel.model.rows import Rows, padded_size
from jaxrel.numerics import streams
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.plans import checks
from jaxrel.plans.blocks.block import Block, Frame, Level, array_module, frame_of, just_above, padded

# Above this many units at a level, a binomial draw per cell is quicker than a draw per unit.
_MOST_DRAWN_SINGLY = 1024


@pytree
class Cells(Block):
    """Every level has the same number of rows, its own padding included."""

    frame: Frame
    units: Array
    # Levels by units, False for padding. None where there are too many to draw singly.
    on_test: Array | None
    # The looks before and after a cell; where it has only one, both are that one.
    time: Array
    end: Array
    left: Array
    between: Array | None
    survived: Array

    @classmethod
    def build(cls, levels: list[Level], family: Family) -> Self:
        times = [level.plan.times for level in levels]
        xp = array_module(times)
        sizes = [len(each) + 1 for each in times]
        width = padded_size(max(sizes))
        end = xp.concatenate([padded(each, width) for each in times])
        checks.observable("An inspection time", end, family)
        units = np.array([level.plan.units for level in levels], dtype=float)
        most = int(units.max())
        cell, last = np.tile(np.arange(width), len(levels)), np.repeat(sizes, width) - 1
        return cls(
            frame=frame_of(levels, sizes, width),
            units=units,
            on_test=np.arange(padded_size(most)) < units[:, None] if most <= _MOST_DRAWN_SINGLY else None,
            time=xp.where(cell == 0, end, xp.roll(end, 1)),
            end=end,
            left=(cell == 0).astype(float),
            between=((cell > 0) & (cell < last)).astype(float) if max(sizes) > 2 else None,
            survived=(cell >= last).astype(float),
        )

    def simulate(self, family: Family, p: Params, key: Array) -> Rows:
        levels = len(self.units)
        survival = jnp.where(self.survived > 0, 0.0, family.survival(self.end, p)).reshape(levels, -1)
        keys = streams.child(key, jnp.arange(levels))
        if self.on_test is None:
            running = jax.vmap(_thinned)(keys, survival, self.units)
        else:
            running = jax.vmap(_counted)(keys, survival, self.on_test)
        count = jnp.concatenate([self.units[:, None], running[:, :-1]], axis=1) - running
        rows = Rows(self.time, count.ravel(), left=self.left, survived=self.survived)
        if self.between is None:
            return rows
        upper = jnp.where(self.between > 0, self.end, just_above(self.time, family))
        return rows._replace(between=self.between, upper=upper)


def _counted(key: Array, survival: Array, on_test: Array) -> Array:
    """The units still running at each look, from a draw per unit."""
    draws = jnp.where(on_test, streams.uniform(key, len(on_test)), 2.0)
    return jnp.sum(draws < survival[:, None], axis=1, dtype=jnp.int32).astype(float)


def _thinned(key: Array, survival: Array, units: Array) -> Array:
    """The same, from a binomial draw per look."""
    earlier = jnp.concatenate([jnp.ones(1), survival[:-1]])
    share = jnp.minimum(survival / jnp.where(earlier > 0, earlier, 1.0), 1.0)

    def look(running: Array, cell: tuple[Array, Array]) -> tuple[Array, Array]:
        running = jax.random.binomial(streams.jax_key(cell[0]), running, cell[1], dtype=jnp.float64)
        return running, running

    return jax.lax.scan(look, units, (streams.child(key, jnp.arange(len(share))), share))[1]
