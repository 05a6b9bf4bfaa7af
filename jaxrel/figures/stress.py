"""Stress against strength, and life against stress."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.figures.axes import (
    BAND,
    GUIDE,
    POINTS,
    Axes,
    axes,
    finish,
    grid,
    listed,
    log_axis,
    plain,
    rounded,
    value_label,
    whole_ticks,
)
from jaxrel.figures.captions import estimates, facts_of, fit_title
from jaxrel.figures.series import MOST_LINES, conditions
from jaxrel.figures.subjects import Fitted, check_fit
from jaxrel.intervals.curve import Curve
from jaxrel.model.expression import ZERO_CELSIUS
from jaxrel.model.formula import Formula
from jaxrel.model.formula.conditions import as_condition, history_in, values_at
from jaxrel.model.formula.spelling import meant
from jaxrel.quantities.unbound import Condition
from jaxrel.sample.sample import Sample
from jaxrel.truth.model import Model
from jaxrel.truth.pair import SIDES, Pair

# A density is drawn between these cumulative hazards: all but a thousandth or two of its mass.
_DRAWN = (0.001, 6.5)
# Positive values that span a greater ratio than this are drawn on a log scale.
_WIDEST_LINEAR = 30


def overlap(pair: Pair, ax: Axes | None = None) -> Axes:
    """The two distributions, with the region under both shaded. Its area is not 1 - R."""
    if not isinstance(pair, Pair):
        raise DataError(f"This plot draws the result of jr.stress_strength, not {type(pair).__name__}.")
    curves = [side._curve(at) for side, at in zip(pair.sides, pair.at, strict=True)]
    low, middle, high = np.array(
        [each.time_at_hazard([_DRAWN[0], np.log(2), _DRAWN[1]]) for each in curves]
    ).T
    positive = all(each.family.support == "positive" for each in curves)
    log = positive and high.max() > _WIDEST_LINEAR * middle.min()
    # Each side brings its own values, so that a narrow one is not missed beside a wide one.
    own = [grid(each.family, a, b, log) for each, a, b in zip(curves, low, high, strict=True)]
    shared = np.unique(np.concatenate([*own, grid(curves[0].family, low.min(), high.max(), log)]))
    ax, heights = axes(ax), []
    for name, curve, at in zip(SIDES, curves, pair.at, strict=True):
        x = np.unique(np.round(shared)) if curve.family.discrete else shared
        heights.append(np.exp(curve.logs(x)[0][2]) * (x if log else 1))
        label = plain(f"{name.capitalize()}: {curve.family.name}{f' at {listed(at)}' if at else ''}")
        ax.plot(x, heights[-1], label=label, drawstyle="steps-mid" if curve.family.discrete else "default")
    counts = [each.family.discrete for each in curves]
    if counts[0] == counts[1]:
        step: Any = "mid" if counts[0] else None
        ax.fill_between(x, np.minimum(*heights), color="0.5", alpha=0.35, lw=0, step=step, label="Overlap")
    if log:
        log_axis(ax, "x")
    elif all(counts):
        whole_ticks(ax)
    # A density can be unbounded at 0.
    peak = max(np.exp(c.logs(c.time_at_hazard(np.linspace(0.1, 3, 30)))[0][2]).max() for c in curves)
    ax.set_ylim(0, None if log or any(counts) else min(ax.get_ylim()[1], 2 * peak))
    title = f"R = P({pair._event}) = {pair.reliability:.4g}"
    if pair.reliability > 0.999:
        title = f"R = P({pair._event}) = 1 - {pair.failure_probability:.3g}"
    y = "Probability" if all(counts) else "Density of the logarithm" if log else "Density"
    samples = [side.sample for side in pair.sides if not isinstance(side, Model)]
    facts = [f"{name.capitalize()}: {_about(side)}" for name, side in zip(SIDES, pair.sides, strict=True)]
    units = {sample.reading.unit for sample in samples if sample.reading} - {None}
    return finish(ax, title, f"Value ({units.pop()})" if len(units) == 1 else "Value", y, facts=facts)


def _about(side: Any) -> str:
    if isinstance(side, Model):
        return f"{estimates({k: v for k, v in side.params.items() if k != 'coef'}, {})}; known"
    censored = f", {side.sample.censored:,} censored" * bool(side.sample.censored)
    return f"{estimates(side.params, side.fixed)}; {side.sample.units:,} values{censored}"


def life_stress(
    fit: Fitted,
    at: Condition | None = None,
    stress: str | None = None,
    level: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The median life, with its band, and the B10 and B90 lives against one covariate.

    `stress` names it, by default the formula's first number. The lines reach to the use condition `at`.
    """
    check_fit(fit)
    formula, sample = fit.formula, fit.sample
    if formula is not None and (formula.steady is not formula or history_in(as_condition(at))):
        raise DataError('Under a history a unit has no one stress to be drawn at. Use plot("exposure").')
    if formula is None or not formula.variables:
        raise DataError('Life against stress needs a fit with a formula, such as "arrhenius(temp_c)".')
    use = None if at is None else fit._curve(at).quantile(0.5, 1, level)
    at = {} if at is None else values_at(formula.spellings, at)
    stress = _stress(formula, stress)
    column, scale = sample.covariates[stress], _scale(formula, stress)
    if scale == "categories":
        values = np.array([each[stress] for each, _ in conditions(sample, [stress])], object)
        position = {str(value): float(index) for index, value in enumerate(values)}
        x, places = np.arange(len(values)), np.array([position.get(str(cell), np.nan) for cell in column])
    else:
        ends = np.append(column[sample.count > 0], [float(at[stress])] if at else [])
        x = values = (np.geomspace if scale == "log" else np.linspace)(ends.min(), ends.max(), POINTS)
        places = column
    others = [name for name in formula.variables if name != stress]
    lines: list[tuple[dict[str, Any], Any]] = conditions(sample, others)
    if len(lines) > MOST_LINES:
        lines = [
            ({name: at[name] for name in others} or lines[0][0] if at else lines[len(lines) // 2][0], None)
        ]
    ax = axes(ax)
    for held, rows in lines:
        curve = fit._curve(held | {stress: values[0]})
        curve = replace(curve, design=formula.matrix(held | {stress: values}, len(x)))
        colour = _lives(ax, curve, x, held, level, scale == "categories", alone=len(lines) == 1)
        rows = np.flatnonzero(sample.count > 0) if rows is None else rows
        _units(ax, fit, places, rows, colour if len(lines) > 1 else "0.15", labelled=len(lines) == 1)
    if use is not None and scale != "categories":
        label = plain(f"Median at {listed(at)}: {rounded(use.value[0])}")
        ax.axvline(float(at[stress]), linestyle=":", **GUIDE)
        ax.plot(float(at[stress]), use.value[0], "*", color="C3", markersize=11, label=label)
    if fit.family.support == "positive":
        log_axis(ax, "y")
    _stress_axis(ax, scale, values)
    x_label, title = _stress_label(sample, stress, scale), f"{fit_title(fit)}: {formula.text}"
    first, last = curve.quantile(0.5, len(x), level).value[[0, -1]]
    corner = "best" if scale == "categories" else "upper right" if first > last else "upper left"
    y_label = value_label(sample, "Count" if fit.family.discrete else "Life")
    return finish(ax, title, x_label, y_label, corner, facts_of(fit))


def _stress_label(sample: Sample, stress: str, scale: str) -> str:
    """The header as the table spelt it, which has any unit."""
    header = dict(sample.reading.headers if sample.reading else ()).get(stress, stress)
    if scale != "arrhenius":
        return header
    return f"{stress} (°C, Arrhenius scale)" if header == stress else f"{header}, Arrhenius scale"


def _stress(formula: Formula, named: str | None) -> str:
    if named is None:
        return min(formula.variables, key=lambda name: _scale(formula, name) == "categories")
    if (found := meant([str(named)], formula.spellings)) is None:
        raise unknown("covariate", named, formula.variables)
    return found


def _scale(formula: Formula, stress: str) -> str:
    """The axis on which the formula's line is straight."""
    names = [name for name, spelt in formula.spelling if spelt == stress]
    factors = [each for each in formula.factors if set(names) & set(each.expression.names)]
    if any(each.levels and each.expression.text.strip("`") in names for each in factors):
        return "categories"
    inside = "|".join(map(re.escape, names))
    for scale, function in (("arrhenius", "arrhenius"), ("log", "log(2|10)?")):
        if any(re.search(rf"\b{function}\(`?({inside})`?\)", each.name) for each in factors):
            return scale
    return "linear"


def _lives(
    ax: Axes, curve: Curve, x: np.ndarray, held: Condition, level: Any, apart: bool, alone: bool
) -> Any:
    median = curve.quantile(0.5, len(x), level)
    style: dict[str, Any] = {"linestyle": "none", "marker": "_", "markersize": 22} if apart else {}
    label = plain(f"Median at {listed(held)}" if held else "Median")
    colour = ax.plot(x, median.value, label=label, markeredgewidth=2.5, **style)[0].get_color()
    if level is not None and not curve.family.discrete:
        label = f"{100 * level:g}% pointwise band" if alone else ""
        if apart:
            ax.vlines(x, median.lower, median.upper, color=colour, alpha=0.25, linewidth=14, label=label)
        else:
            ax.fill_between(x, median.lower, median.upper, color=colour, label=label, **BAND)
    dashed: dict[str, Any] = {"linestyle": "--"}
    for share, label in ((0.1, "B10 and B90"), (0.9, "")) if alone else ():
        life = curve.quantile(share, len(x), None).value
        ax.plot(x, life, color=colour, linewidth=1, label=label, **(style or dashed))
    return colour


def _units(ax: Axes, fit: Fitted, places: np.ndarray, rows: np.ndarray, colour: Any, labelled: bool) -> None:
    sample = fit.sample
    exact, running = sample.lower == sample.upper, sample.upper == np.inf
    removals = False if sample.removed is None else sample.removed > 0
    kinds = {"Observed": (exact, "x"), "Found failed": (~exact & ~running, "v")}
    for label, (kind, marker) in (kinds | {"Still running": (running | removals, "^")}).items():
        if len(own := rows[kind[rows]]):
            style: dict[str, Any] = {"color": colour, "fillstyle": "none", "label": label if labelled else ""}
            ax.plot(places[own], sample.time[own], marker, markersize=5, **style)


def _stress_axis(ax: Axes, scale: str, values: np.ndarray) -> None:
    if scale == "categories":
        ax.set_xticks(range(len(values)), [plain(f"{v:g}" if isinstance(v, float) else v) for v in values])
        ax.set_xlim(-0.5, len(values) - 0.5)
    elif scale == "log":
        log_axis(ax, "x")
    elif scale == "arrhenius":
        ax.set_xscale("function", functions=(_minus_reciprocal_kelvin, lambda x: -1 / x - ZERO_CELSIUS))


def _minus_reciprocal_kelvin(celsius: Any) -> Any:
    return -1 / np.maximum(celsius + ZERO_CELSIUS, 1e-3)
