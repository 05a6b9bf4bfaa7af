"""Plots on matplotlib axes. Each takes `ax`, or makes its own, and returns it. None shows a window."""

from typing import Any

from jaxrel.analysis.compare import ranked_fits
from jaxrel.figures.axes import Axes
from jaxrel.figures.distribution import cdf, hazard, probability, ranking, survival
from jaxrel.figures.exposure import exposure
from jaxrel.figures.fan import forecast
from jaxrel.figures.kinds import KINDS as KINDS
from jaxrel.figures.kinds import of_fit
from jaxrel.figures.scores import study
from jaxrel.figures.stress import life_stress, overlap
from jaxrel.figures.uncertainty import bootstrap, profile

__all__ = [
    "bootstrap", "cdf", "comparison", "hazard", "life_stress", "of_fit", "overlap", "probability",
    "exposure", "forecast", "profile", "study", "survival",
]  # fmt: skip


def comparison(
    data: Any, families: Any = None, formula: Any = None, plan: Any = None, ax: Axes | None = None
) -> Axes:
    """The best families of `compare` over the data. Under a formula, bars of their AIC above the best."""
    return ranking(ranked_fits(data, families, formula, plan), ax)
