"""Intervals and bootstraps as users see them, and the one way that fits and pairs get them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrel.errors import ConvergenceError, DataError, warn
from jaxrel.fitting.first import FittedSample
from jaxrel.fitting.measuring import measure
from jaxrel.fitting.problem import check_resampling
from jaxrel.intervals.methods import BY_LIKELIHOOD, WITHOUT_RESAMPLES, Answer, answers, as_names, choose
from jaxrel.intervals.request import Request
from jaxrel.intervals.resampler import FAILED_SHARE, Resampler
from jaxrel.quantities.target import Target

_TRY_WEIGHTS = ' With resampling="weights" no resample lacks failures.'


@dataclass(frozen=True)
class Interval:
    """An estimate with its limits.

    `method` is the one that ran, and `failed` counts the refits that had no value.
    """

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
        """The `notes` as one text."""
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


def estimates(fits: Sequence[FittedSample], target: Target) -> Any:
    """The quantity with its standard error and gradient, on its natural scale."""
    found = measure(
        target,
        [fitted.criterion.theta_map for fitted in fits],
        [fitted.estimate for fitted in fits],
        linked=False,
    )
    return jax.tree.map(lambda x: x[0], found)


def intervals(
    fits: Sequence[FittedSample], targets: Sequence[Target], methods: Any, request: Request, doubt: str = ""
) -> list[Interval]:
    """`doubt` is a note for every interval but those of the methods that it names."""
    if not (methods := as_names(methods)):
        raise DataError("Name at least one interval method.")
    estimators = [fitted.criterion.estimator for fitted in fits]
    chosen = {choose(method, target, estimators) for method in methods for target in targets}
    if chosen - {*WITHOUT_RESAMPLES, *BY_LIKELIHOOD}:
        _check_resampling(fits, request)
    answered = answers(fits, targets, methods, request, request.keys)
    return [
        _interval(target, float(estimate[0]), answer, request, doubt)
        for target, (estimate, found) in zip(targets, answered, strict=True)
        for answer in found
    ]


def _interval(target: Target, estimate: float, answer: Answer, request: Request, doubt: str) -> Interval:
    name, method, notes, failed = target.name, answer.method, answer.notes, int(answer.failed[0])
    lower, upper = float(answer.lower[0]), float(answer.upper[0])
    if estimate == np.inf and target.if_infinite:
        raise DataError(f"{name} is infinite, so it has no interval. {target.if_infinite}")
    if not np.isfinite(estimate):
        raise DataError(
            f"{name} is {estimate} at the fitted parameters, or outside its stated range, "
            "so it has no interval."
        )
    if np.isnan(lower) and not notes:
        raise ConvergenceError(f"The {method} interval of {name} could not be found. Try another method.")
    if np.isnan(lower):
        warn(f"{name} has no {method} interval. {' '.join(notes)}")
    if method == "jackknife":
        warn_of_failed(failed, 0, advice="")
    elif method == "calibrated" or request.resampling == "weights":
        warn_of_failed(failed, request.resamples, advice="")
    else:
        warn_of_failed(failed, request.resamples)
    if doubt and f'"{method}"' not in doubt:
        notes += (doubt,)
    return Interval(name, method, request.level, estimate, lower, upper, request.side, failed, notes)


def _check_resampling(fits: Sequence[FittedSample], request: Request) -> None:
    for fitted, kind in zip(fits, Resampler(fits, request, request.keys).kinds, strict=True):
        check_resampling(fitted.criterion.estimator, fitted.criterion.ties, kind)


def warn_of_failed(failed: int, of: int, advice: str = _TRY_WEIGHTS) -> None:
    """With `of` at 0, a single failure is worth a warning."""
    if failed > FAILED_SHARE * of:
        share = f" of {of:,}" if of else ""
        warn(f"{failed:,}{share} refits failed to give a value, and the result rests on the others.{advice}")


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """`params` has a row for each resample: NaN where it has no value, and its limit on the boundary.

    `status` holds a `core.Status` for each, and `resampling` names the kind that was used.
    """

    params: pd.DataFrame
    status: np.ndarray
    resampling: str

    @property
    def failed(self) -> int:
        """How many resamples have no value."""
        return int(self.params.isna().any(axis=1).sum())

    def plot(self, **options: Any) -> Any:
        """A histogram of one parameter. See `jaxrel.plots.bootstrap`."""
        from jaxrel.figures.uncertainty import bootstrap

        return bootstrap(self, **options)

    def __repr__(self) -> str:
        spread = self.params.replace([np.inf, -np.inf], np.nan).describe().T[["mean", "std", "50%"]]
        return f"{len(self.params):,} {self.resampling} resamples, {self.failed} failed\n{spread}"


def resampler_for(fits: Sequence[FittedSample], request: Request) -> Resampler:
    _check_resampling(fits, request)
    return Resampler(fits, request, request.keys)
