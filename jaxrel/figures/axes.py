"""Axes, their scales and their text."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrel.families.family import Family
from jaxrel.figures.lettering import letter
from jaxrel.model.formula.conditions import history_in, in_words
from jaxrel.runtime.garbage import uncollected
from jaxrel.sample.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

BAND: dict[str, Any] = {"alpha": 0.18, "linewidth": 0}
GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 1}
POINTS = 256
MARKERS = "osD^vP<X>"
# Paper is tabulated at these normal scores, which reach to 1e-15 in each tail.
SCORES = np.linspace(-8.0, 8.0, 1025)
# In order of merit: where ticks would crowd, the earlier one stays.
_PERCENTS = (50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 99.99, 5, 20, 2, 70, 30, 95, 80)
_MORE_PERCENTS = (0.5, 0.2, 0.05, 0.02, 40, 60, 3)
_TICK_GAP = 0.05


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    with uncollected():
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]


def plain(text: Any) -> str:
    """Matplotlib reads text between dollars as mathematics, and hides a label that starts with _."""
    text = str(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def listed(values: Mapping[str, Any]) -> str:
    if history_in(values):
        return in_words(values)
    return ", ".join(f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in values.items())


def rounded(value: float) -> str:
    """Four digits, or all before the point, with no exponent at everyday sizes."""
    if 1e4 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{float(f'{value:.4g}'):,.10g}"


def value_label(sample: Sample | None, otherwise: str = "Time") -> str:
    """The header of the values' column, with its unit."""
    reading = None if sample is None else sample.reading
    if reading is None:
        return otherwise
    columns = dict(reading.columns)
    name = columns.get("time") or columns.get("value") or otherwise
    name = name.capitalize() if name in ("time", "value") else name
    shown = not reading.unit or reading.unit.lower() in name.lower() or name.endswith((")", "]"))
    return name if shown else f"{name} ({reading.unit})"


def finish(ax: Axes, title: str, x: str, y: str, legend: str = "best", facts: Sequence[str] = ()) -> Axes:
    """`legend` is the corner to try first, and `facts` are lines for under the title."""
    ax.set(xlabel=plain(x), ylabel=plain(y), axisbelow=True)
    ax.grid(True, alpha=0.3)
    if facts and ax.get_yscale() == "linear" and not 1e-3 < np.abs(ax.get_ylim()).max() < 1e5:
        # A common factor would stand above the axis, among the facts.
        ax.yaxis.set_major_formatter(_number)
    letter(ax, plain(title), [plain(fact) for fact in facts], legend)
    return ax


def log_axis(ax: Axes, which: str) -> None:
    """A log scale with plain numbers, as many as its present limits have room for."""
    from matplotlib import ticker

    if getattr(ax, f"get_{which}scale")() != "log":
        ax.set(**{f"{which}scale": "log"})
    axis, (low, high) = getattr(ax, f"{which}axis"), getattr(ax, f"get_{which}lim")()
    decades = np.log10(high / low)
    if decades < 0.9:
        axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    elif decades < 2.7:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(ticker.FuncFormatter(_number))
    axis.set_minor_formatter(ticker.NullFormatter())


def _number(value: float, position: Any) -> str:
    return (
        f"{value:,.8g}"
        if 1e-4 <= abs(value) < 1e7
        else f"{value:.3g}".replace("e+0", "e").replace("e-0", "e-")
    )


def paper(ax: Axes, heights: np.ndarray, low: float, high: float) -> None:
    """Makes y a probability from `low` to `high`, with the one of each of SCORES at its height."""
    from matplotlib import ticker
    from scipy.special import ndtr, ndtri

    heights = (heights - heights[0]) / (heights[-1] - heights[0])
    forward: Callable[[Any], Any] = lambda p: np.interp(ndtri(np.clip(p, 0, 1)), SCORES, heights)  # noqa: E731
    ax.set_yscale("function", functions=(forward, lambda y: ndtr(np.interp(y, heights, SCORES))))
    ax.set_ylim(low, high)
    gap, ticks = _TICK_GAP * (forward(high) - forward(low)), list[float]()
    for share in np.array([*_PERCENTS, *_MORE_PERCENTS]) / 100:
        if low <= share <= high and all(abs(forward(share) - forward(tick)) > gap for tick in ticks):
            ticks.append(share)
    ax.yaxis.set_major_locator(ticker.FixedLocator(sorted(ticks)))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))


def whole_ticks(ax: Axes, which: str = "x") -> None:
    from matplotlib import ticker

    getattr(ax, f"{which}axis").set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def grid(family: Family, low: float, high: float, log: bool = False) -> np.ndarray:
    """Values to draw a curve at: whole numbers for counts."""
    values = (np.geomspace if log else np.linspace)(low, high, POINTS)
    return np.unique(np.round(values)) if family.discrete else values
