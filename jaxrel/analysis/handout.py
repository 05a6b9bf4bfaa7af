"""A fit as one page to hand to a colleague. What could not be done is said on the page, with the reason."""

import platform
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.analysis.forecast import forecast_blocks
from jaxrel.analysis.report import fit_report
from jaxrel.errors import ConvergenceError, DataError, JaxrelError, JaxrelWarning, warn
from jaxrel.figures import fan, gallery
from jaxrel.figures.captions import fit_title
from jaxrel.intervals.request import Request
from jaxrel.model.formula.conditions import as_condition
from jaxrel.output.atomic import writable, write_for_user
from jaxrel.output.document import Picture, Section, document
from jaxrel.output.page import Block, Table, number, table_of
from jaxrel.quantities.life import mean, quantile
from jaxrel.quantities.names import as_quantities, parameter
from jaxrel.quantities.unbound import Condition
from jaxrel.version import __version__

_NOTE = "Note: "
_ROWS_SHOWN, _COLUMNS_SHOWN = 6, 10
_SMALL_P = 0.05
# The tests of a large sample take fewer resamples: enough for this many rows in all, or else the least.
_ROWS_RESAMPLED, _LEAST_RESAMPLES = 10_000_000, 99
_SERVE_A_FORECAST = ("level", "resamples", "seed", "resampling")
_PACKAGES = ("jax", "numpy", "scipy", "pandas", "matplotlib")


def write_report(
    fit: Any,
    path: str | PathLike[str],
    intervals: Callable[[], pd.DataFrame],
    request: Request,
    at: Sequence[Condition] = (),
    forecast: Callable[[], list[pd.DataFrame]] | None = None,
    title: str | None = None,
    tests: pd.DataFrame | None = None,
) -> None:
    """`fit` is a `Fit`. `forecast` gives the tables of `fan.fan_tables`, and `tests` are any already made."""
    writable(path)
    with _overheard() as cautions:
        ahead = [] if forecast is None else [_forecast(forecast())]
        read, *blocks = fit_report(fit, intervals()).blocks
        tested = _tests(fit, request, tests, cautions)
        plots = _plots(fit, list(at), request.level)
    notes = [str(line).removeprefix(_NOTE) for block in blocks if _is_notes(block) for line in block]
    if fit.formula is not None:
        cautions += [f"In the formula, {advice}." for advice, _ in fit.formula.doubts(fit.sample.covariates)]
    sections = [
        Section("Data", [read, *_first_rows(fit)]),
        Section("Model and estimates", [block for block in blocks if not _is_notes(block)]),
        Section("Cautions", [[line] for line in dict.fromkeys([*notes, *cautions])]),
        *ahead,
        plots,
        tested,
        Section("Versions and seed", [_provenance(request)]),
    ]
    source = fit.sample.reading.source if fit.sample.reading else None
    title = (f"{source}: " if source else "") + fit_title(fit) if title is None else str(title)
    write_for_user(path, document(title, sections).encode())


def report(
    fit: Any,
    path: str | PathLike[str],
    quantities: Any,
    methods: Any,
    at: Any,
    forecast: Any,
    title: str | None,
    options: dict[str, Any],
) -> None:
    """`Fit.report`."""
    request, ahead = Request(**options), None
    conditions = [each for each in (at if type(at) in (list, tuple) else [at]) if as_condition(each)]
    if forecast is not None:
        given = dict(forecast) if isinstance(forecast, Mapping) else {"horizons": forecast}
        shared = {name: value for name, value in options.items() if name in _SERVE_A_FORECAST}
        ahead = partial(fan.fan_tables, fit, given.pop("horizons", None), **shared | given)
    intervals = partial(fit.intervals, methods=methods, **options)
    table = partial(usual_intervals, fit, quantities, conditions, intervals)
    write_report(fit, path, table, request, conditions, ahead, title)


def usual_intervals(
    fit: Any, quantities: Any, at: Sequence[Condition], intervals: Callable[[Any], pd.DataFrame]
) -> pd.DataFrame:
    """Of the quantities, by default B10, the median and the mean if finite; and of the parameters."""
    conditions: Sequence[Any] = at or [None]
    if quantities is not None:
        asked = [each for condition in conditions for each in as_quantities(quantities, condition)]
    elif fit.formula is not None and not at:
        asked = []
    else:
        lives = [
            each for where in conditions for each in as_quantities([quantile([0.1, 0.5]), mean()], where)
        ]
        asked = [each for each, value in zip(lives, fit.estimate(lives), strict=True) if np.isfinite(value)]
    named = {each.name for each in asked}
    wanted = [*asked, *(parameter(name) for name in fit.params if name not in {*fit.fixed, *named})]
    try:
        return intervals(wanted) if wanted else pd.DataFrame()
    except ConvergenceError:
        tables = [pd.DataFrame()]
    for each in wanted:
        try:
            tables.append(intervals([each]))
        except ConvergenceError as error:
            warn(str(error))
    return pd.concat(tables)


@contextmanager
def _overheard() -> Iterator[list[str]]:
    """Lists jaxrel's warnings, and passes every warning on."""
    cautions: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield cautions
    cautions += [str(each.message) for each in caught if issubclass(each.category, JaxrelWarning)]
    for each in {str(each.message): each for each in caught}.values():
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def _is_notes(block: Block) -> bool:
    return not isinstance(block, Table) and all(line.startswith(_NOTE) for line in block)


def _first_rows(fit: Any) -> list[Block]:
    rows = len(fit.sample)
    frame = fit.sample.take(slice(_ROWS_SHOWN)).to_frame().iloc[:, :_COLUMNS_SHOWN]
    cells = frame.map(lambda cell: f"{cell:.10g}" if isinstance(cell, float) and cell == cell else cell)
    return [
        [f"As read, the first {len(frame)} of {rows:,} rows:" if rows > len(frame) else "As read:"],
        table_of(cells),
    ]


def _tests(fit: Any, request: Request, tests: pd.DataFrame | None, cautions: list[str]) -> Section:
    resamples = request.resamples
    if tests is None:
        resamples = min(resamples, max(_ROWS_RESAMPLED // _rows_simulated(fit), _LEAST_RESAMPLES))
        try:
            tests = fit.goodness_of_fit(resamples, request.seed)
        except JaxrelError as error:
            return Section("Tests of fit", [[f"No test was made. {error}"]])
    if against := [row.test for row in tests.itertuples() if row.p_value < _SMALL_P]:
        cautions.append(f"The data speak against this model: p is below {_SMALL_P} by {', '.join(against)}.")
    rows = [[row.test, number(row.statistic), f"{row.p_value:.3g}"] for row in tests.itertuples()]
    failed = int(tests["failed"].iloc[0])
    how = (
        f"A small p-value speaks against the model; with few failures, a large one says little. "
        f"The p-values come from {resamples:,} simulated samples"
        + f", of which {failed:,} had no estimate" * bool(failed)
        + "."
    )
    return Section("Tests of fit", [Table(["Test", "Statistic", "p-value"], rows), [how]])


def _rows_simulated(fit: Any) -> int:
    """Inspections are simulated as counts, and anything else unit by unit."""
    return len(fit.sample) if fit.sample.inspections is not None else fit.sample.units


def _plots(fit: Any, at: list[Condition], level: float) -> Section:
    pictures, excuses = [], []
    for name, plot in gallery.plots_of(fit, at, level):
        try:
            pictures.append(Picture(name, gallery.as_png(plot)))
        except DataError as error:
            excuses.append(f"{name}: not drawn. {error}")
    return Section("Plots", [excuses], pictures)


def _forecast(tables: list[pd.DataFrame]) -> Section:
    chart = Picture("Fan chart of the forecast", gallery.as_png(partial(fan.draw, tables)))
    return Section("Forecast", forecast_blocks(fan.as_asked(tables)), [chart])


def _provenance(request: Request) -> list[str]:
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    return [
        f"Made by jaxrel {__version__}, with Python {platform.python_version()}, {packages}.",
        f"The seed is {request.seed}. An interval that resamples takes {request.resamples:,} resamples.",
    ]
