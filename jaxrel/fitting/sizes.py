"""Gathers many samples into a few rectangles for the kernels."""

from collections.abc import Iterator

import numpy as np

# Fitting this many rows of padding takes about as long as compiling for one more size.
_ROWS_PER_COMPILATION = 1 << 21


def size_classes(sizes: np.ndarray) -> Iterator[np.ndarray]:
    """The groups that share each padded size. Padding at most doubles the rows, but for a fixed allowance."""
    left = np.argsort(-sizes, kind="stable")
    while len(left):
        widest = sizes[left[0]]
        cheap = np.cumsum(widest - sizes[left]) <= _ROWS_PER_COMPILATION
        members = np.count_nonzero(cheap | (2 * sizes[left] >= widest))
        yield left[:members]
        left = left[members:]
