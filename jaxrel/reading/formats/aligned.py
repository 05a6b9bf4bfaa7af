"""Columns that are lined up with spaces, where a header may have several words and a cell may be empty."""

import re
from collections.abc import Iterable

import numpy as np

from jaxrel.reading.cells.kinds import is_datum
from jaxrel.reading.formats.header_row import HEAD_ROWS

_RULE = re.compile(r"[-=_+ ]{3,}")
# A wider line is not laid out for the eye.
_WIDEST = 1_000


def tabbed(text: str) -> str | None:
    """The text with tabs between its columns, if parting it at every space would put cells out of line."""
    if "  " not in text or "\t" in text or '"' in text:
        return None
    lines = text.split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip() and not line.startswith("#")]
    has_data = [any(map(is_datum, lines[index].split())) for index in filled[:HEAD_ROWS]]
    rules = [place for place, index in enumerate(filled[:HEAD_ROWS]) if _RULE.fullmatch(lines[index])]
    starts = [place + 1 for place in rules] + list(range(1, len(has_data)))
    start = next((place for place in starts if all(has_data[place : place + 3] or [False])), None)
    if start is None or start - 1 - (start - 1 in rules) < 0:
        return None
    header, body = filled[start - 1 - (start - 1 in rules)], filled[start:]
    while not any(map(is_datum, lines[body[-1]].split())):
        body.pop()
    block = [lines[index] for index in (header, *body)]
    if _are_even(line.split() for line in block) or _numbers_rows(block):
        return None
    rows = [re.split(r"  +", line.strip()) for line in block]
    if not _are_even(rows):
        cuts = _cuts(block[0], block[1:])
        rows = [[line[a:b].strip() for a, b in zip([0, *cuts], [*cuts, None], strict=True)] for line in block]
    # Two numbers in one cell, or numbers under no header, show that the lines were not aligned after all.
    cells = (cell for row in rows[1:HEAD_ROWS] for cell in row if not is_datum(cell))
    if len(rows[0]) < 2 or not all(rows[0][1:]) or any(sum(map(is_datum, c.split())) > 1 for c in cells):
        return None
    for index, row in zip((header, *body), rows, strict=True):
        lines[index] = "\t".join(row)
    return "\n".join(lines)


def _are_even(rows: Iterable[list[str]]) -> bool:
    return len(set(map(len, rows))) == 1


def _numbers_rows(block: list[str]) -> bool:
    """R prints the number of each row, under no header."""
    width = len(block[0].split()) + 1
    return all(
        line.split()[0] == str(row) and len(line.split()) == width for row, line in enumerate(block[1:], 1)
    )


def _cuts(header: str, body: list[str]) -> list[int]:
    """Where a gap runs through every line. A single space counts only with data on both sides."""
    width = max(map(len, [header, *body]))
    if width > _WIDEST:
        return []
    has_data = np.zeros(width, bool)
    for shape in {re.sub(r"\S", "x", line) for line in body}:
        has_data[: len(shape)] |= np.array(list(shape)) == "x"
    ink = "".join(
        "x" if data else "h" if letter != " " else " "
        for data, letter in zip(has_data, header.ljust(width), strict=True)
    )
    blocks = list(re.finditer(r"\S+", ink))
    cuts, seen = [], "x" in blocks[0][0]
    for before, block in zip(blocks, blocks[1:], strict=False):
        if block.start() - before.end() > 1 or (seen and "x" in block[0]):
            cuts.append(block.start())
            seen = False
        seen |= "x" in block[0]
    return cuts
