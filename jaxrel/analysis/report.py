"""What a fit and a stress-strength pair say about themselves."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from jaxrel.analysis.estimates import Estimates
from jaxrel.errors import ConvergenceError
from jaxrel.model.formula import Formula
from jaxrel.model.formula.changing import Changing
from jaxrel.model.history import Histories
from jaxrel.model.parameters import direction_of
from jaxrel.output.page import DIGITS, Block, Report, Table, number
from jaxrel.sample.sample import Sample
from jaxrel.truth.pair import SIDES, Pair

ESTIMATOR_NAMES = {
    "ml": "maximum likelihood",
    "ls": "least squares",
    "wls": "weighted least squares",
    "cvm": "minimum Cramér-von Mises distance",
    "rrx": "rank regression on X",
    "rry": "rank regression on Y",
    "mps": "maximum product of spacings",
    "ad": "minimum Anderson-Darling distance",
    "reml": "restricted maximum likelihood",
    "chen-mi": "the Chen-Mi estimator",
}
# Above this, a reliability is easier to read as its complement.
NEAR_ONE = 0.99
# A complement taken from a rounded R has no digits below this.
_ROUNDING = 1e-15
_MOST_HISTORIES = 6
_LINKS = {"real": "{}", "positive": "log({})", "probability": "logit({})"}
_ARRHENIUS = re.compile(r"arrhenius\([^:]*\)")

# A row of `Fit.intervals`, by column name.
Row = dict[str, Any]


def fit_report(fit: Estimates, intervals: pd.DataFrame | None = None) -> Report:
    """`intervals` is a table from `fit.intervals`."""
    rows, params = _rows(intervals), fit.params
    asked = [row for row in rows if row["quantity"] not in params]
    # Life at use conditions is what an accelerated test is run for.
    asked.sort(key=lambda row: " at " not in row["quantity"])
    return Report(
        [
            reading(fit.sample),
            _model(fit),
            _quantities(asked),
            _activation_energies(fit, rows),
            _parameters(fit, [row for row in rows if row["quantity"] in params]),
            [_likelihood(fit)],
            _notes(rows, fit.doubt),
        ]
    )


def pair_report(
    pair: Pair, doubt: str, se: Callable[[], float], intervals: pd.DataFrame | None = None
) -> Report:
    """`intervals` is a table from `pair.intervals`."""
    rows = _rows(intervals)
    read: list[str] = []
    models: list[Block] = []
    for name, side, at in zip(map(str.capitalize, SIDES), pair.sides, pair.at, strict=True):
        condition = [f"At {', '.join(f'{key}={_setting(value)}' for key, value in at.items())}."] * bool(at)
        if isinstance(side, Estimates):
            first, *rest = reading(side.sample)
            read += [f"{name}: {first}", *rest]
            models += [[*_model(side, name), *condition, _likelihood(side)], _parameters(side, [])]
        else:
            models.append([f"{name}: {side!r}, taken as known.", *condition])
    try:
        answer: list[Table | Sequence[str]] = [
            _reliability(pair, se),
            _quantities(rows + _complements(pair, rows)),
        ]
    except ConvergenceError as error:
        answer = [[str(error)]]
    return Report([read, *answer, *models, _notes(rows, doubt)])


def reading(sample: Sample) -> list[str]:
    """How the data were read. Any further line break is a user's, and is spelt out."""
    return sample.describe().split("\n", 1)


def _rows(intervals: pd.DataFrame | None) -> list[Row]:
    return [] if intervals is None else intervals.to_dict("records")


def _setting(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _model(fit: Estimates, title: str = "Model") -> list[str]:
    ties = ", with ordinal ties" if fit._fitted.criterion.ties == "ordinal" else ""
    lines = [f"{title}: {fit.family.name}, by {ESTIMATOR_NAMES[fit.estimator]}{ties}."]
    if fit.family.compound and fit.family.compound.kind == "series":
        lines.append("The failure modes are taken to be independent, which the data cannot check.")
    parts = {} if fit.formula is None else fit.formula.by_parameter(fit.family)
    for name, part in parts.items():
        link = _LINKS[fit.family.params[name].name].format(name)
        lines.append(f"Formula: {'-' * (direction_of(fit.family, name) < 0)}{link} ~ {part.text}")
    lines += _histories(fit.formula.histories) if isinstance(fit.formula, Changing) else []
    lines += dict.fromkeys(line for part in parts.values() for line in _codings(part))
    return [*lines, "Plan: not known." if fit.plan is None else f"Plan: {fit.plan!r}."]


def _histories(histories: Histories) -> list[str]:
    names = [f"History for {histories.by} = {key}" for key in histories.keys] or ["History"]
    lines = [f"{name}: {each}." for name, each in zip(names, histories.each, strict=True)]
    more = [f"And {len(lines) - _MOST_HISTORIES:,} more histories."] * (len(lines) > _MOST_HISTORIES)
    return [
        *lines[:_MOST_HISTORIES],
        *more,
        "Life is used up by cumulative exposure: only its total matters.",
    ]


def _codings(formula: Formula) -> list[str]:
    """What the names of the coefficients do not show."""
    lines = [f"I({name}) is the coefficient of the covariate {name}." for name in sorted(formula.taken)]
    for factor in formula.factors:
        if len(factor.levels) > 1 and any(f"{factor.name}[T." in column for column in formula.columns):
            other = next(level for level in factor.levels if level != factor.reference)
            covariate = factor.expression.text
            covariate = covariate.strip("`") if covariate.strip("`").isidentifier() else covariate
            lines.append(
                f"Reference level of {covariate}: {factor.reference}. "
                f"To choose another, write C({covariate}, Treatment({other!r}))."
            )
    return lines


def _likelihood(fit: Estimates) -> str:
    where = "" if fit.estimator == "ml" else " (at this estimate, which is not the maximum)"
    line = f"Log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.3f}{where}."
    if fit.correlation is None or math.isnan(fit.correlation):
        return line
    return f"Correlation on probability paper {fit.correlation:.4f} (r² {fit.correlation**2:.4f}). {line}"


def _percent(row: Row) -> str:
    return f"{100 * row['level']:.10g}%"


def _spread(row: Row) -> float:
    """The smallest difference that the row's numbers must show."""
    gaps = [abs(row[end] - row["estimate"]) for end in ("lower", "upper")]
    if row["quantity"] == "R" or row["quantity"].startswith("R("):
        gaps.append(1 - row["estimate"])
    return min((gap for gap in gaps if gap > 0), default=math.inf)


def interval_cells(row: Row) -> list[str]:
    """The limits, and the kind of interval."""
    limits = row.get("shown") or [number(row[end], _spread(row)) for end in ("lower", "upper")]
    side = "" if row["side"] == "two-sided" else f", {row['side']} bound"
    return [*limits, f"{_percent(row)} {row['method']}{side}"]


def _by_quantity(rows: Iterable[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["quantity"], []).append(row)
    return groups


def _stacked(first: list[str], rows: Sequence[Row]) -> list[list[str]]:
    """A line for each interval, with `first` in front of the top one only."""
    lines = [interval_cells(row) for row in rows] or [["", "", ""]]
    return [([""] * len(first) if index else first) + line for index, line in enumerate(lines)]


def _quantities(rows: Sequence[Row]) -> Table:
    lines = []
    for name, own in _by_quantity(rows).items():
        lines += _stacked([name, number(own[0]["estimate"], _spread(own[0]))], own)
    return Table(["Quantity", "Estimate", "Lower", "Upper", "Interval"], lines)


def _parameters(fit: Estimates, rows: Sequence[Row]) -> Table:
    groups, se, lines = _by_quantity(rows), fit.se, []
    for name, value in fit.params.items():
        if name in fit.fixed:
            lines += _stacked([name, f"{value:.10g}", "fixed"], [])
        else:
            lines += _stacked([name, number(value, se[name]), number(se[name])], groups.get(name, []))
    header = ["Parameter", "Estimate", "Std. error", "Lower", "Upper", "Interval"][: 6 if rows else 3]
    return Table(header, [line[: len(header)] for line in lines])


def _activation_energies(fit: Estimates, rows: Sequence[Row]) -> list[str]:
    """Only on a log scale is the coefficient an energy."""
    if fit.formula is None or fit.family.scale in fit.family.locations:
        return []
    lines, columns = [], fit.formula.columns
    for name in filter(_ARRHENIUS.fullmatch, columns):
        text = f"Activation energy {number(fit.params[name])} eV"
        if name in fit.fixed:
            text += " (fixed)"
        elif row := next((row for row in rows if row["quantity"] == name), None):
            text += " ({2}: {0} to {1})".format(*interval_cells(row))
        text += f": the coefficient of {name}"
        if any(name in other and other != name for other in columns):
            text += ", before its interactions are added"
        lines.append(f"{text}.")
    return lines


def _reliability(pair: Pair, se: Callable[[], float]) -> list[str]:
    complement = pair.failure_probability
    error = f", standard error {number(se())}" if se() else ""
    s, k = pair.out_of
    strength = "strength" if k == 1 else "system strength"
    lines = [
        f"R = P({pair._event}) = {number(pair.reliability, complement)}{error}",
        f"1 - R = P(stress >= {strength}) = {number(complement)}",
    ]
    lines += [f"P(stress = {strength}) = {number(pair.tie)}"] if pair.tie else []
    system = f"The system holds while {s} of its {k} parts do. Their strengths are taken as independent."
    return lines if k == 1 else [*lines, system]


def _complements(pair: Pair, rows: Sequence[Row]) -> list[Row]:
    if pair.reliability < NEAR_ONE:
        return []
    other = {"lower": "upper", "upper": "lower", "two-sided": "two-sided"}
    return [
        row
        | {"quantity": "1 - R", "estimate": pair.failure_probability, "side": other[row["side"]]}
        | {"shown": [_complement(row[end], row["side"] == other[end]) for end in ("upper", "lower")]}
        for row in rows
    ]


def _complement(limit: float, is_open: bool) -> str:
    """1 - limit, to the digits that the subtraction leaves."""
    if is_open or math.isnan(limit):
        return number(1 - limit)
    if abs(1 - limit) < 10 * _ROUNDING:
        return f"<{10 * _ROUNDING:g}"
    return f"{1 - limit:.{min(DIGITS, int(math.log10(abs(1 - limit) / _ROUNDING)))}g}"


def _notes(rows: Sequence[Row], doubt: str) -> list[str]:
    failed = [
        f"{row['failed']:,} refit{'s' * (row['failed'] != 1)} had no value for the {row['method']} interval "
        f"of {row['quantity']}."
        for row in rows
        if row["failed"]
    ]
    # Who each sentence is about. A row's notes arrive joined, so sentences are the unit that repeats.
    about: dict[str, list[str]] = {}
    for row in rows:
        for sentence in re.split(r"(?<=\.) (?=[A-Z])", row["note"].replace(doubt, "").strip()):
            about.setdefault(sentence, []).append(f"{row['quantity']}, {row['method']}")
    notes = [
        sentence if len(names) == len(rows) else f"{sentence} ({'; '.join(names)})"
        for sentence, names in about.items()
        if sentence
    ]
    if doubt and not rows:
        notes.append(doubt.replace("this interval", "an interval"))
    elif doubt and any(f'"{row["method"]}"' not in doubt for row in rows):
        notes.append(doubt if len(rows) == 1 else doubt.replace("this interval", "an interval"))
    return [f"Note: {note}" for note in (*failed, *notes)]
