"""Finds the resamples that are equal. Small samples of counts have few distinct ones."""

import hashlib
import threading
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxrel.batch.lanes import across
from jaxrel.batch.sources import Cases, Source
from jaxrel.estimators.setup import Setup
from jaxrel.numerics import streams
from jaxrel.numerics.pytree import Array, pytree

# Estimators share draws, so each thread keeps the matches of the last two samples: a pair's two sides.
_thread = threading.local()


class Matches(NamedTuple):
    # For each lane, which distinct resample it is; and for each of those, one flat index of a lane.
    which: np.ndarray
    example: np.ndarray


@pytree
class _Fingerprint:
    """A 64-bit sum over a resample's units that depends on their values alone."""

    setup: Setup
    source: Source

    @property
    def width(self) -> int:
        return self.source.width

    def __call__(self, index: Array, solver: None) -> Array:
        rows, cells = self.source.draw(self.setup, index)
        mark: Array = np.uint64(0)
        for column in rows._replace(count=None):
            if column is not None:
                mark = streams.child(mark, jax.lax.bitcast_convert_type(column.astype(float), jnp.uint64))
        if cells is not None and cells.row is not None:
            mark = streams.child(mark[cells.row], cells.stratum)
        return jnp.sum(mark * (rows if cells is None else cells).count.astype(jnp.uint64))


def matches(setup: Setup, source: Source, lanes: np.ndarray) -> Matches:
    """Over all groups, for lanes [group, resample] that count from 0."""
    if not isinstance(source, Cases):
        return _matches(setup, source, lanes)
    leaves, structure = jax.tree.flatten(source)
    content = hashlib.blake2b(b"".join(leaf.tobytes() for leaf in leaves)).digest()
    key = (structure, tuple(leaf.shape for leaf in leaves), lanes.shape, content)
    recent = getattr(_thread, "recent", {})
    if key not in recent:
        _thread.recent = recent = dict([*recent.items()][-1:]) | {key: _matches(setup, source, lanes)}
    return recent[key]


def _matches(setup: Setup, source: Source, lanes: np.ndarray) -> Matches:
    which, distinct = pd.factorize(across(_Fingerprint(setup, source), lanes).ravel())
    example = np.empty(len(distinct), np.int64)
    example[which] = np.arange(len(which))
    return Matches(which.reshape(lanes.shape), example)
