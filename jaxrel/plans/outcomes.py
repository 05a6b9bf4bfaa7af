"""What a compound adds to a simulated sample: the mode of each failure, and units that never fail."""

from functools import reduce
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families.compound import panels, series
from jaxrel.families.compound.parts import log_sum
from jaxrel.families.family import Family, Params
from jaxrel.model.exposure import PIECES, Exposed, exposed
from jaxrel.model.rows import Rows
from jaxrel.numerics import streams
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.plans.blocks.block import LARGEST, Block, Frame, Level
from jaxrel.plans.blocks.cells import Cells

# The blocks use the first few branches of their key.
_BRANCH = 1 << 20


@pytree
class CellsByMode(Block):
    """Inspected units, with a copy of every cell for each mode and one for the masked failures."""

    frame: Frame
    cells: Cells

    @classmethod
    def build(cls, levels: list[Level], family: Family) -> Self:
        cells = Cells.build(levels, family)
        index = np.tile(np.arange(len(cells.frame.level)), len(family.modes) + 1)
        return cls(jax.tree.map(lambda column: column[index], cells.frame), cells)

    def simulate(self, family: Family, p: Params, key: Array) -> Rows:
        """Each copy has the whole count, for `completed` to share out."""
        size, copies = len(self.cells.frame.level), len(family.modes) + 1
        own = {name: value[:size] if jnp.ndim(value) else value for name, value in p.items()}
        rows = jax.tree.map(lambda column: jnp.tile(column, copies), self.cells.simulate(family, own, key))
        return rows._replace(mode=np.repeat(np.arange(copies, dtype=float), size))


def completed(rows: Rows, family: Family, p: Params, masked: Array | None, key: Array) -> Rows:
    """`masked` is the chance that a failure's mode goes unrecorded."""
    if not family.all_fail:
        rows = _with_immune(rows, family, p)
    if not family.modes:
        return rows
    key, masked = streams.child(key, _BRANCH), 0.0 if masked is None else masked
    failed = rows.failures
    chances = jnp.concatenate([jnp.full((1, len(failed)), masked), (1 - masked) * _shares(rows, family, p)])
    if rows.mode is not None:
        return _shared_out(rows, jnp.where(failed > 0, chances, np.eye(len(chances), 1)), key)
    if rows.until is not None and rows.between is not None:
        # A truncated unit that was last seen running has failed unseen.
        failed = jnp.where((rows.between > 0) & (rows.upper == rows.until), 0.0, failed)
    draw = streams.uniform(key, len(failed))
    mode = jnp.sum(jnp.cumsum(chances[:-1], axis=0) <= draw, axis=0)
    return rows._replace(mode=jnp.where(failed > 0, mode, 0.0))


def _with_immune(rows: Rows, family: Family, p: Params) -> Rows:
    """A unit that is watched for ever and never fails is seen running once all who can fail have done so."""
    parts = panels.simple_parts(family, p)
    if isinstance(family, Exposed) and PIECES in p:
        parts = [(exposed(part, family.ramps), {**own, PIECES: p[PIECES]}) for part, own in parts]
    ends = [part.time_at_hazard(jnp.asarray(panels.LAST_HAZARD), own) for part, own in parts]
    end = jnp.minimum(reduce(jnp.maximum, ends), LARGEST / 2)
    never = rows.time >= LARGEST
    if rows.late is not None and rows.entry is not None:
        end = jnp.maximum(end, jnp.where(rows.late > 0, rows.entry, end))
    rows = rows._replace(time=jnp.where(never, end, rows.time))
    if rows.upper is not None:
        rows = rows._replace(upper=jnp.where(never, end + jnp.abs(end), rows.upper))
    if rows.failed is None:
        return rows
    survived = never * rows.failed + (0.0 if rows.survived is None else rows.survived)
    return rows._replace(failed=rows.failed * ~never, survived=survived)


def _shares(rows: Rows, family: Family, p: Params) -> Array:
    """[mode, row]: the chance of each mode, given the time or the interval of the failure."""
    compound = family.compound
    assert compound is not None
    terms = series.log_hazards(compound, rows.time, p)
    if rows.left is not None or rows.between is not None:
        lower, upper, bracketed = series.brackets(rows.time, rows.upper, rows.left, rows.between)
        within = series.log_chances(compound, lower, upper, p)
        terms = [jnp.where(bracketed, *pair) for pair in zip(within, terms, strict=True)]
    return jnp.nan_to_num(jnp.exp(jnp.stack(terms) - log_sum(terms)))


def _shared_out(rows: Rows, chances: Array, key: Array) -> Rows:
    """Each copy of a cell takes a binomial share of what the earlier ones left."""
    copies = len(chances)
    size = len(rows.count) // copies
    chances = chances[:, :size]
    rest = jnp.cumsum(chances[::-1], axis=0)[::-1]
    shares = jnp.where(rest > 0, jnp.minimum(chances / jnp.where(rest > 0, rest, 1.0), 1.0), 1.0)

    def take(left: Array, copy: tuple[Array, Array]) -> tuple[Array, Array]:
        drawn = jax.random.binomial(streams.jax_key(copy[0]), left, copy[1], dtype=jnp.float64)
        return left - drawn, drawn

    keys = streams.child(key, jnp.arange(copies))
    return rows._replace(count=jax.lax.scan(take, rows.count[:size], (keys, shares))[1].ravel())
