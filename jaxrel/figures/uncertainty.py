"""What lies behind an interval: the bootstrap distribution and the profile likelihood."""

from typing import Any

import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.figures.axes import GUIDE, Axes, axes, finish, log_axis, rounded
from jaxrel.figures.captions import facts_of, rate_unit, unit_of, with_unit
from jaxrel.figures.subjects import Analysis, Resamples, check_fit
from jaxrel.intervals.inference import Inference
from jaxrel.intervals.methods import choose
from jaxrel.intervals.profile import Profile
from jaxrel.intervals.replicates import Replicates
from jaxrel.intervals.request import Request
from jaxrel.options import passes_options_to
from jaxrel.quantities.functions import OfLife
from jaxrel.quantities.target import Target
from jaxrel.runtime.settings import computing

_MOST_BINS = 60
# A histogram leaves out what lies this many times its central 95% beyond it, and says so.
_FAR_OUT = 1.0
# The profile is drawn at this many signed roots, out to this multiple of the limits' root.
_ROOTS, _BEYOND = 61, 1.4
# It ends this many times as far from the estimate as the limit, or, on an open side, as the other limit.
_PAST_LIMIT, _PAST_OPEN = 2.0, 20.0
_WIDEST_LINEAR = 8
# A smaller chance is drawn as a positive quantity is.
_TINY = 1e-3
# A log axis reaches down to this share of its largest value.
_DEEPEST = 1e-200


@passes_options_to(Request)
def bootstrap(
    source: Resamples | Analysis,
    quantity: Any = None,
    level: float = 0.95,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """A histogram of the resampled quantity, with its percentile limits.

    `quantity` is by default the first free parameter, or R for a pair. A fit or a pair takes `resamples`,
    `resampling` and `seed`. A `Bootstrap` holds parameters only.
    """
    for option in options.keys() - {"resamples", "resampling", "seed"}:
        raise unknown("option", option, ["quantity", "level", "resamples", "resampling", "seed"])
    request, estimate = Request(level, **options), None
    if hasattr(source, "resampling") and hasattr(source, "params"):
        if options:
            raise DataError(f"These resamples have been drawn, so {', '.join(options)} would have no effect.")
        name = str((source.params.nunique() > 1).idxmax() if quantity is None else quantity)
        if name not in source.params:
            raise unknown("parameter", name, source.params)
        values, kind, label = source.params[name].to_numpy(), source.resampling, name
    else:
        with computing():
            inference = _inference(source, quantity, request, linked=False)
            values, estimate = np.asarray(inference.resampled.value[0]), inference.estimate[0]
        name, kind = inference.target.name, " and ".join(dict.fromkeys(inference.resampler.kinds))
        label = _label(source, inference.target)
    if not np.isfinite(values).any():
        raise DataError(f"No resample gives {name} a finite value.")
    limits = Replicates(values[None]).quantile(request.tails)[0]
    ax = axes(ax)
    drawn = _histogram(ax, values[np.isfinite(values)])
    if estimate is not None:
        ax.axvline(estimate, color="C3", label=f"Estimate {rounded(estimate)}")
    _mark_limits(ax, limits, f"Central {100 * level:g}%")
    left_out = {"failed": np.isnan(values).sum(), "off the scale": (~np.isnan(values)).sum() - drawn}
    notes = "".join(f", {count:,} {what}" for what, count in left_out.items() if count)
    return finish(ax, f"{len(values):,} {kind} resamples{notes}", label, "Resamples", facts=_facts(source))


def profile(source: Analysis, quantity: Any = None, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The log-likelihood, less its maximum, with the quantity held at each value. The limits cut it."""
    from scipy.special import ndtri

    request = Request(level)
    cut = ndtri(request.tails[1])
    roots = np.union1d(np.linspace(-_BEYOND, _BEYOND, _ROOTS), [-1, 1])[::-1]
    with computing():
        inference = _inference(source, quantity, request, linked=True)
        choose("profile", inference.target, [fitted.criterion.estimator for fitted in inference.fits])
        likelihood = Profile(inference)
        if likelihood.fixed.all():
            raise DataError(f"{inference.target.name} is fixed, so it has no profile.")
        linked = likelihood.roots(np.zeros(len(roots), int), cut * roots).limit
    values, estimate = inference.natural(linked), inference.natural(inference.estimate)[0]
    if (values == estimate).all():
        raise DataError(
            f"{inference.target.name} is {estimate:g} under every model that the likelihood allows, to the "
            "last digit, so there is no curve to draw."
        )
    ax, found = axes(ax), _in_view(linked, roots)
    name, held = inference.target.range.name, values[found & (values > 0)]
    tiny = name == "probability" and estimate < _TINY
    logarithmic = (name == "positive" or tiny) and held.max(initial=0) / _WIDEST_LINEAR > held.min(
        initial=np.inf
    )
    if logarithmic:
        found &= values > held.max() * _DEEPEST
    ax.plot(values[found], -((cut * roots[found]) ** 2) / 2, label="Profile")
    ax.plot(estimate, 0, "o", color="C3", label=f"Estimate {rounded(estimate)}")
    ax.axhline(-(cut**2) / 2, linestyle=":", **GUIDE)
    _mark_limits(ax, values[np.abs(roots) == 1], f"{100 * level:g}% interval")
    if logarithmic:
        log_axis(ax, "x")
    label = _label(source, inference.target)
    return finish(ax, "Profile likelihood", label, "Log-likelihood less its maximum", facts=_facts(source))


def _facts(source: Any) -> list[str]:
    return facts_of(source) if hasattr(source, "sample") else []


def _label(source: Any, target: Target) -> str:
    """The quantity's name, with its unit where that is known."""
    if not hasattr(source, "sample") or source.family.discrete:
        return target.name
    unit = unit_of(source.sample)
    if isinstance(target.function, OfLife):
        kind = target.function.kind
        is_life, is_rate = kind in ("quantile", "mean", "replacement"), kind == "hazard"
    else:
        built_in = source.family.lasting_name is not None and target.name in source.family.params
        is_life = target.name in source.family.locations or (built_in and target.name == "scale")
        is_rate = built_in and target.name == "rate"
    return with_unit(target.name, unit if is_life else rate_unit(unit) if is_rate else None)


def _in_view(linked: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """The points to draw. Where the likelihood levels off, the outermost would make a spike of the rest."""
    found, (estimate,) = np.isfinite(linked), linked[np.abs(roots) == np.abs(roots).min()]
    if not np.isfinite(estimate):
        # A quantity at the edge of its range stays there for a stretch of the likelihood.
        return found | (linked == estimate)
    away = np.abs(linked - estimate)
    for side in (roots > 0, roots < 0):
        (own,), (other,) = (away[each & (np.abs(roots) == 1)] for each in (side, ~side))
        found &= ~(side & (away > (_PAST_LIMIT * own if np.isfinite(own) else _PAST_OPEN * other)))
    return found


def _inference(source: Any, quantity: Any, request: Request, linked: bool) -> Inference:
    if not hasattr(source, "_inference"):
        check_fit(source)
    return source._inference(quantity, request, linked)


def _histogram(ax: Axes, values: np.ndarray) -> int:
    """Returns how many of the values it holds."""
    low, high = np.quantile(values, [0.025, 0.975])
    log = bool(low > 0 and high > _WIDEST_LINEAR * low)
    x = np.log(values[values > 0]) if log else values
    low, high = np.quantile(x, [0.025, 0.975])
    x = x[np.abs(x - (low + high) / 2) <= (0.5 + _FAR_OUT) * (high - low)]
    edges = np.histogram_bin_edges(x, min(_MOST_BINS, 1 + int(np.sqrt(len(x)))))
    ax.stairs(np.histogram(x, edges)[0], np.exp(edges) if log else edges, fill=True, alpha=0.6)
    if log:
        log_axis(ax, "x")
    return len(x)


def _mark_limits(ax: Axes, limits: np.ndarray, name: str) -> None:
    label = f"{name}: {rounded(limits[0])} to {rounded(limits[1])}"
    for limit in limits[np.isfinite(limits) & (limits != 0)]:
        ax.axvline(limit, linestyle="--", label=label, **GUIDE)
        label = ""
