"""Intervals and bootstraps as users see them, and the one way that fits and pairs get them."""

import sys
import traceback
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrel.analysis.problem import check_resampling
from jaxrel.batch.measuring import measure
from jaxrel.errors import ConvergenceError, DataError, JaxrelWarning
from jaxrel.intervals.methods import BY_LIKELIHOOD, WITHOUT_RESAMPLES, Answer, answers, as_names, choose
from jaxrel.intervals.part import Part
from jaxrel.intervals.request import Request
from jaxrel.intervals.resampler import Resampler
from jaxrel.numerics import streams
from jaxrel.quantities.target import Target

# Above this share of refits with no value, the rest may not speak for them.
FAILED_SHARE = 0.01
_TRY_WEIGHTS = ' With resampling="weights" no resample lacks failures.'


@dataclass(frozen=True)
class Interval:
    """`method` is the one that ran, and `failed` counts the refits that had no value."""

    quantity: str
    method: str
    level: float
    estimate: float
    lower: float
    upper: float
    side: str
    failed: int
    notes: tuple[str, ...]

    @property
    def note(self) -> str:
        return " ".join(self.notes)

    def __str__(self) -> str:
        limits = f"{100 * self.level:g}% {self.method} interval {self.lower:.6g} to {self.upper:.6g}"
        failed = f" ({self.failed} refits had no value)" if self.failed else ""
        return "\n".join([f"{self.quantity} = {self.estimate:.6g}, {limits}{failed}", *self.notes])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def as_table(intervals: Sequence[Interval]) -> pd.DataFrame:
    rows = [asdict(interval) | {"note": interval.note} for interval in intervals]
    return pd.DataFrame(rows).drop(columns="notes")


def keys_for(request: Request) -> np.ndarray:
    return streams.child(streams.root(request.seed), np.arange(1))


def estimates(parts: Sequence[Part], target: Target) -> Any:
    """The quantity with its standard error and gradient, on its natural scale."""
    found = measure(
        target, [part.setup.layout for part in parts], [part.estimate for part in parts], linked=False
    )
    return jax.tree.map(lambda x: x[0], found)


def intervals(
    parts: Sequence[Part], targets: Sequence[Target], methods: Any, request: Request, doubt: str = ""
) -> list[Interval]:
    """`doubt` is a note for every interval but a calibrated one."""
    if not (methods := as_names(methods)):
        raise DataError("Name at least one interval method.")
    estimators = [part.setup.estimator for part in parts]
    chosen = {choose(method, target, estimators) for method in methods for target in targets}
    if chosen - {*WITHOUT_RESAMPLES, *BY_LIKELIHOOD}:
        _check_resampling(parts, request)
    answered = answers(parts, targets, methods, request, keys_for(request))
    return [
        _interval(target, float(estimate[0]), answer, request, doubt)
        for target, (estimate, found) in zip(targets, answered, strict=True)
        for answer in found
    ]


def _interval(target: Target, estimate: float, answer: Answer, request: Request, doubt: str) -> Interval:
    name, method, notes, failed = target.name, answer.method, answer.notes, int(answer.failed[0])
    lower, upper = float(answer.lower[0]), float(answer.upper[0])
    if not np.isfinite(estimate):
        raise DataError(
            f"{name} is {estimate} at the fitted parameters, or outside its stated range, "
            "so it has no interval."
        )
    if np.isnan(lower) and not notes:
        raise ConvergenceError(f"The {method} interval of {name} could not be found. Try another method.")
    if np.isnan(lower):
        _warn(f"{name} has no {method} interval. {' '.join(notes)}")
    if method == "jackknife":
        warn_of_failed(failed, 0, advice="")
    elif method == "calibrated" or request.resampling == "weights":
        warn_of_failed(failed, request.resamples, advice="")
    else:
        warn_of_failed(failed, request.resamples)
    if doubt and method != "calibrated":
        notes += (doubt,)
    return Interval(name, method, request.level, estimate, lower, upper, request.side, failed, notes)


def _check_resampling(parts: Sequence[Part], request: Request) -> None:
    for part, kind in zip(parts, Resampler(parts, request, keys_for(request)).kinds, strict=True):
        check_resampling(part.setup.estimator, part.setup.ties, kind)


def warn_of_failed(failed: int, of: int, advice: str = _TRY_WEIGHTS) -> None:
    """With `of` at 0, a single failure is worth a warning."""
    if failed > FAILED_SHARE * of:
        share = f" of {of:,}" if of else ""
        _warn(f"{failed:,}{share} refits failed to give a value, and the result rests on the others.{advice}")


def _warn(text: str) -> None:
    """Points at the caller's own line, however deep in the package this was reached."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
    depth = next((i for i, name in enumerate(modules, 1) if name.partition(".")[0] != "jaxrel"), 1)
    warnings.warn(text, JaxrelWarning, stacklevel=depth)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """`params` has a row for each resample: NaN where it has no value, and its limit on the boundary."""

    params: pd.DataFrame
    # For each resample, a member of `jaxrel.core.Status`.
    status: np.ndarray
    resampling: str

    @property
    def failed(self) -> int:
        return int(self.params.isna().any(axis=1).sum())

    def plot(self, **options: Any) -> Any:
        from jaxrel import plots

        return plots.bootstrap(self, **options)

    def __repr__(self) -> str:
        spread = self.params.replace([np.inf, -np.inf], np.nan).describe().T[["mean", "std", "50%"]]
        return f"{len(self.params):,} {self.resampling} resamples, {self.failed} failed\n{spread}"


def resampler_for(parts: Sequence[Part], request: Request) -> Resampler:
    _check_resampling(parts, request)
    return Resampler(parts, request, keys_for(request))
