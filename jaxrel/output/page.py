"""Lines and tables as text for a terminal and as HTML for a notebook. Users' words stay words in both."""

import math
import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple, Self

from jaxrel.output.printable import printable

DIGITS = 5
# Digits of a value that are shown beyond the first digit of its uncertainty.
_DIGITS_OF_SPREAD = 3
_MOST_DIGITS = 15
_NUMERAL = re.compile(r"[-+<>]?([\d.,]+(e[-+]?\d+)?|inf)|-|fixed|")


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


# A table, or the lines of a paragraph.
Block = Table | Sequence[str]


class Report(str):
    """Text that shows itself without quotes at a prompt, and as tables in a notebook."""

    blocks: tuple[Block, ...]

    def __new__(cls, blocks: Iterable[Block]) -> Self:
        kept = tuple(block for block in blocks if (block.rows if isinstance(block, Table) else block))
        report = super().__new__(cls, "\n\n".join("\n".join(_lines(block)) for block in kept))
        report.blocks = kept
        return report

    def __reduce__(self) -> tuple[Any, ...]:
        return Report, (self.blocks,)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # The classes keep a notebook from reading text between dollar signs as TeX.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_html, self.blocks))}</div>'


def number(value: float, spread: float = math.inf) -> str:
    """Five digits, and more where `spread` is too small to show in five. A missing value is a dash."""
    if math.isnan(value):
        return "-"
    if math.isinf(value) or value == 0:
        return f"{value + 0.0:g}"
    digits = DIGITS
    if 0 < spread < math.inf:
        needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(spread)) + _DIGITS_OF_SPREAD
        digits = min(max(digits, needed), _MOST_DIGITS)
    if abs(value) < 1e9 and (value == round(value) or abs(value) >= 10 ** (digits - 1)):
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")


def table_of(frame: Any) -> Table:
    """A DataFrame's columns, without its index."""
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    return Table([str(name) for name in frame.columns], [[_cell(value) for value in row] for row in rows])


def _cell(value: Any) -> str:
    return "-" if value is None else number(value) if isinstance(value, float) else str(value)


def _numeric(table: Table) -> list[bool]:
    return [all(map(_NUMERAL.fullmatch, column)) for column in zip(*table.rows, strict=True)]


def _lines(block: Block) -> list[str]:
    if not isinstance(block, Table):
        return [printable(line) for line in block]
    rows = [[printable(cell) for cell in row] for row in (block.header, *block.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if numeric else str.ljust for numeric in _numeric(block)]
    return [
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True)).rstrip()
        for row in rows
    ]


def _html(block: Block) -> str:
    if not isinstance(block, Table):
        return f"<p>{'<br>'.join(escape(printable(line)) for line in block)}</p>"
    sides = ["right" if numeric else "left" for numeric in _numeric(block)]

    def row(tag: str, cells: Sequence[str]) -> str:
        inner = (
            f'<{tag} style="text-align:{side}">{escape(printable(cell))}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    body = "".join(row("td", cells) for cells in block.rows)
    return f"<table><thead>{row('th', block.header)}</thead><tbody>{body}</tbody></table>"
