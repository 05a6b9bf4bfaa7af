"""Every unusable row of a table, so that a fleet can go on without the groups that hold them."""

import numpy as np

from jaxrel.errors import DataError
from jaxrel.sample.checks import worded


class Faults:
    """The first problem found in each row."""

    def __init__(self, rows: int) -> None:
        self.problems: list[tuple[str, tuple[np.ndarray, ...]]] = [("", ())]
        self.code = np.zeros(rows, int)
        # The table's row behind each one.
        self.origin = np.arange(rows)

    def add(self, bad: np.ndarray, problem: str, *columns: np.ndarray) -> None:
        self.code[bad & (self.code == 0)] = len(self.problems)
        self.problems.append((problem, columns))

    def follow(self, rows: np.ndarray) -> None:
        """From here on the rows are a sample's, which came from these `rows` of the table."""
        self.code, self.origin = self.code[rows], self.origin[rows]
        self.problems = [(text, tuple(column[rows] for column in columns)) for text, columns in self.problems]

    def reason(self, row: int) -> str:
        problem, columns = self.problems[self.code[row]]
        return f"Row {self.origin[row] + 1}: {worded(problem, columns, row)}"

    @property
    def stand_ins(self) -> np.ndarray:
        """Each row's own index, or a sound row's if it has a fault: rows keep their numbers."""
        if self.code.all():
            raise DataError(f"No row can be used. {self.reason(0)}")
        return np.where(self.code > 0, self.code.argmin(), np.arange(len(self.code)))
