"""What figures need of the things that they draw."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.fitting.plotted import Plotted
from jaxrel.intervals.curve import Curve
from jaxrel.intervals.inference import Inference
from jaxrel.intervals.request import Request
from jaxrel.model.formula import Formula
from jaxrel.model.parameters import ThetaMap
from jaxrel.quantities.unbound import Condition
from jaxrel.sample.sample import Sample


class Analysis(Protocol):
    """A fit, or a pair of fits."""

    def _inference(self, quantity: Any, request: Request, linked: bool) -> Inference: ...


class Fitted(Analysis, Protocol):
    """A `Fit`."""

    @property
    def sample(self) -> Sample: ...

    @property
    def family(self) -> Family: ...

    @property
    def formula(self) -> Formula | None: ...

    @property
    def estimator(self) -> str: ...

    @property
    def params(self) -> dict[str, float]: ...

    @property
    def fixed(self) -> dict[str, float]: ...

    @property
    def aic(self) -> float: ...

    @property
    def _paper(self) -> Plotted | None: ...

    @property
    def _theta_map(self) -> ThetaMap: ...

    @property
    def _theta(self) -> np.ndarray: ...

    @property
    def _theta_cov(self) -> np.ndarray: ...

    def _curve(self, at: Condition | None = None) -> Curve: ...

    def _forecasts(self, horizons: Any, levels: list[float], **options: Any) -> list[pd.DataFrame]: ...


class Resamples(Protocol):
    """A `Bootstrap`."""

    @property
    def params(self) -> pd.DataFrame: ...

    @property
    def resampling(self) -> str: ...


def check_fit(fit: Any) -> None:
    if not (hasattr(fit, "sample") and hasattr(fit, "_curve")):
        raise DataError(f"This plot draws a fit, not {type(fit).__name__}: call jr.fit first.")
