"""Plots on matplotlib axes. Each takes `ax`, or makes its own, and returns it. None shows a window."""

from collections.abc import Callable
from typing import Any

from jaxrel.errors import unknown
from jaxrel.plots.distribution import cdf, comparison, hazard, probability, survival
from jaxrel.plots.scores import study
from jaxrel.plots.stress import life_stress, overlap
from jaxrel.plots.uncertainty import bootstrap, profile

__all__ = [
    "bootstrap", "cdf", "comparison", "hazard", "life_stress", "of_fit", "overlap", "probability",
    "profile", "study", "survival",
]  # fmt: skip

KINDS: dict[str, Callable[..., Any]] = {
    plot.__name__: plot for plot in (probability, survival, hazard, cdf, life_stress, bootstrap, profile)
}


def of_fit(fit: Any, kind: str | None = None, **options: Any) -> Any:
    """One of `KINDS`: by default `probability`, or `cdf` for counts."""
    if kind is None:
        kind = "cdf" if fit.family.discrete else "probability"
    name = str(kind).lower().replace("-", "_")
    if name not in KINDS:
        raise unknown("plot", kind, KINDS)
    return KINDS[name](fit, **options)
