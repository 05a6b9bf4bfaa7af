"""From a sample to the rows that kernels read: sorted, with equal rows merged, and padded.

The result depends on the units alone, not on their order or on how they were counted.
"""

from typing import Any

import jax
import numpy as np

from jaxrel.families.family import Family
from jaxrel.model.rows import Cells, Data, Rows, padded_size
from jaxrel.numerics.pytree import Array
from jaxrel.sample.arrays import namespace
from jaxrel.sample.modes import mode_codes
from jaxrel.sample.sample import Sample

_KINDS = ("failed", "survived", "left", "between")


def rows_of(sample: Sample, family: Family, design: Array = None, stratum: Array = None) -> Rows:
    """A row for each of the sample's. It takes traced samples too."""
    xp: Any = namespace(*jax.tree.leaves(sample.with_plan(None)), design)
    edge = {"positive": 0.0, "counts": -1.0, "real": -np.inf}[family.support]
    lower = sample.lower if sample.entry is None else xp.maximum(sample.lower, sample.entry)
    # A unit that is seen only if it fails by `until` has failed by then.
    upper = sample.upper if sample.until is None else xp.minimum(sample.upper, sample.until)
    exact, running, closed = sample.lower == sample.upper, upper == np.inf, lower > edge
    kinds = {"failed": exact, "survived": running & closed, "left": ~exact & ~running & ~closed}
    kinds["between"] = ~exact & ~running & closed
    # A unit still running at the very start says nothing.
    count = xp.where((sample.upper == np.inf) & ~closed, 0.0, sample.count)
    time = xp.where(exact | closed, lower, upper)
    time = xp.where(count > 0, time, time[xp.argmax(count > 0)])
    weights = {name: (rows & (count > 0)).astype(float) for name, rows in kinds.items()}
    if sample.removed is not None:
        weights["survived"] = weights["survived"] + sample.removed * weights["failed"]
    # An interval from 0 is left-censored, and left censoring after a late entry is an interval.
    possible = sample.kinds | ({"left", "between"} if sample.kinds & {"left", "between"} else set())
    if sample.until is not None and "survived" in possible:
        possible |= {"between"}
    rows = Rows(time, count, design=design, stratum=stratum, rank=sample.rank, set_size=sample.set_size)
    rows = rows._replace(**{name: weights[name] for name in possible if xp is not np or weights[name].any()})
    if rows.between is not None:
        beyond = time + (1.0 if family.discrete else xp.where(time == 0, 1.0, xp.abs(time)))
        rows = rows._replace(upper=xp.where(rows.between > 0, upper, beyond))
    if family.modes and sample.mode is not None:
        rows = rows._replace(mode=xp.asarray(mode_codes(sample.mode, family.modes)))
    if sample.entry is not None:
        late = (sample.entry > edge) & (count > 0)
        if xp is not np or late.any():
            rows = rows._replace(late=late.astype(float), entry=xp.where(late, sample.entry, time))
    if sample.until is not None:
        truncated = (sample.until < np.inf) & (count > 0)
        if xp is not np or truncated.any():
            rows = rows._replace(
                truncated=truncated.astype(float), until=xp.where(truncated, sample.until, time)
            )
    return rows


def tidy(rows: Rows, pool: bool = False) -> Data:
    """For rows [group, row]. With `pool`, rows of all strata are merged by value, as distances need."""
    rows, _ = _merged(_split(rows))
    stratum = np.zeros(rows.count.shape, int) if rows.stratum is None else rows.stratum
    rows = rows._replace(stratum=None)
    if not pool or (rows.rank is None and not stratum.any()):
        return Data(rows, Cells(rows.count, stratum))
    pooled, row = _merged(rows._replace(rank=None, set_size=None))
    return Data(pooled, Cells(rows.count, stratum, row))


def _split(rows: Rows) -> Rows:
    """Removals as rows of their own."""
    if rows.failed is None or rows.survived is None or not (rows.failed * rows.survived).any():
        return rows
    both = (rows.failed > 0) & (rows.survived > 0)
    zeros = {name: np.zeros(both.shape) for name in (*_KINDS, "mode") if getattr(rows, name) is not None}
    removed = rows._replace(
        count=rows.count * rows.survived * both, **(zeros | {"survived": np.ones(both.shape)})
    )
    kept = rows._replace(survived=rows.survived * ~both)
    return jax.tree.map(lambda *columns: np.concatenate(columns, axis=1), kept, removed)


def _merged(rows: Rows) -> tuple[Rows, np.ndarray]:
    """The distinct rows in order, and where each of the given ones went."""
    groups, size = rows.count.shape
    design = [] if rows.design is None else list(np.moveaxis(rows.design, -1, 0))
    others = (
        rows.survived,
        rows.left,
        rows.between,
        rows.upper,
        rows.late,
        rows.entry,
        rows.truncated,
        rows.until,
        rows.rank,
        rows.set_size,
        rows.mode,
    )
    keys = [key for key in (rows.count == 0, rows.stratum, *design, rows.time, *others) if key is not None]
    keys = [key for key in keys if key is rows.time or (key != key[:, :1]).any()]
    order = np.lexsort(keys[::-1], axis=-1)
    group = np.arange(groups)[:, None]
    count = rows.count[group, order]
    new = np.zeros((groups, size), bool)
    new[:, 0] = True
    for key in keys:
        ordered = key[group, order]
        new[:, 1:] |= ordered[:, 1:] != ordered[:, :-1]
    new &= count > 0
    place = np.maximum(new.cumsum(axis=1) - 1, 0)
    width = padded_size(int(place.max()) + 1)
    # Padding repeats the last real row.
    source = np.zeros((groups, width), int)
    at_group, at = np.nonzero(new)
    source[at_group, place[at_group, at]] = at
    source = order[group, np.maximum.accumulate(source, axis=1)]
    total = np.bincount((place + width * group).ravel(), count.ravel(), groups * width).reshape(groups, width)
    went = np.empty_like(place)
    went[group, order] = place
    return jax.tree.map(lambda column: column[group, source], rows)._replace(count=total), went
