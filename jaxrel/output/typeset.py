"""A table with grouped columns, as LaTeX or Markdown in which users' text stays text."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxrel.output.printable import printable

# Outside these powers of ten, a number is written with an exponent.
_PLAIN = range(-5, 7)
# Significant digits of a value that has no error to round it by.
_DIGITS = 4

# A bracket or a star that follows a line break would be read as its option.
_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"}
)
_MARKDOWN = str.maketrans(
    {mark: f"\\{mark}" for mark in "\\`*_[]{}|#!"}
    | {"&": "&amp;", "<": "&lt;", ">": "&gt;", "~": "&#126;", "$": "&#36;"}
)


class Measured(NamedTuple):
    """NaN stands for a value or an error that there is not."""

    value: float
    error: float = math.nan


Entry = str | int | Measured


class Grid(NamedTuple):
    """Each row has an entry for each of `keys`, and then one for each of `columns` in each of `groups`."""

    caption: str
    keys: Sequence[str]
    # One empty name where the columns are not grouped.
    groups: Sequence[str]
    columns: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    notes: Sequence[str]


def latex(grid: Grid, decimals: int | None = None) -> str:
    """A `table` environment, with the rules of the booktabs package."""

    def text(given: str) -> str:
        return printable(given).translate(_LATEX).replace("--", "-{}-")

    def number(written: str) -> str:
        digits, _, power = written.replace("inf", r"\infty").partition("e")
        if power:
            return rf"${digits}\times10^{{{int(power)}}}$"
        return digits if digits[0].isdigit() else f"${digits}$"

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    keys, width = len(grid.keys), len(grid.columns)
    head = [line([text(name) for name in (*grid.keys, *list(grid.columns) * len(grid.groups))])]
    if any(grid.groups):
        spans = [rf"\multicolumn{{{width}}}{{c}}{{{text(name)}}}" for name in grid.groups]
        rules = (
            rf"\cmidrule(lr){{{keys + i * width + 1}-{keys + (i + 1) * width}}}" for i in range(len(spans))
        )
        head = [line([""] * keys + spans), " ".join(rules), *head]
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{text(grid.caption)}}}",
        rf"\begin{{tabular}}{{{'l' * keys}{'r' * width * len(grid.groups)}}}",
        r"\toprule",
        *head,
        r"\midrule",
        *(line([_entry(entry, decimals, text, number) for entry in row]) for row in grid.rows),
        r"\bottomrule",
        r"\end{tabular}",
        rf"\par\smallskip{{\footnotesize {text(' '.join(grid.notes))}\par}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def markdown(grid: Grid, decimals: int | None = None) -> str:
    """A pipe table. It has one line of headers, so each column names its group."""

    def text(given: str) -> str:
        return printable(given).strip().translate(_MARKDOWN)

    scores = [f"{group}: {name}" if group else name for group in grid.groups for name in grid.columns]
    cells = [[text(name) for name in (*grid.keys, *scores)]]
    cells += [[_entry(entry, decimals, text, str) for entry in row] for row in grid.rows]
    widths, keys = [max(3, *map(len, column)) for column in zip(*cells, strict=True)], len(grid.keys)
    cells.insert(1, ["-" * size if i < keys else "-" * (size - 1) + ":" for i, size in enumerate(widths)])
    padded = (
        [cell.ljust(widths[i]) if i < keys else cell.rjust(widths[i]) for i, cell in enumerate(row)]
        for row in cells
    )
    table = "\n".join(f"| {' | '.join(row)} |" for row in padded)
    return f"**{text(grid.caption)}**\n\n{table}\n\n{text(' '.join(grid.notes))}\n"


def _entry(
    entry: Entry, decimals: int | None, text: Callable[[str], str], number: Callable[[str], str]
) -> str:
    if not isinstance(entry, Measured):
        return text(str(entry))
    if math.isnan(entry.value):
        return ""
    value, *error = map(number, rounded(entry, decimals))
    return f"{value} ({error[0]})" if error else value


def rounded(measured: Measured, decimals: int | None = None) -> list[str]:
    """The value and its error, if it has one: by default, to the error's second digit.

    >>> rounded(Measured(0.94312, 0.00518)), rounded(Measured(3.217e9, 4e7))
    (['0.9431', '0.0052'], ['3.217e+09', '4.0e+07'])
    """
    if not math.isfinite(measured.value):
        return [str(measured.value)]
    numbers = [each for each in measured if math.isfinite(each)]
    if decimals is not None:
        return [f"{each:z.{decimals}f}" for each in numbers]
    if not 0 < measured.error < math.inf:
        return [
            f"{each:z.{_DIGITS}g}" if abs(each) < 10**_DIGITS else _to(each, _power(each) + 1 - _DIGITS)
            for each in numbers
        ]
    place = max(_power(float(f"{measured.error:.1e}")) - 1, _power(measured.value or measured.error) - 15)
    return [_to(each, place) for each in numbers]


def _power(value: float) -> int:
    return int(f"{value:.16e}".partition("e")[2])


def _to(value: float, place: int) -> str:
    """Rounded to a multiple of 10 to the power `place`."""
    if (value := round(value, -place)) == 0:
        return f"{0:.{max(-place, 0)}f}" if place + 1 in _PLAIN else "0"
    power = _power(value * (1 + 1e-15))
    return f"{value:.{max(-place, 0)}f}" if power in _PLAIN else f"{value:.{power - place}e}"
