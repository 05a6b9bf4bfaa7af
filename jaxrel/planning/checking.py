"""A plan put to the test by simulation, beside what large-sample theory promised of it."""

from dataclasses import dataclass, fields
from html import escape
from typing import Any

import numpy as np

from jaxrel.output.page import number
from jaxrel.quantities.target import POSITIVE, PROBABILITY, Range
from jaxrel.replications.request import prepare
from jaxrel.replications.result import Study
from jaxrel.replications.runner import run


@dataclass(frozen=True, eq=False, repr=False)
class PlanCheck(Study):
    """A study of a plan. The variances are for one unit and on the link scale, as the plan's own is.

    `simulated_variance` is that of the finite estimates, and `left_out` counts the other replications.
    """

    predicted_variance: float
    simulated_variance: float
    simulated_variance_se: float
    left_out: int

    def _verdict(self) -> str:
        spread = self.simulated_variance_se
        text = (
            f"Variance for one unit: {number(self.predicted_variance)} predicted, "
            f"{number(self.simulated_variance)} simulated (Monte Carlo error {spread:.2g})."
        )
        return text + f" That leaves out {self.left_out:,} tests with no finite estimate." * bool(
            self.left_out
        )

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self._verdict()}"

    def _repr_html_(self) -> str:
        return f"<div>{super()._repr_html_()}<p>{escape(self._verdict())}</p></div>"


def check(cell: dict[str, Any], range: Range, predicted: float, progress: bool) -> PlanCheck:
    """`cell` has the keywords of `study`, with one quantity and one estimator."""
    from scipy.special import ndtri

    study = run(prepare([cell], {}), None, None, progress, "Check of the plan")
    link = {POSITIVE: np.log, PROBABILITY: ndtri}.get(range, np.asarray)
    with np.errstate(divide="ignore"):
        estimates = link(study._outcomes(0).estimate[0, 0])
    finite, variance, error = estimates[np.isfinite(estimates)], np.nan, np.nan
    if (count := len(finite)) > 1:
        squares = cell["plan"].units * (finite - finite.mean()) ** 2 * count / (count - 1)
        variance, error = squares.mean(), squares.std(ddof=1) / np.sqrt(count)
    return PlanCheck(
        **{field.name: getattr(study, field.name) for field in fields(study)},
        predicted_variance=predicted,
        simulated_variance=float(variance),
        simulated_variance_se=float(error),
        left_out=len(estimates) - count,
    )
