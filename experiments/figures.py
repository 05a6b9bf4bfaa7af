"""The look that the experiments' figures share: ours solid with error bars, the paper's dashed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555"]  # after Okabe and Ito
BAR = 2  # error bars reach this many Monte Carlo standard errors


def panels(rows: int, columns: int, title: str, **shared: Any) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(max(3.7 * columns, 9), 2.9 * rows + 1.2), layout="constrained")
    figure.suptitle(title)
    grid = figure.subplots(rows, columns, squeeze=False, **shared)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure, grid


def ours(axes: Axes, table: pd.DataFrame, x: str, score: str, by: str, names: Mapping[Any, str]) -> None:
    """A line of `score` against `x` for each value of `by` in `names`."""
    for colour, (value, name) in zip(COLOURS, names.items(), strict=False):
        rows = table[table[by] == value]
        error = BAR * rows[f"{score}_se"] if f"{score}_se" in rows else None
        axes.errorbar(rows[x], rows[score], error, color=colour, marker="o", ms=3.5, lw=1.3, label=name)


def published(axes: Axes, table: pd.DataFrame, x: str, score: str, by: str, names: Mapping[Any, str]) -> None:
    """The same lines for a paper's table."""
    for colour, (value, name) in zip(COLOURS, names.items(), strict=False):
        rows = table[table[by] == value]
        style = {"color": colour, "marker": "o", "ms": 3.5, "mfc": "white", "lw": 1, "ls": "--"}
        axes.plot(rows[x], rows[score], label=f"{name}, published", **style)


def target(axes: Axes, value: float) -> None:
    axes.axhline(value, color="black", lw=0.8, zorder=1)


def legend(figure: Figure, axes: Axes) -> Figure:
    """Put the legend of one panel under them all."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 7), frameon=False)
    return figure
