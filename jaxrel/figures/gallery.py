"""The plots of a fit that a report shows, as pictures. No window, and no state of pyplot's, is touched."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from jaxrel.figures.axes import Axes
from jaxrel.figures.distribution import cdf, hazard, probability, survival
from jaxrel.figures.exposure import exposure
from jaxrel.figures.stress import life_stress
from jaxrel.figures.subjects import Fitted
from jaxrel.model.formula.changing import Changing

_INCHES, _DOTS_PER_INCH = (6.4, 4.8), 130


def plots_of(fit: Fitted, at: list[Any], level: float) -> Iterator[tuple[str, Callable[..., Axes]]]:
    """Each plot's name, and a function of `ax` that draws it. `at` lists conditions of use."""
    first = ("Distribution plot", cdf) if fit.family.discrete else ("Probability plot", probability)
    for name, plot in (first, ("Survival plot", survival), ("Hazard plot", hazard)):
        yield name, partial(plot, fit, at or None, level)
    if isinstance(fit.formula, Changing):
        yield "Plot against exposure, with the history of stress", partial(exposure, fit)
    elif fit.formula is not None and fit.formula.variables:
        yield "Plot of life against stress", partial(life_stress, fit, at[0] if at else None, level=level)


def as_png(plot: Callable[..., Axes]) -> bytes:
    from matplotlib.figure import Figure

    figure, picture = Figure(_INCHES, layout="constrained"), io.BytesIO()
    plot(ax=figure.subplots())
    figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return picture.getvalue()
