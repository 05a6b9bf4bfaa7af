"""Small kernels that the host calls step by step.

A whole job, compiled, is quick to run, slow to compile, and of use to nothing else. One small analysis is
better served by the same job run on NumPy arrays. It calls a shared kernel for each heavy part.

A part is given as `make(*fixed)`, which returns a function from vector to vector. Bound here, it takes and
gives NumPy arrays with a last axis of lanes, if there are any.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxrel.runtime import compiled
from jaxrel.runtime.gpus import gpus_for, turn_on
from jaxrel.runtime.lanes import SMALL_WIDTH, Job, first_chunks, take
from jaxrel.runtime.options import Effort
from jaxrel.runtime.settings import computing
from jaxrel.runtime.workers import spread

Array = Any
Maker = Callable[..., Callable[[Array], Any]]

# The elements of all the lanes that one kernel can hold data for.
ROOM = 1 << 18
# Lanes' data are cut into pieces of this many elements, so that all sizes share a kernel.
PIECE = 16
# Late steps have few lanes left, and pay for a whole chunk and for the room of a whole call.
_CHUNK_ELEMENTS, _CHUNKS_PER_CALL = 2048, 32
# XLA reads an array in place if it starts at a multiple of this many bytes.
_ALIGNMENT = 64


def run(job: Job, groups: np.ndarray, lanes: Any, solver: Any) -> Any:
    """What `lanes.each` gives, with the host in the place of XLA."""

    def batch(chosen: np.ndarray) -> Any:
        own = take(job, groups[chosen[0]])
        with computing(), np.errstate(all="ignore"):
            if lanes is None:
                return jax.tree.map(lambda y: np.asarray(y)[None], own(None, solver))
            found = own(jax.tree.map(lambda x: np.moveaxis(np.asarray(x)[chosen], 0, -1), lanes), solver)
        return jax.tree.map(lambda y: np.moveaxis(y, -1, 0), found)

    most = max(1, ROOM // (job.width + -job.width % PIECE))
    runs = np.split(np.arange(len(groups)), np.flatnonzero(np.diff(groups)) + 1)
    batches = [part for each in runs for part in np.array_split(each, -(-len(each) // most))]
    if len(batches) == 1:
        return batch(batches[0])
    return jax.tree.map(lambda *each: np.concatenate(each), *spread(batch, batches))


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(tree))


def once(function: Callable[..., Any], settings: tuple, *arguments: Any) -> Any:
    """`function(*settings, *arguments)`, for a part that has no lanes."""
    if is_traced(arguments):
        return function(*settings, *arguments)
    found = compiled.call(function, settings, *jax.tree.map(np.asarray, arguments), effort=Effort.LEAST)
    return jax.tree.map(np.asarray, found)


def one_by_one(make: Maker, fixed: tuple, width: int) -> Callable[[Array], Any]:
    """For a few lanes. `width` is roughly the elements that one works on."""
    effort = Effort.LEAST if width <= SMALL_WIDTH else Effort.FULL
    fixed = jax.tree.map(np.asarray, fixed)
    bound: list[Any] = []

    def here(x: Array) -> Any:
        if not bound:
            kernel, leaves = compiled.kernel_for(_alone, (make,), (fixed, x), effort)
            bound.extend([kernel, *(leaves[:-1] if width <= SMALL_WIDTH else jax.device_put(leaves[:-1]))])
        return bound[0](*bound[1:], x)

    def on_gpu(x: Array) -> Any:
        with turn_on(gpus[0]):
            return jax.device_get(here(x))

    call = on_gpu if (gpus := gpus_for(width)) else here

    def lanes(x: Array) -> Any:
        if x.ndim == 1:
            return np.asarray(call(x))
        live = _live(x)
        found = [call(lane) for lane in np.ascontiguousarray(x.T[live])]
        return _placed(np.array([np.asarray(each) for each in found]), live, x.shape[1])

    return lanes


def side_by_side(make: Maker, fixed: tuple, width: int, own: Any = None) -> Callable[[Array], Any]:
    """For many lanes. `own` is a last argument of `make`, [lane, piece, `width`, ...], with at most `ROOM`
    elements. A lane's result is the sum over its pieces, so one kernel serves any number of them.
    """
    chunk = max(1, _CHUNK_ELEMENTS // max(width, PIECE))
    pieces = 1 if own is None else jax.tree.leaves(own)[0].shape[1]
    room, shape = _CHUNKS_PER_CALL * chunk, (_CHUNKS_PER_CALL, chunk)
    bound: list[Any] = []

    def call(index: Array, x: Array) -> Array:
        chunks = -(-len(index) // chunk)
        which, points = np.empty(room, np.int32), np.empty((room, x.shape[1]))
        which[: len(index)], which[len(index) :] = index, index[-1]
        points[: len(index)], points[len(index) : chunks * chunk] = x, x[-1]
        inputs = which.reshape(shape), points.reshape(*shape, -1), np.int64(chunks)
        if not bound:
            held = jax.tree.map(np.asarray, fixed), own and jax.device_put(jax.tree.map(_in_room, own))
            kernel, leaves = compiled.kernel_for(_in_chunks, (make,), (*held, *inputs), Effort.MODEST)
            bound.extend([kernel, *leaves[: -len(inputs)]])
        return np.asarray(bound[0](*bound[1:], *inputs)).reshape(room, -1)[: len(index)]

    def lanes(x: Array) -> Array:
        live = _live(x)
        index, points = (live[:, None] * pieces + np.arange(pieces)).ravel(), x.T.take(live.repeat(pieces), 0)
        parts = [call(index[i : i + room], points[i : i + room]) for i in range(0, len(index), room)]
        found = parts[0] if len(parts) == 1 else np.concatenate(parts)
        summed = np.einsum("lpk->lk", found.reshape(len(live), pieces, -1)) if pieces > 1 else found
        return _placed(summed, live, x.shape[1])

    return lanes


def _live(x: Array) -> Array:
    """The lanes that are not NaN, or else one that is."""
    live = np.flatnonzero(x[0] == x[0])
    return live if len(live) else np.zeros(1, int)


def _placed(values: Array, live: Array, lanes: int) -> Array:
    """From [live lane, result] to [result, lane]."""
    if len(live) == lanes:
        return np.ascontiguousarray(values.T)
    placed = np.full((values.shape[1], lanes), np.nan)
    placed[:, live] = values.T
    return placed


def _in_room(data: Array) -> Array:
    """The rest of the room is never read, so its memory is never touched."""
    shape = (ROOM // data.shape[2], *data.shape[2:])
    size = math.prod(shape) * data.itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    room = memory[-memory.ctypes.data % _ALIGNMENT :][:size].view(data.dtype).reshape(shape)
    room[: data.shape[0] * data.shape[1]].reshape(data.shape)[...] = data
    return room


def _alone(make: Maker, fixed: tuple, x: Array) -> Any:
    return make(*fixed)(x)


def _in_chunks(make: Maker, fixed: tuple, own: Any, index: Array, x: Array, real: Array) -> Any:
    def one(index: Array, x: Array) -> Any:
        data = [] if own is None else [jax.tree.map(lambda a: a.at[index].get(mode="promise_in_bounds"), own)]
        return make(*fixed, *data)(x)

    return first_chunks(jax.vmap(one), (index, x), real)
