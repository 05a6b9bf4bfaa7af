"""The plans of a test at one set of conditions."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jaxrel.errors import DataError, unknown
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
class Hybrid(Plan):
    """`n` units, run until `failures` of them have failed or until the time `stop`.

    The test ends at whichever comes first, or with `wait="last"` at whichever comes last.
    """

    kind = "hybrid"
    _traced = ("stop",)

    n: int
    failures: int
    stop: Array
    wait: str = "first"

    def __post_init__(self) -> None:
        untimed = TypeII(self.n, self.failures)
        self._set(n=untimed.n, failures=untimed.failures, stop=checks.number("stop", self.stop))
        if not isinstance(self.wait, str) or self.wait not in ("first", "last"):
            raise unknown("value of wait,", self.wait, ("first", "last"))

    @property
    def units(self) -> int:
        return self.n

    @property
    def removed(self) -> tuple[int, ...]:
        """The removals of the same test without its stop."""
        return TypeII(self.n, self.failures).removed


@dataclass(frozen=True, eq=False, repr=False)
class Progressive(Plan):
    """At the j-th failure, `removed[j]` running units are withdrawn at random. `n`, if given, is checked.

    With `stop`, the test ends at that time if it has not ended before. If `adaptive`, it runs on instead,
    and withdraws no unit after `stop` until its last failure (Ng, Kundu and Chan, 2009).
    """

    kind = "progressive"
    _traced = ("stop",)

    removed: Sequence[int]
    n: int | None = None
    _: KW_ONLY
    stop: Array | None = None
    adaptive: bool = False

    def __post_init__(self) -> None:
        self._set(removed=checks.wholes("removed", self.removed, least=0))
        if self.n is not None and checks.number("n", self.n) != self.units:
            raise DataError(
                f"The removals do not add up: {self.failures} failures and {sum(self.removed)} removals "
                f"make {self.units} units, not n = {self.n}. A time to end at is given as stop=."
            )
        if not isinstance(self.adaptive, bool | np.bool_):
            raise DataError(f"adaptive must be true or false, not {self.adaptive!r:.60}.")
        if self.adaptive and self.stop is None:
            raise DataError("An adaptive test needs `stop`, the time after which it withdraws no units.")
        stop = None if self.stop is None else checks.number("stop", self.stop)
        self._set(n=self.units, stop=stop, adaptive=bool(self.adaptive))

    @property
    def units(self) -> int:
        return self.failures + sum(self.removed)

    @property
    def failures(self) -> int:
        """The failures of a test that runs to its end."""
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
    """In each of `cycles` cycles, one unit of every rank is measured, each from its own set of `set_size`.

    A set is ranked by a normal score that has this `correlation` with the value's own (Dell and Clutter,
    1972). Below 1 the ranks are imperfect, and a likelihood fit, which takes them as perfect, is biased.
    """

    kind = "ranked-set"

    set_size: int
    cycles: int
    correlation: float = 1.0

    def __post_init__(self) -> None:
        self._set(set_size=checks.whole("set_size", self.set_size))
        self._set(
            cycles=checks.whole("cycles", self.cycles), correlation=checks.correlation(self.correlation)
        )

    @property
    def units(self) -> int:
        return self.set_size * self.cycles

    def ranks(self) -> tuple[Array, Array]:
        """Each unit's rank and set size, cycle by cycle."""
        return np.tile(np.arange(1, self.set_size + 1), self.cycles), np.full(self.units, self.set_size)


@dataclass(frozen=True, eq=False, repr=False)
class Ranks(Plan):
    """A ranked-set sample with any `rank` for each unit. `set_size` is one number, or one for each unit.

    `correlation` is as in `RankedSet`.
    """

    kind = "ranks"

    rank: Array
    set_size: Array
    correlation: float = 1.0

    def __post_init__(self) -> None:
        rank = checks.wholes("rank", self.rank, least=1)
        sizes = self.set_size if np.iterable(self.set_size) else [self.set_size] * len(rank)
        sizes = checks.wholes("set_size", sizes, least=1)
        if len(sizes) != len(rank):
            raise DataError(f"There are {len(rank)} ranks but {len(sizes)} set sizes.")
        checks.refuse(np.greater(rank, sizes), rank, "A rank cannot be above its set size")
        self._set(rank=rank, set_size=sizes, correlation=checks.correlation(self.correlation))

    @property
    def units(self) -> int:
        return len(self.rank)

    def ranks(self) -> tuple[Array, Array]:
        """Each unit's rank and set size."""
        return np.array(self.rank), np.array(self.set_size)


def stop_rule(plan: Plan) -> str | None:
    """What the stop does to a test that counts its failures: "first", "last" or "adaptive". Else None."""
    if isinstance(plan, Hybrid):
        return plan.wait
    if isinstance(plan, Progressive) and plan.stop is not None:
        return "adaptive" if plan.adaptive else "first"
    return None
