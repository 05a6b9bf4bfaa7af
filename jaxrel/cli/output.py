"""What a command hands back, and the files that it writes."""

import io
import os
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxrel.errors import DataError
from jaxrel.output.atomic import writable, write_for_user

BAD_INPUT, NO_ESTIMATE = 2, 3
PICTURES = ("png", "svg", "pdf", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
_DOTS_PER_INCH = 150
_DESTINATIONS = ("save", "latex", "markdown", "plot", "report")
_SOURCES = ("file", "stress", "strength", "fleet", "history", "at_history")


class Outcome(NamedTuple):
    text: str
    # The object that --json prints.
    record: dict[str, Any]
    # Why there is no estimate, where there is something to print all the same.
    problem: str = ""


def records(frame: Any) -> list[dict[str, Any]]:
    """A DataFrame's rows, with None for whatever is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def check_destinations(options: Namespace) -> None:
    """Refuses a bad path before the work is done, and not after."""
    given = vars(options)
    sources = [os.path.expanduser(given[name]) for name in _SOURCES if given.get(name)]
    taken = {os.path.realpath(source): "an input" for source in sources}
    # For the other commands, --out is a folder.
    for name in ("out",) if options.command.startswith("read:") else _DESTINATIONS:
        if (path := given.get(name)) is None:
            continue
        if (target := str(writable(path))) in taken:
            raise DataError(f"--{name} {path} would overwrite {taken[target]}. Choose another name.")
        taken[target] = f"the file of --{name}"
    if given.get("report") is not None and _kind(options.report) not in ("html", "htm"):
        raise DataError("--report takes a file that ends in .html.")
    if given.get("plot") is not None and _kind(options.plot) not in PICTURES:
        raise DataError(f"--plot takes a file that ends in one of: {', '.join(f'.{k}' for k in PICTURES)}.")


def draw(path: str | None, plot: Callable[[], Any]) -> None:
    """Writes the figure of the axes that `plot` returns, if a picture was asked for."""
    if path is None:
        return
    import matplotlib
    import numpy as np

    matplotlib.use("agg")
    from matplotlib import pyplot

    figure, picture = np.ravel(plot())[0].figure, io.BytesIO()
    figure.savefig(picture, format=_kind(path), dpi=_DOTS_PER_INCH, bbox_inches="tight")
    pyplot.close(figure)
    write_for_user(path, picture.getvalue())


def _kind(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()
