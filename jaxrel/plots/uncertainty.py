"""What lies behind an interval: the bootstrap distribution and the profile likelihood."""

from typing import Any

import jax
import numpy as np

from jaxrel.analysis.fit import Fit
from jaxrel.analysis.pair import StressStrength
from jaxrel.analysis.results import Bootstrap, resampler_for
from jaxrel.errors import DataError, unknown
from jaxrel.intervals.evidence import Evidence
from jaxrel.intervals.methods import choose
from jaxrel.intervals.profile import Profile
from jaxrel.intervals.replicates import Replicates
from jaxrel.intervals.request import Request
from jaxrel.plots.axes import GUIDE, Axes, axes, finish, log_axis, rounded
from jaxrel.plots.curve import check_fit
from jaxrel.quantities.names import as_quantity

_MOST_BINS = 60
# A histogram leaves out what lies this many times its central 95% beyond it, and says so.
_FAR_OUT = 1.0
# The profile is drawn at this many signed roots, out to this multiple of the limits' root.
_ROOTS, _BEYOND = 61, 1.4
_WIDEST_LINEAR = 8


def bootstrap(
    source: Bootstrap | Fit | StressStrength,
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
    if isinstance(source, Bootstrap):
        if options:
            raise DataError(f"These resamples have been drawn, so {', '.join(options)} would have no effect.")
        name = str((source.params.nunique() > 1).idxmax() if quantity is None else quantity)
        if name not in source.params:
            raise unknown("parameter", name, source.params)
        values, kind = source.params[name].to_numpy(), source.resampling
    else:
        with jax.enable_x64(True):
            evidence = _evidence(source, quantity, request, linked=False)
            values, estimate = np.asarray(evidence.resampled.value[0]), evidence.estimate[0]
        name, kind = evidence.target.name, " and ".join(dict.fromkeys(evidence.resampler.kinds))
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
    return finish(ax, f"{len(values):,} {kind} resamples{notes}", name, "Resamples")


def profile(
    source: Fit | StressStrength, quantity: Any = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The log-likelihood, less its maximum, with the quantity held at each value. The limits cut it."""
    from scipy.special import ndtri

    request = Request(level)
    cut = ndtri(request.tails[1])
    roots = np.union1d(np.linspace(-_BEYOND, _BEYOND, _ROOTS), [-1, 1])[::-1]
    with jax.enable_x64(True):
        evidence = _evidence(source, quantity, request, linked=True)
        choose("profile", evidence.target, [part.setup.estimator for part in evidence.parts])
        linked = Profile(evidence).roots(np.zeros(len(roots), int), cut * roots).limit
    values, estimate = evidence.natural(linked), evidence.natural(evidence.estimate)[0]
    if (evidence.se == 0).all():
        raise DataError(f"{evidence.target.name} is fixed, so it has no profile.")
    ax, found = axes(ax), np.isfinite(linked)
    ax.plot(values[found], -((cut * roots[found]) ** 2) / 2, label="Profile")
    ax.plot(estimate, 0, "o", color="C3", label=f"Estimate {rounded(estimate)}")
    ax.axhline(-(cut**2) / 2, linestyle=":", **GUIDE)
    _mark_limits(ax, values[np.abs(roots) == 1], f"{100 * level:g}% interval")
    if evidence.target.range.name == "positive" and np.ptp(linked[found]) > np.log(_WIDEST_LINEAR):
        log_axis(ax, "x")
    return finish(ax, "Profile likelihood", evidence.target.name, "Log-likelihood less its maximum")


def _evidence(source: Any, quantity: Any, request: Request, linked: bool) -> Evidence:
    if isinstance(source, StressStrength):
        if not source._parts or quantity not in (None, "R"):
            raise DataError("For a pair this plot shows R, and at least one side must be a fit.")
        return Evidence(resampler_for(source._parts, request), source._target(), linked)
    check_fit(source)
    wanted = source._layout.estimated[0] if quantity is None else quantity
    return Evidence(resampler_for([source._part], request), source._targets(as_quantity(wanted))[0], linked)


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
