"""`--forecast` and `--report`, for `jaxrel fit` and `jaxrel show`."""

from argparse import Namespace
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import pandas as pd

from jaxrel.analysis.fit import Fit
from jaxrel.cli import inputs
from jaxrel.cli.files import source
from jaxrel.cli.output import records
from jaxrel.errors import DataError
from jaxrel.intervals.request import Request
from jaxrel.output.page import Block

_NEED_A_HORIZON = ("forecast_method", "fleet", "warranty", "cause")


def horizons(options: Namespace) -> list[float]:
    """Checked before any fitting."""
    if not options.forecast:
        for name in _NEED_A_HORIZON:
            if getattr(options, name) is not None:
                raise DataError(f"--{name.replace('_', '-')} serves a forecast: give --forecast H too.")
        if options.plot_kind == "forecast":
            raise DataError("A fan chart needs to know how far to look: give --forecast H too.")
        return []
    from jaxrel.forecasting.prediction import checked_horizons

    found = []
    for text in inputs.listed(options.forecast):
        # 1,000 could be two horizons, or a thousand.
        if len(text) > 1 and text[0] == "0" and text[1].isdigit():
            raise DataError("Commas in --forecast part horizons. Write a thousand as 1000.")
        try:
            found.append(float(text))
        except ValueError:
            raise DataError(
                f"--forecast takes times in the data's unit, such as 300, not {text!r}."
            ) from None
    return checked_horizons(found).tolist()


def forecaster(options: Namespace, fitted: Fit) -> Callable[[], list[pd.DataFrame]] | None:
    """Gives the forecast's tables, made once: those of a fan chart if one will be drawn."""
    if not (asked := horizons(options)):
        return None
    from jaxrel.figures.fan import fan_tables

    given: dict[str, Any] = {
        "method": options.forecast_method,
        "fleet": options.fleet and source(options.fleet),
    }
    given |= {
        name: getattr(options, name) for name in ("resamples", "seed", "resampling", "warranty", "cause")
    }
    given = {name: value for name, value in given.items() if value is not None}
    level = 0.9 if options.level is None else options.level
    if options.report is not None or options.plot_kind == "forecast":
        return cache(partial(fan_tables, fitted, asked, level, **given))
    return cache(partial(fitted._forecasts, asked, [level], **given))


def told(tables: list[pd.DataFrame]) -> tuple[list[dict[str, Any]], list[Block]]:
    """The rows for `--json`, and the words."""
    from jaxrel.analysis.forecast import forecast_blocks
    from jaxrel.figures.fan import as_asked

    table = as_asked(tables)
    about = {name: table.attrs[name] for name in ("level", "method", "failed")}
    return [row | about for row in records(table)], forecast_blocks(table)


def plot(options: Namespace, fitted: Fit, forecast: Callable[[], list[pd.DataFrame]] | None) -> Any:
    if forecast is None or options.plot_kind != "forecast":
        return fitted.plot(options.plot_kind)
    from jaxrel.figures.fan import draw

    return draw(forecast(), None)


def write_page(
    options: Namespace,
    fitted: Fit,
    intervals: pd.DataFrame | None,
    tests: pd.DataFrame | None,
    forecast: Callable[[], list[pd.DataFrame]] | None,
) -> None:
    """With no `intervals`, the page has the usual ones."""
    from jaxrel.analysis.handout import usual_intervals, write_report

    request = inputs.interval_options(options)
    at = [each for each in inputs.conditions_of_use(options, fitted.sample) if each]
    compute = partial(fitted.intervals, methods=inputs.methods(options), **request)
    table = partial(usual_intervals, fitted, None, at, compute) if intervals is None else lambda: intervals
    write_report(fitted, options.report, table, Request(**request), at, forecast, None, tests)
