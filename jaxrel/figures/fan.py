"""A forecast as a fan chart."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.figures.axes import Axes, axes, finish, rounded, whole_ticks
from jaxrel.figures.captions import with_unit
from jaxrel.figures.subjects import Fitted, check_fit
from jaxrel.intervals.request import check_level

_STEPS = 16
_INNER = 0.5
_COLUMNS = ("horizon", "at_risk", "expected", "lower", "upper")


def forecast(
    fit: Fitted | pd.DataFrame,
    horizons: Any = None,
    level: float | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Further failures up to the last of `horizons`, with prediction bands at 50% and at `level`, or 90%.

    The options are those of `fit.forecast`. The table that it returns can be drawn as well.
    """
    if isinstance(fit, pd.DataFrame) and set(_COLUMNS) <= set(fit):
        if horizons is not None or level is not None or options:
            raise DataError("This forecast has been made, so its options are settled. Draw the fit instead.")
        return draw([fit.sort_values("horizon")], ax)
    check_fit(fit)
    assert not isinstance(fit, pd.DataFrame)
    if (horizons := options.pop("horizon", None) if horizons is None else horizons) is None:
        raise DataError(
            'A fan chart needs to know how far to look, as in fit.plot("forecast", horizons=300).'
        )
    return draw(fan_tables(fit, horizons, 0.9 if level is None else level, **options), ax)


def fan_tables(fit: Fitted, horizons: Any, level: float = 0.9, **options: Any) -> list[pd.DataFrame]:
    """A forecast for each band, the widest first, at the horizons and at steps on the way to them."""
    from jaxrel.forecasting.prediction import checked_horizons

    check_level(level)
    asked = checked_horizons(horizons)
    steps = np.linspace(0, asked.max(), _STEPS + 1)
    steps = np.union1d(np.floor(steps) if fit.family.discrete else steps, asked)
    tables = fit._forecasts(steps, [level, _INNER][: 1 + (level > _INNER)], **options)
    tables[0].attrs["asked"] = asked.tolist()
    return tables


def as_asked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """What `fit.forecast` gives for the horizons behind these tables."""
    outer, asked = tables[0], tables[0].attrs.get("asked")
    return outer if asked is None else outer.iloc[np.searchsorted(outer["horizon"], asked)]


def draw(tables: list[pd.DataFrame], ax: Axes | None) -> Axes:
    """The widest band comes first."""
    from matplotlib import ticker

    outer, about, ax = tables[0], tables[0].attrs, axes(ax)
    start = [0.0] * bool(outer["horizon"].iloc[0] > 0)
    time, expected = (np.append(start, outer[name]) for name in ("horizon", "expected"))
    (line,) = ax.plot(
        time,
        expected,
        label="Expected",
        marker="o",
        markevery=list(np.isin(time, as_asked(tables)["horizon"])),
    )
    for table, alpha in zip(tables, (0.16, 0.3), strict=False):
        label = f"{100 * table.attrs['level']:g}% prediction band" if about else "Prediction band"
        lower, upper = (np.append(start, table[name]) for name in ("lower", "upper"))
        ax.fill_between(time, lower, upper, color=line.get_color(), alpha=alpha, linewidth=0, label=label)
    ax.set(xlim=(0, 1.02 * time[-1] or 1), ylim=(0, 1.05 * max(outer["upper"].max(), expected[-1], 1)))
    whole_ticks(ax, "y")
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    last, unit = outer.iloc[-1], about.get("unit")
    facts = [
        f"{last.at_risk:,.0f} still running",
        f"within {last.horizon:,.10g} {unit or ''}".rstrip()
        + f": {rounded(last.expected)} expected, limits {last.lower:,.0f} to {last.upper:,.0f}",
    ]
    title = f"Forecast, with {about['method']} limits" if about else "Forecast"
    x_label = with_unit("Time from now", unit)
    y_label = "Further failures" + (f" by {about['cause']}" if about.get("cause") else "")
    y_label += "" if about.get("warranty") is None else f" up to age {about['warranty']:,.10g}"
    return finish(ax, title, x_label, y_label, "upper left", ["; ".join(facts)])
