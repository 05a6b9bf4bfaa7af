"""The figures of a fit, by name."""

from collections.abc import Callable
from typing import Any

from jaxrel.errors import unknown
from jaxrel.figures.distribution import cdf, hazard, probability, survival
from jaxrel.figures.exposure import exposure
from jaxrel.figures.fan import forecast
from jaxrel.figures.stress import life_stress
from jaxrel.figures.uncertainty import bootstrap, profile
from jaxrel.options import checks_options

KINDS: dict[str, Callable[..., Any]] = {
    plot.__name__: plot
    for plot in (probability, survival, hazard, cdf, life_stress, exposure, bootstrap, profile, forecast)
}


def of_fit(fit: Any, kind: str | None = None, **options: Any) -> Any:
    """One of `KINDS`: by default `probability`, `cdf` for counts, or `exposure` under a history."""
    if kind is None and getattr(fit, "history", None) and not options.keys() & {"at", "level"}:
        kind = "exposure"
    if kind is None:
        kind = "cdf" if fit.family.discrete else "probability"
    name = str(kind).lower().replace("-", "_")
    if name not in KINDS:
        raise unknown("plot", kind, KINDS)
    return checks_options(KINDS[name])(fit, **options)
