"""Gathers many samples into a few shapes, since each shape has its own kernel."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeVar

import jax
import numpy as np

from jaxrel.estimators.criterion import Criterion
from jaxrel.fitting.sources import Observed
from jaxrel.model.rows import Data
from jaxrel.runtime import workers

# Fitting this many rows of padding takes about as long as compiling for one more size.
_ROWS_PER_COMPILATION = 1 << 21
# The common shape of small samples: its rows, cells and units; and its strata and units in a ranked set.
_COMMON_ROWS, _COMMON_SET = 32, 6

Job = TypeVar("Job")


def size_classes(sizes: np.ndarray) -> Iterator[np.ndarray]:
    """The groups that share each padded size. Padding at most doubles the rows, but for a fixed allowance."""
    left = np.argsort(-sizes, kind="stable")
    while len(left):
        widest = sizes[left[0]]
        cheap = np.cumsum(widest - sizes[left]) <= _ROWS_PER_COMPILATION
        members = np.count_nonzero(cheap | (2 * sizes[left] >= widest))
        yield left[:members]
        left = left[members:]


def in_common_shape(job: Job) -> Job:
    """The same job, padded so that the small designs of a grid share its kernel. Each lane takes longer.

    Ordinal ties leave out each cell in turn, so their work would grow with the square of the padding.
    """
    parts, structure = jax.tree.flatten(job, _is_part)
    ordinal = any(isinstance(part, Criterion) and part.ties == "ordinal" for part in parts)
    return jax.tree.unflatten(structure, map(_padded, parts)) if workers.on_cpu() and not ordinal else job


def resamples_many_samples(job: Job) -> bool:
    """Whether it draws the observed units of a study's replications."""
    return any(isinstance(part, Observed) and len(part.key) > 1 for part in jax.tree.leaves(job, _is_part))


def _is_part(node: Any) -> bool:
    return isinstance(node, Criterion | Data | Observed)


def _padded(part: Any) -> Any:
    if isinstance(part, Criterion):
        strata, largest = (
            max(most, _COMMON_SET) if most > 1 else 1 for most in (part.strata, part.largest_set)
        )
        return replace(part, strata=strata, largest_set=largest)
    return part.widened(_COMMON_ROWS) if _is_part(part) else part
