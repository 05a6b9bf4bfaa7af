"""Cuts the work that is left into blocks, and runs them on this machine."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import NamedTuple

from jaxrel.replications.cell import Cell, Outcomes
from jaxrel.runtime.compiled import KERNELS_PER_CELL, most_kernels
from jaxrel.runtime.workers import cores, spread

# Enough cells start together to give every core one to compile, and few enough for their kernels to be kept.
_WAVE = min(2 * cores(), most_kernels() // KERNELS_PER_CELL)


class Block(NamedTuple):
    """A run of replications of the cell with this number."""

    cell: int
    first: int
    size: int


Finished = Generator[tuple[Block, Outcomes], None, None]


def blocks(left: Mapping[int, range]) -> Iterator[Block]:
    """`left` gives, by cell number, the replications to run, in steps of a block.

    A cell compiles in its first block. So the first blocks of a wave of cells go ahead of the others, and
    cores compile different cells side by side, where they would all wait for the same one.
    """
    numbers = list(left)
    for start in range(0, len(numbers), _WAVE):
        for part in (slice(1), slice(1, None)):
            for number in numbers[start : start + _WAVE]:
                span = left[number]
                yield from (Block(number, first, min(span.step, span.stop - first)) for first in span[part])


def run_locally(cells: Sequence[Cell], work: Iterator[Block]) -> Finished:
    """A cell's blocks do not wait for those of a slower cell, so they can be saved as they finish."""

    def run(block: Block) -> tuple[Block, Outcomes]:
        return block, cells[block.cell].run(block.first, block.size)

    return spread(run, work, line=lambda block: block.cell)
