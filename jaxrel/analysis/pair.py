"""Stress against strength: R = P(stress < strength)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from jaxrel.analysis import results
from jaxrel.analysis.coverage import check_coverage
from jaxrel.analysis.fit import Fit
from jaxrel.analysis.report import pair_report
from jaxrel.analysis.results import Interval
from jaxrel.errors import DataError
from jaxrel.fitting.first import FittedSample
from jaxrel.intervals.inference import Inference
from jaxrel.intervals.request import Request
from jaxrel.options import checks_options, passes_options_to
from jaxrel.truth.model import Model
from jaxrel.truth.pair import SIDES, Pair, pair_at


@checks_options
def stress_strength(
    *,
    stress: Fit | Model,
    strength: Fit | Model,
    at: Mapping[str, Any] | None = None,
    out_of: tuple[int, int] | None = None,
) -> "StressStrength":
    """Pairs two independent fits or models. A model's parameters are taken as known.

    `at` is one condition, from which each side takes what it uses, or {"stress": ..., "strength": ...}.
    With `out_of=(s, k)`, R is the chance that at least s of k independent strengths exceed one stress.

    >>> weak, strong = Model("exponential", rate=3.0), Model("exponential", rate=1.0)
    >>> stress_strength(stress=weak, strength=strong).reliability
    0.75
    """
    for name, side in zip(SIDES, (stress, strength), strict=True):
        if not isinstance(side, Fit | Model):
            raise DataError(
                f"The {name} must be a fit or a Model, not {type(side).__name__}: call jr.fit first."
            )
    if stress is strength and isinstance(stress, Fit):
        raise DataError("Stress and strength are one fit, and they must come from independent samples.")
    pair = pair_at(stress, strength, at, out_of)
    return StressStrength(stress, strength, pair.at, pair.out_of)


@dataclass(frozen=True, eq=False, repr=False)
class StressStrength(Pair):
    """What `stress_strength` gives. `at` holds the condition of each side, and `out_of` is (s, k)."""

    stress: Fit | Model
    strength: Fit | Model

    @property
    def _fits(self) -> list[FittedSample]:
        return [side._fitted for side in self.sides if isinstance(side, Fit)]

    @cached_property
    def se(self) -> float:
        """The standard error of `reliability`, by the delta method."""
        return float(results.estimates(self._fits, self._target()).se) if self._fits else 0.0

    @property
    def doubt(self) -> str:
        """The `doubt` of the side with the fewest failures that has one, or an empty string."""
        fits = sorted(
            (side for side in self.sides if isinstance(side, Fit)), key=lambda fit: fit.sample.failures
        )
        return next((fit.doubt for fit in fits if fit.doubt), "")

    def _intervals(self, methods: Any, request: Request) -> list[Interval]:
        if not self._fits:
            raise DataError(
                "Both sides are known models, so R has no uncertainty. Fit a side, or run jr.study."
            )
        return results.intervals(self._fits, [self._target()], methods, request, self.doubt)

    @checks_options
    def interval(
        self,
        method: str = "auto",
        level: float = 0.95,
        side: str = "two-sided",
        scale: str = "link",
        resampling: str = "auto",
        resamples: int = 2000,
        seed: int = 0,
    ) -> Interval:
        """A confidence interval for R, with the options of `Fit.interval`."""
        return self._intervals([method], Request(level, side, scale, resampling, resamples, seed))[0]

    @passes_options_to(Request)
    def intervals(self, methods: Any = ("auto",), **options: Any) -> pd.DataFrame:
        """A row for each method. All share one set of resamples."""
        return results.as_table(self._intervals(methods, Request(**options)))

    def check_coverage(self, methods: Any = ("auto",), **options: Any) -> Any:
        """A study of these intervals at the fitted models and plans, with `jr.study`'s options."""
        return check_coverage(self, None, methods, **options)

    def _inference(self, quantity: Any, request: Request, linked: bool) -> Inference:
        if not self._fits or quantity not in (None, "R"):
            raise DataError("For a pair this plot shows R, and at least one side must be a fit.")
        return Inference(results.resampler_for(self._fits, request), self._target(), linked)

    def plot(self, **options: Any) -> Any:
        """The two distributions and their overlap."""
        from jaxrel.figures.stress import overlap

        return overlap(self, **options)

    @passes_options_to(Request)
    def summary(self, methods: Any = ("auto",), **options: Any) -> Any:
        """The report: how the data were read, R with its intervals, and the two models."""
        return pair_report(
            self, self.doubt, lambda: self.se, self.intervals(methods, **options) if self._fits else None
        )

    def __repr__(self) -> str:
        return str(pair_report(self, self.doubt, lambda: self.se))

    def _repr_html_(self) -> str:
        return pair_report(self, self.doubt, lambda: self.se)._repr_html_()
