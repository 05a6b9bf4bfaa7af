"""A sample as the arrays that kernels read."""

from typing import NamedTuple

from jaxrel.numerics.pytree import Array


class Rows(NamedTuple):
    """A row stands for `count` copies of: `failed` units that failed at `time`, `survived` units still
    running then, `left` units that had failed by then, and `between` units that failed in (time, upper].

    Those four are 0 or 1, except that `survived` may hold the removals of a progressive test. A kind
    that no row can have is None, and costs nothing. Every `time`, `upper` and `entry` is finite and inside
    the support, with `time < upper`, even where its weight is 0. Padding has a `count` of 0.
    """

    time: Array
    count: Array
    failed: Array | None = None
    survived: Array | None = None
    left: Array | None = None
    between: Array | None = None
    upper: Array | None = None
    # Where `late` is 1, the row was seen only because it outlived `entry`.
    late: Array | None = None
    entry: Array | None = None
    # A failure that was ranked `rank` in a set of `set_size`; 1 of 1 is an ordinary one.
    rank: Array | None = None
    set_size: Array | None = None
    # The formula's columns: rows by columns.
    design: Array | None = None
    # Whole numbers from 0. Units are resampled within strata.
    stratum: Array | None = None


def padded_size(size: int) -> int:
    """The next of 4, 8, 12, 16, 24, 32, 48, 64, 96...: data of similar size share compiled code."""
    power = 1 << max(2, (size - 1).bit_length())
    return 3 * power // 4 if power >= 16 and 4 * size <= 3 * power else power
