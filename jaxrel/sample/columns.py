"""The columns that a sample consists of, before anything is checked or counted."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxrel.sample.arrays import Array, is_traced, namespace
from jaxrel.sample.origin import Reading, row_number


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Columns:
    """A row stands for `count` units whose value lies in (lower, upper]."""

    lower: Array
    upper: Array
    count: Array
    # -inf where a row has none.
    entry: Array | None
    # A row was seen only because it failed by then; inf where a row has no such limit.
    until: Array | None
    # Text: the cause of each failure, and "" for a running unit or an unknown cause.
    mode: np.ndarray | None
    # Units taken off test at each of the row's failures.
    removed: Array | None
    rank: Array | None
    set_size: Array | None
    inspections: Array | None
    plan: Any
    reading: Reading | None
    # The kinds of observation among the rows, or those that traced rows may hold. Removals are "survived".
    kinds: frozenset[str]
    _covariates: dict[str, Array]

    @classmethod
    def _assemble(cls, **fields: Any) -> Self:
        sample = object.__new__(cls)
        vars(sample).update(fields)
        return sample

    @property
    def covariates(self) -> dict[str, Array]:
        """Columns by name: float64, or objects that are str or None."""
        return dict(self._covariates)

    @property
    def modes(self) -> tuple[str, ...]:
        """The names of the failure modes that some unit failed by, sorted."""
        if self.mode is None:
            return ()
        plain = isinstance(self.count, np.ndarray) and self.count.ndim == 1
        return tuple(sorted(set((self.mode[self.count > 0] if plain else self.mode).tolist()) - {""}))

    @property
    def time(self) -> Array:
        """When each row failed or was found failed, or else when it was last seen running."""
        return namespace(self.lower, self.upper).where(self.upper < np.inf, self.upper, self.lower)

    @property
    def event(self) -> Array:
        """1 where the row had failed by its `time`, and 0 where it was still running."""
        return (self.upper < np.inf).astype(int)

    def __len__(self) -> int:
        return self.lower.shape[-1]

    def place(self, index: int) -> str:
        """The words that lead a message about a row: its number, and its line if it came from a file."""
        return self.reading.place(index) if self.reading else row_number(index)


def open_ends(lower: Array, upper: Array, entry: Array | None, until: Array | None) -> dict[str, Array]:
    """Gives each way of writing an open end, or no truncation, its one form."""
    lower = namespace(lower).where(lower != lower, -np.inf, lower)
    upper = namespace(upper).where(upper != upper, np.inf, upper)
    if entry is not None:
        entry = namespace(entry).where(entry != entry, -np.inf, entry)
        # An interval from 0 is the usual way to write left censoring, also after a late entry.
        from_zero = (lower == 0) & (entry > 0) & (entry < upper) & (upper < np.inf)
        lower = namespace(from_zero).where(from_zero, entry, lower)
        if not is_traced(entry) and (entry == -np.inf).all():
            entry = None
    if until is not None:
        until = namespace(until).where(until != until, np.inf, until)
        if not is_traced(until) and (until == np.inf).all():
            until = None
    return {"lower": lower, "upper": upper, "entry": entry, "until": until}
