"""Small kernels that the host calls step by step.

A whole job, compiled, is quick to run, slow to compile, and of use to nothing else. One small analysis is
better served by the same job run on NumPy arrays. It calls a shared kernel for each heavy part.

A part is given as `make(*fixed)`, which returns a function of one array. Bound here, that function takes and
gives NumPy arrays with a last axis of lanes, if there are any.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxrel.runtime import compiled
from jaxrel.runtime.gpus import gpus_for, turn_on
from jaxrel.runtime.lanes import CHUNK_ELEMENTS, SMALL_WIDTH, WIDEST_CHUNK, Job, first_chunks, take
from jaxrel.runtime.options import Effort
from jaxrel.runtime.settings import computing
from jaxrel.runtime.workers import spread

Array = Any
Maker = Callable[..., Callable[[Array], Any]]

# The elements of all the lanes that one kernel can hold data for.
ROOM = 1 << 18
# Lanes' data are cut into pieces of this many elements, so that all sizes share a kernel.
PIECE = 32
_CHUNKS_PER_CALL = 32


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
            bound.extend([kernel, *jax.device_put(leaves[:-1])])
        return bound[0](*bound[1:], x)

    def on_gpu(x: Array) -> Any:
        with turn_on(gpus[0]):
            return jax.device_get(here(x))

    call = on_gpu if (gpus := gpus_for(width)) else here

    def lanes(x: Array) -> Any:
        if x.ndim == 1:
            return jax.tree.map(np.asarray, call(x))
        live = _live(x)
        found = [call(lane) for lane in np.ascontiguousarray(x.T[live])]
        return jax.tree.map(lambda *each: _placed(np.array(each), live, x.shape[1]), *found)

    return lanes


def side_by_side(make: Maker, fixed: tuple, width: int, own: Any = None) -> Callable[[Array], Any]:
    """For many lanes. `own` is a last argument of `make`, [lane, piece, `width`, ...], with at most `ROOM`
    elements. A lane's result is the sum over its pieces, so one kernel serves any number of them.
    """
    chunk = max(1, min(CHUNK_ELEMENTS // width, WIDEST_CHUNK))
    pieces = 1 if own is None else jax.tree.leaves(own)[0].shape[1]
    held = jax.device_put((jax.tree.map(np.asarray, fixed), jax.tree.map(_in_room, own)))
    room = _CHUNKS_PER_CALL * chunk

    def call(index: Array, x: Array) -> Any:
        chunks = -(-len(index) // chunk)
        inputs = np.zeros(room, np.int32), np.empty((room, len(x)))
        inputs[0][: len(index)], inputs[0][len(index) :] = index, index[-1]
        inputs[1][: chunks * chunk] = x.T[inputs[0][: chunks * chunk] // pieces]
        chunked = [each.reshape(-1, chunk, *each.shape[1:]) for each in inputs]
        found = compiled.call(_in_chunks, (make,), *held, *chunked, np.int64(chunks), effort=Effort.MODEST)
        return jax.tree.map(lambda y: np.asarray(y).reshape(room, *y.shape[2:])[: len(index)], found)

    def lanes(x: Array) -> Any:
        live = _live(x)
        index = (live[:, None] * pieces + np.arange(pieces)).ravel()

        def summed(*parts: Array) -> Array:
            y = parts[0] if len(parts) == 1 else np.concatenate(parts)
            return _placed(sum(y[piece::pieces] for piece in range(pieces)), live, x.shape[1])

        return jax.tree.map(summed, *(call(index[i : i + room], x) for i in range(0, len(index), room)))

    return lanes


def _live(x: Array) -> Array:
    """The lanes that are not NaN, or else one that is."""
    live = np.flatnonzero(x[0] == x[0])
    return live if len(live) else np.zeros(1, int)


def _placed(values: Array, live: Array, lanes: int) -> Array:
    """From [live lane, ...] to [..., lane]."""
    values = values.transpose(*range(1, values.ndim), 0)
    if len(live) == lanes:
        return np.ascontiguousarray(values)
    placed = np.full((*values.shape[:-1], lanes), np.nan)
    placed[..., live] = values
    return placed


def _in_room(data: Array) -> Array:
    room = np.zeros((ROOM // data.shape[2], *data.shape[2:]), data.dtype)
    room[: data.shape[0] * data.shape[1]] = data.reshape(-1, *data.shape[2:])
    return room


def _alone(make: Maker, fixed: tuple, x: Array) -> Any:
    return make(*fixed)(x)


def _in_chunks(make: Maker, fixed: tuple, own: Any, index: Array, x: Array, real: Array) -> Any:
    def one(index: Array, x: Array) -> Any:
        data = [] if own is None else [jax.tree.map(lambda a: a.at[index].get(mode="promise_in_bounds"), own)]
        return make(*fixed, *data)(x)

    return first_chunks(jax.vmap(one), (index, x), real)
