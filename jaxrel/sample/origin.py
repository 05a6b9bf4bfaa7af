"""The record of how a table was read."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

# Turns a row's index into the words that lead a message about it.
Place = Callable[[int], str]


def row_number(index: int) -> str:
    return f"Row {index + 1}"


@dataclass(frozen=True)
class Reading:
    """Where a sample came from, and what the reader took each column to be."""

    # The file's name; None for a DataFrame.
    source: str | None = None
    # Pairs of a role and the header of the column that has it.
    columns: tuple[tuple[str, str], ...] = ()
    unit: str | None = None
    # What was assumed or left out, a sentence each.
    notes: tuple[str, ...] = ()
    # The file's own line number for each row.
    lines: np.ndarray | None = field(default=None, compare=False, repr=False)
    # Pairs of a covariate's name and its header as the table spelt it, such as ("Temp", "Temp (K)").
    headers: tuple[tuple[str, str], ...] = field(default=(), compare=False)
    # How the table was laid out, in words. Like the headers, it is not saved with the sample.
    layout: str = field(default="", compare=False)

    def place(self, index: int) -> str:
        if self.lines is None:
            return f"{self.source}, row {index + 1}" if self.source else row_number(index)
        return f"{self.source}, line {self.lines[index]} (row {index + 1})"
