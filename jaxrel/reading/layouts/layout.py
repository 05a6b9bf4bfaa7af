"""What every layout offers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxrel.reading.cells.status_words import BEFORE, RUNNING
from jaxrel.reading.roles.assignment import Assignment

# A lower end, an upper end and a count for every row of the table.
Part = tuple[np.ndarray | float, np.ndarray | float, np.ndarray]


@dataclass(frozen=True)
class Units:
    """A row stands for units whose life lies in (lower, upper]. NaN is an open end."""

    lower: np.ndarray
    upper: np.ndarray
    # The sample's other columns, such as count.
    more: Mapping[str, np.ndarray] = field(default_factory=dict)
    # The table's row behind each, unless they are one for one.
    rows: np.ndarray | None = None

    @classmethod
    def at(cls, time: np.ndarray, side: np.ndarray, more: Mapping[str, np.ndarray]) -> "Units":
        return cls(np.where(side == BEFORE, np.nan, time), np.where(side == RUNNING, np.nan, time), more)

    @classmethod
    def stacked(cls, parts: Iterable[Part]) -> "Units":
        lower, upper, count = np.stack([np.broadcast_arrays(*part) for part in parts], axis=-1)
        rows, part = np.nonzero(count != 0)
        return cls(lower[rows, part], upper[rows, part], {"count": count[rows, part]}, rows)

    @property
    def running(self) -> np.ndarray:
        return ~np.isfinite(self.upper)

    @property
    def time(self) -> np.ndarray:
        return np.where(self.running, self.lower, self.upper)


class Layout(NamedTuple):
    # Completes "The table is ...".
    name: str
    # It is not tried if the caller named any other role.
    roles: frozenset[str]
    # Gives out the roles and returns True, or declines. It raises a Question where the table may be its own.
    claim: Callable[[Assignment], bool]
    read: Callable[[Assignment], Units]


# The roles that go with any row of units that share one fate.
ROW_ROLES = frozenset({"event", "censored", "count", "entry", "removed", "rank", "set_size"})
