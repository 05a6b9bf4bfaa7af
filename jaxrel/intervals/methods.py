"""The table of interval kinds, and what runs a request through it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.fitting.first import FittedSample
from jaxrel.intervals.bca import bc, bca
from jaxrel.intervals.calibrated import calibrated
from jaxrel.intervals.certainty import has_no_spread, widened_where_flat
from jaxrel.intervals.inference import Inference, inference_for
from jaxrel.intervals.jackknife import jackknife
from jaxrel.intervals.limits import Limits, Method, note
from jaxrel.intervals.modified import modified
from jaxrel.intervals.percentile import basic, percentile
from jaxrel.intervals.profile import profile
from jaxrel.intervals.request import Request
from jaxrel.intervals.resampler import Resampler
from jaxrel.intervals.spread import bootstrap_se, normal, standard
from jaxrel.intervals.student import student
from jaxrel.intervals.wald import TURNS_BACK, wald
from jaxrel.quantities.target import PROBABILITY, Target
from jaxrel.runtime.settings import computing

METHODS: dict[str, Method] = {
    "wald": wald,
    "profile": profile,
    "modified": modified,
    "calibrated": calibrated,
    "percentile": percentile,
    "bc": bc,
    "bca": bca,
    "basic": basic,
    "student": student,
    "normal": normal,
    "standard": standard,
    "bootstrap-se": bootstrap_se,
    "jackknife": jackknife,
}
# These need a likelihood, and are the same on any scale.
BY_LIKELIHOOD = ("profile", "modified", "calibrated")
WITHOUT_RESAMPLES = ("wald", "profile", "modified", "jackknife")
_ON_ANY_SCALE = (*BY_LIKELIHOOD, "percentile", "bc", "bca")
# A chance this near to 0 or 1 is all but certain.
_CERTAIN = 1e-9

_SWUNG = (
    "The estimate is all but certain, and a limit lies toward the other end of the range. This method is a "
    'poor guide so far into a tail: use "profile" or "percentile".'
)
_NO_SPREAD = (
    "Every resample gives the estimate again, so the interval is a point and misses the uncertainty. Use "
    'resampling="parametric".'
)


class Answer(NamedTuple):
    """One method's interval for one quantity, in each group."""

    method: str
    lower: np.ndarray
    upper: np.ndarray
    failed: np.ndarray
    notes: tuple[str, ...]


def as_names(names: Any) -> list[str]:
    """One name or several."""
    return list(names) if hasattr(names, "__iter__") and not isinstance(names, str) else [names]


def choose(method: str, target: Target, estimators: Sequence[str]) -> str:
    """The method that will run, or a refusal that names one that would."""
    all_ml = set(estimators) == {"ml"}
    if method == "auto":
        return "percentile" if not target.smooth else "profile" if all_ml else "bca"
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("interval method", method, ["auto", *METHODS])
    if method in BY_LIKELIHOOD and not all_ml:
        raise DataError(
            f'A {method} interval needs a maximum likelihood fit: use estimator="ml", or method="bca".'
        )
    if method in BY_LIKELIHOOD and not target.smooth:
        raise DataError(
            f'{target.name} of a count moves in steps, so it has no {method} interval: use "percentile".'
        )
    return method


def answers(
    fits: Sequence[FittedSample],
    targets: Sequence[Target],
    methods: Sequence[str],
    request: Request,
    keys: np.ndarray,
) -> Iterator[tuple[np.ndarray, list[Answer]]]:
    """For each quantity, its estimate and its intervals."""
    chosen = [
        [choose(m, target, [fitted.criterion.estimator for fitted in fits]) for m in methods]
        for target in targets
    ]
    resampler = Resampler(fits, request, keys, [method for each in chosen for method in each])
    for target, names in zip(targets, chosen, strict=True):
        with computing():
            usual = inference_for(resampler, target)
            linked = usual.on_link_scale
            estimate = linked.natural(linked.estimate) if usual is linked else usual.on_natural_scale.estimate
            # Any method may fall back on the profile limits, which are found once.
            by_profile = cache(partial(profile, linked, request.tails))
            found = [
                _answer(name, linked if name in BY_LIKELIHOOD else usual, request, estimate, by_profile)
                for name in names
            ]
        yield estimate, found


def _answer(
    method: str,
    inference: Inference,
    request: Request,
    estimate: np.ndarray,
    by_profile: Callable[[], Limits],
) -> Answer:
    limits = by_profile() if method == "profile" else METHODS[method](inference, request.tails)
    if method not in BY_LIKELIHOOD:
        limits = widened_where_flat(limits, inference, estimate, by_profile, method != "wald")
    values, failed, notes = limits
    if method not in (*WITHOUT_RESAMPLES, *BY_LIKELIHOOD) and has_no_spread(inference):
        notes += (_NO_SPREAD,)
    range = inference.target.range
    if method not in _ON_ANY_SCALE and range == PROBABILITY and TURNS_BACK not in notes:
        certain = np.minimum(estimate, 1 - estimate) < _CERTAIN
        notes += note(certain[:, None] & (np.abs(values - estimate[:, None]) > 0.5), _SWUNG)
    lower = np.full(len(values), range.lowest) if request.side == "upper" else values[:, 0]
    upper = np.full(len(values), range.highest) if request.side == "lower" else values[:, -1]
    none = np.isnan(estimate) | np.isnan(values).any(axis=1)
    lower, upper = np.where(none, np.nan, lower), np.where(none, np.nan, upper)
    return Answer(method, lower, upper, np.broadcast_to(failed, len(values)), notes)
