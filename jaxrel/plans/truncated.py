"""Units that are in the data only because they failed in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.numerics.pytree import Array
from jaxrel.plans import checks
from jaxrel.plans.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Truncated(Plan):
    """`n` failures, each on record only because it came by `until`, and after `entry` if that is given.

    Each of the two is one number, or a list whose values the units take in turn. `inf` and `-inf` set no
    limit. How many units failed outside their windows is not known.

    >>> Truncated(100, until=[250, 500, 750, 1000])
    Truncated(n=100, until=[250.0, 500.0, 750.0, 1000.0])
    """

    kind = "truncated"
    _traced = ("until", "entry")

    n: int
    until: Array
    entry: Array | None = None

    def __post_init__(self) -> None:
        self._set(n=checks.whole("n", self.n))
        self._set(until=self._limits("until", self.until, np.inf))
        if self.entry is None:
            return
        self._set(entry=self._limits("entry", self.entry, -np.inf))
        if len({len(self.until), len(self.entry)} - {1}) > 1:
            raise DataError(f"`until` has {len(self.until)} entries but `entry` has {len(self.entry)}.")
        if not checks.is_traced(self):
            entry, until = np.broadcast_arrays(self.entry, self.until)
            checks.refuse(entry >= until, entry, "A unit's entry must come before its until")

    @property
    def units(self) -> int:
        return self.n

    def windows(self) -> tuple[Array, Array]:
        """Each unit's entry and until."""
        entry, turn = np.array([-np.inf]) if self.entry is None else self.entry, np.arange(self.n)
        return entry[turn % len(entry)], self.until[turn % len(self.until)]

    def _limits(self, name: str, values: Any, open_end: float) -> Array:
        several = np.iterable(values) and not isinstance(values, str)
        found = checks.numbers(name, values if several else [values], open_end)
        if len(found) > self.n:
            raise DataError(f"`{name}` has {len(found)} entries, which is more than the {self.n} units.")
        return found
