"""Lives drawn inside a window (entry, until]: a row per unit."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Family, Params
from jaxrel.model.rows import Rows
from jaxrel.numerics import streams
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.plans import checks
from jaxrel.plans.blocks.block import Block, Frame, Level, array_module, frame_of, life_at, padded


class Window(NamedTuple):
    """The columns of `Rows` that truncate. A time is inside the support even where its weight is 0."""

    late: Array | None
    entry: Array | None
    truncated: Array
    until: Array

    @classmethod
    def of(cls, entry: Array | None, until: Array, family: Family) -> Self:
        """From times that are infinite where a unit has none."""
        xp = array_module(entry, until)
        checks.observable("An until time", until, family)
        truncated = until < np.inf
        until = xp.where(truncated, until, xp.where(truncated.any(), until.min(), 1.0))
        late, entry = (None, None) if entry is None else late_entries(entry, family)
        return cls(None if late is None else late.astype(float), entry, truncated.astype(float), until)

    def padded(self) -> "Window":
        return Window._make(None if column is None else padded(column) for column in self)

    def hazards(self, family: Family, p: Params) -> tuple[Array, Array]:
        """The cumulative hazard before the window, and that within it."""
        passed: Array = jnp.zeros(self.until.shape)
        if self.late is not None:
            passed = jnp.where(self.late > 0, -family.log_sf(self.entry, p), 0.0)
        return passed, jnp.where(self.truncated > 0, -family.log_sf(self.until, p) - passed, jnp.inf)

    def lives(self, family: Family, p: Params, key: Array) -> Array:
        passed, span = self.hazards(family, p)
        share = 1 - streams.uniform(key, len(self.until))
        life = life_at(passed - jnp.log1p(share * jnp.expm1(-span)), family, p)
        # Rounding could leave a life just outside.
        if self.late is not None and self.entry is not None:
            soonest = self.entry + 1 if family.discrete else jnp.nextafter(self.entry, jnp.inf)
            life = jnp.where(self.late > 0, jnp.maximum(life, soonest), life)
        return jnp.where(self.truncated > 0, jnp.minimum(life, self.until), life)


@pytree
class Windows(Block):
    frame: Frame
    window: Window

    @classmethod
    def build(cls, levels: list[Level], family: Family) -> Self:
        return cls(frame_of(levels, [level.plan.n for level in levels]), window_of(levels, family).padded())

    def simulate(self, family: Family, p: Params, key: Array) -> Rows:
        life, present = self.window.lives(family, p, key), self.frame.present
        return Rows(life, present, failed=jnp.ones(len(present)))._replace(**self.window._asdict())


def window_of(levels: list[Level], family: Family) -> Window:
    """For the units of `Truncated` plans, level after level."""
    windows = [level.plan.windows() for level in levels]
    entry, until = (array_module(each).concatenate(each) for each in zip(*windows, strict=True))
    return Window.of(entry if any(level.plan.entry is not None for level in levels) else None, until, family)


def late_entries(entry: Array | None, family: Family) -> tuple[Array, Array]:
    """Which units enter late, and entry times that are inside the support even for those that do not."""
    if entry is None:
        return None, None
    xp = array_module(entry)
    late = in_support(entry, family)
    if xp is np and not late.any():
        return None, None
    earliest = xp.where(late.any(), xp.where(late, entry, np.inf).min(), 1.0)
    entry = xp.where(late, entry, earliest)
    checks.observable("An entry time", entry, family)
    return late, entry


def in_support(time: Array, family: Family) -> Array:
    return time >= 0 if family.discrete else time > (0 if family.support == "positive" else -np.inf)
