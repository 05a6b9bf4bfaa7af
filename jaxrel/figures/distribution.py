"""A fitted distribution over its data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxrel.errors import DataError, JaxrelError
from jaxrel.families.family import Family
from jaxrel.figures.axes import (
    BAND,
    MARKERS,
    SCORES,
    Axes,
    axes,
    finish,
    grid,
    log_axis,
    paper,
    plain,
    value_label,
    whole_ticks,
)
from jaxrel.figures.captions import facts_of, fit_title, rate_unit, unit_of, with_unit
from jaxrel.figures.parts import by_mode, draw_parts, plainest
from jaxrel.figures.series import MOST_LINES, Series, series_of
from jaxrel.figures.subjects import Fitted
from jaxrel.intervals.curve import Banded, Curve
from jaxrel.sample.description import totals

# Beyond the data, as a share of their range.
_MARGIN = 0.06


def probability(fit: Fitted, at: Any = None, level: float | None = 0.95, ax: Axes | None = None) -> Axes:
    """The data on the family's own paper, where the fit is a straight line, with a pointwise band.

    A rank regression shows the positions that it used.
    Under a formula each condition has a line, and `at` adds others. A `level` of None draws no band.
    """
    series, log = series_of(fit, at), fit.family.support == "positive"
    used = fit._paper
    points = [(used.time, used.share, "Median ranks")] if used else [_points(each) for each in series]
    time = grid(fit.family, *_span(fit, series, log), log)
    lines = [each.curve.cdf(time, level) for each in series]
    ax = axes(ax)
    for index, (each, line, (x, y, method)) in enumerate(zip(series, lines, points, strict=True)):
        colour = _draw(ax, each, time, line, level, alone=len(series) == 1)
        draw_parts(ax, each.curve, time, "cdf", colour if len(series) > 1 else None, not index)
        if len(series) == 1 and each.sample is not None and each.sample.modes:
            for own, look in by_mode(each.sample, fit.family, x):
                ax.plot(x[own], y[own], linestyle="none", markersize=_marker_size(x), **look)
        elif len(x):
            _scatter(ax, x, y, index, colour, "" if each.label else method)
    shown = np.concatenate([y for _, y, _ in points])
    _rule(ax, fit, time, _heights(series[0].curve), shown)
    corner = "upper left" if len(series) == 1 else "lower right"
    return finish(ax, _title(fit, level, series), _x_label(fit), "Share failed", corner, facts_of(fit))


def cdf(fit: Fitted, at: Any = None, level: float | None = 0.95, ax: Axes | None = None) -> Axes:
    """The fitted cdf over the empirical one, with the options of `probability`."""
    return _over_steps(fit, at, level, ax, "cdf", "Cumulative probability")


def survival(fit: Fitted, at: Any = None, level: float | None = 0.95, ax: Axes | None = None) -> Axes:
    """The fitted survival over the empirical one, with the options of `probability`."""
    return _over_steps(fit, at, level, ax, "survival", "Survival probability")


def hazard(fit: Fitted, at: Any = None, level: float | None = 0.95, ax: Axes | None = None) -> Axes:
    """The failure rate, with the options of `probability`. For counts it is P(X = t | X >= t)."""
    series = series_of(fit, at)
    time, log = _times(fit, series)
    time = time[time > 0] if fit.family.support == "positive" else time
    lines = [each.curve.hazard(time, level) for each in series]
    ax = axes(ax)
    for index, (each, line) in enumerate(zip(series, lines, strict=True)):
        colour = _draw(ax, each, time, line, level, alone=len(series) == 1, steps="mid")
        draw_parts(ax, each.curve, time, "hazard", colour if len(series) > 1 else None, not index)
    if log:
        log_axis(ax, "y")
    else:
        # A hazard or its band can be unbounded at an end, which would flatten the rest.
        inner = np.concatenate([np.minimum(e.upper, 3 * e.value)[len(time) // 20 :] for e in lines])
        ax.set_ylim(0, 1.1 * inner.max(where=np.isfinite(inner), initial=1e-300))
    _along(ax, fit, time, log)
    y_label = with_unit("Hazard", None if fit.family.discrete else rate_unit(unit_of(fit.sample)))
    return finish(ax, _title(fit, level, series), _x_label(fit), y_label, facts=facts_of(fit))


def ranking(ranked: Sequence[tuple[Family, Fitted | JaxrelError]], ax: Axes | None) -> Axes:
    """Each family has its fit, or the error that took the fit's place. The best comes first."""
    fits = [found for _, found in ranked if not isinstance(found, JaxrelError)]
    if not fits:
        raise DataError(f"No family could be fitted. {ranked[0][1]}")
    best, failed = fits[0], [family.name for family, found in ranked if isinstance(found, JaxrelError)]
    title = "Families by AIC" + (f"\nNot fitted: {', '.join(failed)}" if failed else "")
    ax = axes(ax)
    if any(fit.formula is not None for fit in fits):
        texts = [f": {fit.formula.text}" if fit.formula else "" for fit in fits]
        names = [
            plain(fit.family.name + text * (len(set(texts)) > 1))
            for fit, text in zip(fits, texts, strict=True)
        ]
        ax.barh(range(len(fits)), [fit.aic - best.aic for fit in fits], tick_label=names)
        ax.bar_label(ax.containers[-1], fmt="%.1f", padding=3)  # type: ignore[arg-type]
        ax.invert_yaxis()
        return finish(ax, title, "AIC above the best", "", facts=[totals(best.sample)])
    series, log = series_of(best, None), best.family.support == "positive"
    time = grid(best.family, *_span(best, series, log), log)
    for index, fit in enumerate(fits[:MOST_LINES]):
        label = plain(f"{fit.family.name}, ΔAIC {fit.aic - best.aic:.1f}")
        style = "steps-post" if fit.family.discrete else "default"
        ax.plot(time, fit._curve().cdf(time).value, label=label, drawstyle=style, lw=1.2 if index else 2.4)
    x, y, method = _points(series[0])
    _scatter(ax, x, y, 0, "0.15", method)
    _rule(ax, best, time, _heights(series[0].curve), y)
    title = title.replace("AIC", f"AIC: the best {MOST_LINES}", 1) if len(fits) > MOST_LINES else title
    return finish(ax, title, _x_label(best), "Share failed", "upper left", [totals(best.sample)])


def _over_steps(fit: Fitted, at: Any, level: float | None, ax: Axes | None, kind: str, y_label: str) -> Axes:
    def turned(share: np.ndarray) -> np.ndarray:
        return share if kind == "cdf" else 1 - share

    series = series_of(fit, at)
    time, log = _times(fit, series)
    lines = [Banded(*map(turned, each.curve.cdf(time, level))) for each in series]
    ax = axes(ax)
    for index, (each, line) in enumerate(zip(series, lines, strict=True)):
        colour = _draw(ax, each, time, line, level, alone=len(series) == 1)
        draw_parts(ax, each.curve, time, kind, colour if len(series) > 1 else None, not index)
        if observed := each.observed():
            found, shares = observed
            # Inside a cell of Turnbull's the estimate is not defined, and is drawn as a slope.
            corners = np.stack([found.lower, found.upper], axis=1).ravel()
            x = np.maximum(np.hstack([found.given, corners, found.end]), time[0])
            complete = fit.sample.kinds == {"failed"} and fit.sample.until is None
            label = "" if each.label else "Empirical" if complete else found.method
            colour = colour if each.label else "0.15"
            ax.plot(x, turned(np.repeat(shares, 2)), color=colour, linewidth=0.9, label=label)
    _along(ax, fit, time, log)
    return finish(ax, _title(fit, level, series), _x_label(fit), y_label, facts=facts_of(fit))


def _draw(
    ax: Axes, series: Series, time: np.ndarray, line: Banded, level: Any, alone: bool, steps: Any = "post"
) -> Any:
    """Draws a curve with its band, and returns its colour."""
    steps = steps if series.curve.family.discrete else None
    (drawn,) = ax.plot(
        time,
        line.value,
        label=plain((series.label or "Fit") + ("" if alone else series.counts)),
        drawstyle=f"steps-{steps}" if steps else "default",
        linestyle="-" if series.sample is not None or alone else "--",
    )
    if level is not None:
        label = f"{100 * level:g}% pointwise band" if alone else ""
        ax.fill_between(
            time, line.lower, line.upper, color=drawn.get_color(), step=steps, label=label, **BAND
        )
    return drawn.get_color()


def _scatter(ax: Axes, x: np.ndarray, y: np.ndarray, index: int, colour: Any, label: str) -> None:
    marker, size = MARKERS[index % len(MARKERS)], _marker_size(x)
    ax.plot(x, y, linestyle="none", marker=marker, markersize=size, color=colour, label=label)


def _marker_size(x: np.ndarray) -> float:
    return 4.5 if len(x) < 200 else 2


def _points(series: Series) -> tuple[np.ndarray, np.ndarray, str]:
    """An exact failure stands at the middle of its step; a cell or a count stands at the top."""
    if not (observed := series.observed()):
        return np.zeros(0), np.zeros(0), ""
    found, shares = observed
    exact = (found.lower == found.upper) & (not series.curve.family.discrete)
    y = np.where(exact, (shares[:-1] + shares[1:]) / 2, shares[1:])
    return found.upper[y < 1 - 1e-9], y[y < 1 - 1e-9], found.method


def _heights(curve: Curve) -> np.ndarray:
    """Each probability stands as high as its quantile lies far along the x axis."""
    from scipy.special import log_ndtr

    curve = plainest(curve)
    family, hazard = curve.family, -log_ndtr(-SCORES)
    if family.discrete:
        return SCORES
    with np.errstate(all="ignore"):
        heights = curve.time_at_hazard(hazard)
        heights = np.log(heights) if family.support == "positive" else heights
        usable = np.isfinite(heights).all() and (np.diff(heights) > 0).all()
    # A threshold would squeeze the whole lower tail into one line, so it gets Weibull paper.
    return heights if usable and not family.has_pole else np.log(hazard)


def _rule(ax: Axes, fit: Fitted, time: np.ndarray, heights: np.ndarray, shown: np.ndarray) -> None:
    low, high = (shown.min(), shown.max()) if len(shown) else (0.02, 0.98)
    odds = np.array([min(low, 0.2) / (1 - low) / 2.5, 2.5 * high / (1 - high)])
    paper(ax, heights, *(odds / (1 + odds)))
    _along(ax, fit, time, fit.family.support == "positive")


def _along(ax: Axes, fit: Fitted, time: np.ndarray, log: bool) -> None:
    ax.set_xlim(time[0], time[-1])
    if log:
        log_axis(ax, "x")
    elif fit.family.discrete:
        whole_ticks(ax)


def _span(fit: Fitted, series: Sequence[Series], log: bool) -> tuple[float, float]:
    """The range of the data, and of the early lives at conditions that have none or were asked for."""
    values = []
    for each in series:
        if (sample := each.sample) is None or each.asked:
            values.append(each.curve.time_at_hazard([0.02, 0.7]))
        if sample is not None:
            held = sample.count > 0
            failed = held & (sample.upper < np.inf)
            values += [sample.upper[failed], sample.time[held].max(keepdims=True)]
    seen = np.concatenate(values)
    seen = seen[np.isfinite(seen) & ((seen > 0) | (not log))]
    low, high = (np.log if log else np.asarray)([seen.min(), seen.max()])
    margin = _MARGIN * (high - low) or (0.5 if log else 0.1 * abs(high) or 1.0)
    if fit.family.discrete:
        return max(np.floor(low - margin), 0.0), np.ceil(high + margin)
    return tuple((np.exp if log else np.asarray)([low - margin, high + margin]))


def _times(fit: Fitted, series: Sequence[Series]) -> tuple[np.ndarray, bool]:
    """Times for a curve, and whether they are on a log scale, as conditions far apart need."""
    low, high = _span(fit, series, log=False)
    if fit.family.support != "positive":
        return grid(fit.family, low, high), False
    if len(series) > 1:
        medians = [each.curve.time_at_hazard([np.log(2)])[0] for each in series]
        if max(medians) > 10 * min(medians):
            return grid(fit.family, *_span(fit, series, log=True), log=True), True
    return grid(fit.family, low if low > high / 3 else 0.0, high), False


def _title(fit: Fitted, level: float | None, series: Sequence[Series]) -> str:
    band = f", with {100 * level:g}% pointwise bands" if level and len(series) > 1 else ""
    return fit_title(fit) + band


def _x_label(fit: Fitted) -> str:
    return value_label(
        fit.sample, {"positive": "Time", "real": "Value", "counts": "Count"}[fit.family.support]
    )
