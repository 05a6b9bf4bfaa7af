"""The conditions that a plot of a fit shows, each with its curve and with what its data show."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.figures.axes import listed
from jaxrel.figures.subjects import Fitted, check_fit
from jaxrel.intervals.curve import Curve
from jaxrel.model.formula.changing import Changing
from jaxrel.model.formula.conditions import values_at
from jaxrel.sample import export
from jaxrel.sample.empirical import Empirical, empirical
from jaxrel.sample.sample import Sample

# With more conditions than this, a line for each could not be told apart.
MOST_LINES = 8


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    curve: Curve
    sample: Sample | None = None
    # The user named this condition, so its line must be in view whatever its data are.
    asked: bool = False

    @property
    def counts(self) -> str:
        """To follow its label."""
        if (sample := self.sample) is None:
            return ""
        return (
            f" ({sample.failures:,} of {sample.units:,} failed)"
            if sample.censored
            else f" (n = {sample.units:,})"
        )

    def observed(self) -> tuple[Empirical, np.ndarray] | None:
        """The empirical estimate, and its cdf before its first cell and after each.

        The data say nothing of failures before the first entry or after the last until, so the model
        supplies their share.
        """
        sample = self.sample and _balanced(self.sample)
        if sample is None:
            return None
        found = empirical(sample)
        if sample.until is not None:
            ends = np.array([found.given, found.until])
            log_sf = self.curve.logs(np.where(np.isfinite(ends), ends, found.end))[0][1]
            first, last = np.where(np.isfinite(ends), -np.expm1(log_sf), [0.0, 1.0])
            return found, last - (last - first) * np.append(1.0, found.survival)
        # When the few units that entered early have all failed, the estimate starts again after them.
        while sample.entry is not None and (spent := found.upper[found.survival < 1e-9]).size:
            if not ((sample.entry >= spent[0]) & (sample.count > 0)).any():
                break
            found = empirical(sample, after=spent[0])
        reached = 1.0 if found.given == -np.inf else np.exp(self.curve.logs([found.given])[0][1, 0])
        return found, 1 - reached * np.append(1.0, found.survival)


def series_of(fit: Fitted, at: Any) -> list[Series]:
    """One for each condition in the data, and one for each in `at`, a dict or a list of them."""
    check_fit(fit)
    wanted = [] if at is None else list(at) if type(at) in (list, tuple) else [at]
    asked = [(fit._curve(each), each) for each in wanted]
    if isinstance(fit.formula, Changing):
        return _under_history(fit, fit.formula, asked)
    if fit.formula is None or not fit.formula.variables:
        return [Series("", fit._curve(), fit.sample)]
    levels = conditions(fit.sample, fit.formula.variables)
    extra = [Series(listed(values_at(fit.formula.spellings, each)), curve) for curve, each in asked]
    if len(levels) <= MOST_LINES:
        shown = [Series(listed(each), fit._curve(each), fit.sample.take(rows)) for each, rows in levels]
        shown = [replace(each, asked=each.label in {s.label for s in extra}) for each in shown]
        return shown + [each for each in extra if each.label not in {s.label for s in shown}]
    middle = levels[len(levels) // 2][0]
    first, *rest = extra or [Series(listed(middle), fit._curve(middle))]
    if fit.family.discrete:
        return [first, *rest]
    return [Series(f"all units, moved to {first.label}", first.curve, moved_to(fit, first.curve)), *rest]


def _under_history(fit: Fitted, formula: Changing, asked: list[tuple[Curve, Any]]) -> list[Series]:
    """Each group's lives in real time, under its own history."""
    extra = [Series(listed(values_at(formula.spellings, each)), curve) for curve, each in asked]
    levels = conditions(fit.sample, formula.variables)
    curves = [tested_curve(fit, formula.matrix(each, 1)[0]) for each, _ in levels[:MOST_LINES]]
    if len(levels) > MOST_LINES:
        return [
            Series(f"all units, moved to {listed(levels[0][0])}", curves[0], moved_to(fit, curves[0])),
            *extra,
        ]
    return [
        Series(listed(each) or "On test" * bool(extra), curve, fit.sample.take(rows))
        for (each, rows), curve in zip(levels, curves, strict=True)
    ] + extra


def tested_curve(fit: Fitted, design: np.ndarray) -> Curve:
    """At one row of the fit's own design."""
    return Curve(fit._theta_map, fit._theta, fit._theta_cov, design)


def conditions(sample: Sample, names: Any) -> list[tuple[dict[str, Any], np.ndarray]]:
    """Each distinct condition in order, with its rows."""
    held, names = np.flatnonzero(sample.count > 0), list(names)
    if not names:
        return [({}, held)]
    frame = pd.DataFrame({name: sample.covariates[name][held] for name in names})
    found = sorted(frame.groupby(names).indices.items())
    keys = (key if isinstance(key, tuple) else (key,) for key, _ in found)
    return [
        (dict(zip(names, key, strict=True)), held[rows]) for key, (_, rows) in zip(keys, found, strict=True)
    ]


def moved_to(fit: Fitted, to: Curve) -> Sample:
    """Each value as the one that has the same survival at another condition."""
    assert fit.formula is not None
    own = replace(to, design=fit.formula.matrix(fit.sample.covariates, len(fit.sample)))
    columns = export.columns(fit.sample)
    for name in columns.keys() & {"lower", "upper", "entry", "until"}:
        given = np.isfinite(columns[name]) & ((columns[name] > 0) | (fit.family.support == "real"))
        moved = to.time_at_hazard(-own.logs(np.where(given, columns[name], 1.0))[0][1])
        columns[name] = np.where(given, moved, columns[name])
    columns["upper"] = np.where(fit.sample.lower == fit.sample.upper, columns["lower"], columns["upper"])
    return Sample.from_arrays(**columns)


def _balanced(sample: Sample) -> Sample | None:
    """A ranked-set sample shows the distribution only if its ranks weigh alike; never if one is absent."""
    if sample.rank is None:
        return sample
    sample = sample.take(sample.count > 0)
    rows = pd.DataFrame({"size": sample.set_size, "rank": sample.rank, "count": sample.count})
    if (rows.groupby("size")["rank"].transform("nunique") < rows["size"]).any():
        return None
    of_size, of_rank = (rows.groupby(by)["count"].transform("sum") for by in ("size", ["size", "rank"]))
    weight = (rows["count"] * of_size / (of_rank * rows["size"])).to_numpy()
    # Counts are whole, so weights are written in millionths.
    return Sample.from_arrays(**(export.columns(sample) | {"count": np.round(1e6 * weight)}))
