"""A finished study, fresh from a run or reopened from its folder."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from jaxrel.errors import DataError
from jaxrel.options import checks_options
from jaxrel.output import typeset
from jaxrel.replications.cell import Outcomes
from jaxrel.replications.folder import Folder
from jaxrel.replications.outline import Outline
from jaxrel.replications.scores import COLUMNS, KEYS, REPLICATION_COLUMNS, list_replications, score_cell
from jaxrel.replications.tables import grids
from jaxrel.runtime.memory import require

# Beyond this share, failures can bias the scores by more than their Monte Carlo error.
TOLERATED_FAILURES = 0.01
_MOST_ROWS_SHOWN = 40
_MOST_DECIMALS = 16
# A value in a column of text costs about this much while the pieces of a table are joined.
_BYTES_PER_VALUE = 24


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """`table` has a row per cell, quantity, estimator and method. `labels` names its first columns."""

    table: pd.DataFrame
    labels: tuple[str, ...]
    title: str
    folder: Path | None
    _outlines: Sequence[Outline]
    _outcomes: Callable[[int], Outcomes]

    @cached_property
    def replications(self) -> pd.DataFrame:
        """The estimate and limits of every replication behind each row of `table`. NaN marks a failure."""
        columns = [*self.labels, *REPLICATION_COLUMNS]
        rows = int(self.table["replications"].sum())
        require(rows * len(columns) * _BYTES_PER_VALUE, f"A table of {rows:,} replications")
        cells = (list_replications(outline, self._outcomes(n)) for n, outline in enumerate(self._outlines))
        return pd.concat([frame for cell in cells for frame in cell], ignore_index=True)[columns]

    @property
    def notes(self) -> tuple[str, ...]:
        """Reasons to doubt the scores."""
        share = self.table["failed"] / self.table["replications"]
        doubtful = int((share > TOLERATED_FAILURES).sum())
        if not doubtful:
            return ()
        worst = self.table.iloc[int(share.argmax())]
        where = [f"{name}={worst[name]}" for name in self.labels] + [worst[key] for key in KEYS if worst[key]]
        others = f" In all, {doubtful} rows are above {TOLERATED_FAILURES:.0%}." if doubtful > 1 else ""
        return (
            f"{worst['failed']:,} of {worst['replications']:,} replications ({share.max():.1%}) failed for "
            f"{', '.join(where)}.{others} They are counted in `failed`, and do not cover.",
        )

    def plot(self, *arguments: Any, **options: Any) -> Any:
        """Draws the scores. See `jaxrel.plots.study`."""
        from jaxrel.figures.scores import study

        return study(self.table, *arguments, **options)

    @checks_options
    def to_latex(
        self, scores: Any = None, across: str | None = None, decimals: int | None = None, errors: bool = True
    ) -> str:
        """The scores as LaTeX tables for the booktabs package: one of estimates, and one of intervals.

        `scores` are columns of `table`; by default bias, mse, coverage and length. `across` is the label
        whose values head groups of columns; by default the estimator or the method, and "" for none. Each
        score is rounded to the second digit of its Monte Carlo error, which follows in parentheses, unless
        `decimals` is given. `errors=False` leaves those errors out.
        """
        return self._typeset(typeset.latex, scores, across, decimals, errors)

    @checks_options
    def to_markdown(
        self, scores: Any = None, across: str | None = None, decimals: int | None = None, errors: bool = True
    ) -> str:
        """The tables of `to_latex`, with its options, as Markdown."""
        return self._typeset(typeset.markdown, scores, across, decimals, errors)

    def _typeset(
        self, write: Any, scores: Any, across: str | None, decimals: int | None, errors: bool
    ) -> str:
        if decimals is not None and (isinstance(decimals, bool) or decimals not in range(_MOST_DECIMALS + 1)):
            raise DataError(f"decimals is a whole number from 0 to {_MOST_DECIMALS}, not {decimals!r:.60}.")
        found = grids(
            self.table, self.labels, self.title, self._outlines, self._outcomes, scores, across, errors
        )
        return "\n".join(write(grid, None if decimals is None else int(decimals)) for grid in found)

    def __repr__(self) -> str:
        text = self._brief().to_string(
            index=False, max_rows=_MOST_ROWS_SHOWN, float_format=_number, na_rep=""
        )
        return "\n".join([self._heading(), text, *self.notes])

    def _repr_html_(self) -> str:
        table = self._brief().to_html(index=False, max_rows=_MOST_ROWS_SHOWN, float_format=_number, na_rep="")
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<div><p><strong>{escape(self._heading())}</strong></p>{table}{notes}</div>"

    def _heading(self) -> str:
        counts = sorted({outline.replications for outline in self._outlines})
        size = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
        cells = f"{len(self._outlines):,} cells of " if len(self._outlines) > 1 else ""
        return f"{self.title or 'Study'}: {cells}{size} replication{'' if counts == [1] else 's'}"

    def _brief(self) -> pd.DataFrame:
        """The columns that most readers want first."""
        if any(outline.methods for outline in self._outlines):
            scores = ["method", "truth", "bias", "rmse", "coverage", "coverage_se"]
            scores += ["lower_error", "upper_error", "length"]
        else:
            scores = ["truth", "mean", "median", "bias", "bias_se", "rmse", "mre"]
        counts = [name for name in ("infinite", "failed") if self.table[name].any()]
        return self.table[[*self.labels, "quantity", "estimator", *scores, *counts]]


def assemble(
    outlines: Sequence[Outline],
    rows: Mapping[int, list[dict[str, Any]]],
    outcomes: Callable[[int], Outcomes],
    title: str,
    folder: Path | None,
) -> Study:
    """The study whose cells, by number, have these rows of scores."""
    labels = tuple(dict.fromkeys(name for outline in outlines for name in outline.labels))
    table = pd.DataFrame(
        [row for number in sorted(rows) for row in rows[number]], columns=[*labels, *COLUMNS]
    )
    if len(levels := {outline.definition["level"] for outline in outlines}) == 1:
        table.attrs["level"] = levels.pop()
    return Study(table, labels, title, folder, outlines, outcomes)


def open_study(folder: str | PathLike[str]) -> Study:
    """Reopens the finished study in a folder that was given as `out`. Nothing is run or written."""
    kept = Folder.read(folder)
    rows = {
        number: score_cell(outline, kept.finished(number)) for number, outline in enumerate(kept.outlines)
    }
    return assemble(kept.outlines, rows, kept.finished, kept.title, kept.path)


def _number(value: float) -> str:
    return f"{value:.4g}"
