"""A progress bar with the time left, on terminals and in notebooks. Logs and pipes get nothing."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from time import monotonic

Draw = Callable[[float, str], None]

# Each redraw in a notebook is a message to the browser.
_SECONDS_BETWEEN_DRAWS = 0.2
# Held by whatever is showing a line that it will erase.
SCREEN = threading.Lock()


@contextmanager
def progress_bar(done: int, total: int, blocks: int, wanted: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the replications of each finished block.

    Blocks take about equally long in every cell and replications do not, so the time left goes by blocks.
    """
    began, drawn, finished = monotonic(), 0.0, 0

    def advance(replications: int) -> None:
        nonlocal done, drawn, finished
        done, finished, now = done + replications, finished + 1, monotonic()
        if draw and now - drawn >= _SECONDS_BETWEEN_DRAWS:
            drawn = now
            left = timedelta(seconds=round((now - began) * (blocks - finished) / finished))
            draw(done / total, f"{done:,} of {total:,} replications, {left} left")

    canvas = _notebook if in_notebook() else _terminal if on_terminal() else None
    with _shown(canvas) if canvas and wanted and blocks else nullcontext() as draw:
        if draw:
            draw(done / total, f"{done:,} of {total:,} replications, compiling")
        yield advance


@contextmanager
def _shown(canvas: Callable[[], AbstractContextManager[Draw]]) -> Iterator[Draw]:
    mine = SCREEN.acquire(blocking=False)
    try:
        with canvas() as draw:
            yield draw
    finally:
        if mine:
            SCREEN.release()


def on_terminal() -> bool:
    return bool(sys.stderr) and sys.stderr.isatty()


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def _terminal() -> Iterator[Draw]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    columns = (BarColumn(24), "{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, text: bar.update(task, completed=share, description=text, refresh=True)


@contextmanager
def _notebook() -> Iterator[Draw]:
    """Plain HTML, because rich would need ipywidgets here."""
    from IPython.display import DisplayHandle

    handle = DisplayHandle()
    handle.display({"text/plain": ""}, raw=True)

    def draw(share: float, text: str) -> None:
        html = f'<progress value="{share:.4f}"></progress> {text}'
        handle.update({"text/html": html, "text/plain": text}, raw=True)

    try:
        yield draw
    finally:
        handle.update({"text/plain": ""}, raw=True)
