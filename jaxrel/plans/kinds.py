"""The plans of a test at one set of conditions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxrel.errors import DataError
from jaxrel.numerics.pytree import Array
from jaxrel.plans import checks
from jaxrel.plans.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Complete(Plan):
    """`n` units, each run until it fails."""

    kind = "complete"

    n: int

    def __post_init__(self) -> None:
        self._set(n=checks.whole("n", self.n))

    @property
    def units(self) -> int:
        return self.n


@dataclass(frozen=True, eq=False, repr=False)
class TypeI(Plan):
    """`n` units, run until the time `stop`."""

    kind = "type-i"
    _traced = ("stop",)

    n: int
    stop: Array

    def __post_init__(self) -> None:
        self._set(n=checks.whole("n", self.n), stop=checks.number("stop", self.stop))

    @property
    def units(self) -> int:
        return self.n


@dataclass(frozen=True, eq=False, repr=False)
class TypeII(Plan):
    """`n` units, run until `failures` of them have failed."""

    kind = "type-ii"

    n: int
    failures: int

    def __post_init__(self) -> None:
        self._set(n=checks.whole("n", self.n), failures=checks.whole("failures", self.failures))
        if self.failures > self.n:
            raise DataError(f"A test of {self.n} units cannot run until {self.failures} failures.")

    @property
    def units(self) -> int:
        return self.n

    @property
    def removed(self) -> tuple[int, ...]:
        """The same test as a progressive one."""
        return (0,) * (self.failures - 1) + (self.n - self.failures,)


@dataclass(frozen=True, eq=False, repr=False)
class Progressive(Plan):
    """At the j-th failure, `removed[j]` running units are withdrawn at random. `n`, if given, is checked."""

    kind = "progressive"

    removed: Sequence[int]
    n: int | None = None

    def __post_init__(self) -> None:
        self._set(removed=checks.wholes("removed", self.removed, least=0))
        if self.n is not None and checks.whole("n", self.n) != self.units:
            raise DataError(
                f"The removals do not add up: {self.failures} failures and {sum(self.removed)} removals "
                f"make {self.units} units, not n = {self.n}."
            )
        self._set(n=self.units)

    @property
    def units(self) -> int:
        return self.failures + sum(self.removed)

    @property
    def failures(self) -> int:
        return len(self.removed)


@dataclass(frozen=True, eq=False, repr=False)
class Inspections(Plan):
    """`n` units, looked at only at `times`. The test ends at the last of them."""

    kind = "inspections"
    _traced = ("times",)

    n: int
    times: Array

    def __post_init__(self) -> None:
        self._set(n=checks.whole("n", self.n), times=checks.increasing("The inspection times", self.times))

    @property
    def units(self) -> int:
        return self.n


@dataclass(frozen=True, eq=False, repr=False)
class RankedSet(Plan):
    """In each of `cycles` cycles, one unit of every rank is measured, each from its own set of `set_size`."""

    kind = "ranked-set"

    set_size: int
    cycles: int

    def __post_init__(self) -> None:
        self._set(set_size=checks.whole("set_size", self.set_size))
        self._set(cycles=checks.whole("cycles", self.cycles))

    @property
    def units(self) -> int:
        return self.set_size * self.cycles

    def ranks(self) -> tuple[Array, Array]:
        """Each unit's rank and set size, cycle by cycle."""
        return np.tile(np.arange(1, self.set_size + 1), self.cycles), np.full(self.units, self.set_size)


@dataclass(frozen=True, eq=False, repr=False)
class Ranks(Plan):
    """A ranked-set sample with any `rank` for each unit. `set_size` is one number, or one for each unit."""

    kind = "ranks"

    rank: Array
    set_size: Array

    def __post_init__(self) -> None:
        rank = checks.wholes("rank", self.rank, least=1)
        sizes = self.set_size if np.iterable(self.set_size) else [self.set_size] * len(rank)
        sizes = checks.wholes("set_size", sizes, least=1)
        if len(sizes) != len(rank):
            raise DataError(f"There are {len(rank)} ranks but {len(sizes)} set sizes.")
        checks.refuse(np.greater(rank, sizes), rank, "A rank cannot be above its set size")
        self._set(rank=rank, set_size=sizes)

    @property
    def units(self) -> int:
        return len(self.rank)

    def ranks(self) -> tuple[Array, Array]:
        """Each unit's rank and set size."""
        return np.array(self.rank), np.array(self.set_size)
