"""The numbers of a fit: its parameters, their errors and its likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxrel import plans
from jaxrel.analysis import results
from jaxrel.errors import DataError
from jaxrel.estimators.criterion import RANK_REGRESSIONS
from jaxrel.families.family import Family
from jaxrel.fitting.evaluating import log_likelihood
from jaxrel.fitting.first import FittedSample
from jaxrel.fitting.plotted import Plotted, plotted
from jaxrel.model.formula import Formula
from jaxrel.model.formula.changing import Changing
from jaxrel.model.history import History
from jaxrel.model.parameters import ThetaMap
from jaxrel.options import checks_options
from jaxrel.quantities.names import bind_all
from jaxrel.quantities.ratios import check_ratio
from jaxrel.quantities.target import Target
from jaxrel.quantities.unbound import Condition
from jaxrel.runtime.lanes import per_group, take
from jaxrel.sample.modes import masked_share
from jaxrel.sample.sample import Sample
from jaxrel.sample.tidy import rows_of, tidy
from jaxrel.truth.model import Model

# With fewer failures than this for each parameter, a tail of a profile interval can be off by half.
FEW_FAILURES = 10


@dataclass(frozen=True, eq=False)
class Reparameterised:
    """A fit in parameters of the user's choice."""

    params: dict[str, float]
    cov: pd.DataFrame

    @property
    def se(self) -> dict[str, float]:
        return dict(zip(self.params, np.sqrt(np.diag(self.cov)).tolist(), strict=True))

    @property
    def information(self) -> pd.DataFrame:
        se = np.sqrt(np.diag(self.cov))
        if not se.all() or np.linalg.cond(correlation := self.cov.to_numpy() / se / se[:, None]) > 1e13:
            raise DataError(
                f"{', '.join(self.params)} depend on each other, so they have no information matrix."
            )
        return pd.DataFrame(np.linalg.inv(correlation) / se / se[:, None], self.cov.index, self.cov.columns)


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """What reports, saved files and coverage checks need of a `Fit`."""

    sample: Sample
    family: Family
    estimator: str
    formula: Formula | None
    fixed: dict[str, float]
    ties: str
    plan: plans.Plan | None
    _fitted: FittedSample = field(compare=False)
    # A caution that the data hardly tell the parts of a compound apart.
    _part_doubt: str = ""

    @cached_property
    def _theta_map(self) -> ThetaMap:
        return take(self._fitted.criterion.theta_map, 0)

    @property
    def _theta(self) -> np.ndarray:
        return self._fitted.estimate.theta[0]

    @property
    def params(self) -> dict[str, float]:
        """Every parameter, fixed ones too. A formula's coefficients come first and replace the scale."""
        return {name: float(value) for name, value in self._theta_map.named(self._theta).items()}

    @property
    def se(self) -> dict[str, float]:
        """Standard errors; 0 for a fixed parameter."""
        slopes = self._theta_map.jacobian(self._theta)
        size = np.abs(slopes).max(axis=1, initial=1e-300)
        slopes = slopes / size[:, None]
        se = size * np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", slopes, self._theta_cov, slopes), 0.0))
        return dict(zip(self.params, se.tolist(), strict=True))

    @property
    def _theta_cov(self) -> np.ndarray:
        assert self._fitted.estimate.cov is not None
        return self._fitted.estimate.cov[0]

    @property
    def _slopes(self) -> np.ndarray:
        names = list(self.params)
        return self._theta_map.jacobian(self._theta)[
            [names.index(name) for name in self._theta_map.estimated]
        ]

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the free parameters, as a DataFrame."""
        names = self._theta_map.estimated
        return pd.DataFrame(self._slopes @ self._theta_cov @ self._slopes.T, names, names)

    @property
    def information(self) -> pd.DataFrame:
        """The inverse of `cov`: for maximum likelihood, the observed Fisher information."""
        names, back = self._theta_map.estimated, np.linalg.inv(self._slopes)
        return pd.DataFrame(back.T @ np.linalg.solve(self._theta_cov, back), names, names)

    @checks_options
    def in_terms_of(self, quantities: Any, at: Condition | None = None) -> Reparameterised:
        """`params`, `se`, `cov` and `information` for quantities of your own, in a list or a dict by name."""
        targets = self._targets(quantities, at)
        found = [results.estimates([self._fitted], target) for target in targets]
        names, slopes = [target.name for target in targets], np.array([each.gradient for each in found])
        params = {name: float(each.value) for name, each in zip(names, found, strict=True)}
        return Reparameterised(params, pd.DataFrame(slopes @ self._theta_cov @ slopes.T, names, names))

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, whichever estimator gave it."""
        if self.estimator == "ml":
            return -float(self._fitted.value[0])
        design = (
            None if self.formula is None else self.formula.matrix(self.sample.covariates, len(self.sample))
        )
        rows = tidy(per_group(rows_of(self.sample, self.family, design), 1)).rows
        criterion = replace(
            self._fitted.criterion, estimator="ml", distance=None, ties="mid", inspections=None
        )
        return float(log_likelihood(criterion, rows, self._fitted.estimate.theta)[0])

    @cached_property
    def _paper(self) -> Plotted | None:
        return plotted(self._fitted) if self.estimator in RANK_REGRESSIONS else None

    @property
    def correlation(self) -> float | None:
        """Of a rank regression's points on probability paper; None for any other estimator."""
        return None if self._paper is None else self._paper.correlation

    @property
    def aic(self) -> float:
        """Akaike's criterion, from `loglik` and the number of free parameters."""
        return 2 * self._theta_map.size - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC with the small-sample correction; infinite where there are too few units for it."""
        size, spare = self._theta_map.size, self.sample.units - self._theta_map.size - 1
        return self.aic + 2 * size * (size + 1) / spare if spare > 0 else np.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of units as the sample's size."""
        return self._theta_map.size * float(np.log(self.sample.units)) - 2 * self.loglik

    @property
    def history(self) -> History | dict[Any, History] | None:
        """The stress of a step or ramp test, as `fit` takes it."""
        return self.formula.histories.given if isinstance(self.formula, Changing) else None

    @property
    def model(self) -> Model:
        """The fitted model, to simulate from or to use as a study's truth."""
        sample = self.sample
        masked = masked_share(sample.mode, sample.count * sample.event) if self.family.modes else 0.0
        return Model._of(self.family, self.formula, self.params | ({"masked": masked} if masked else {}))

    @checks_options
    def to_scipy(self, at: Mapping[str, Any] | None = None) -> Any:
        """The frozen `scipy.stats` distribution, at a condition if there is a formula."""
        return self.model.to_scipy(at)

    @property
    def doubt(self) -> str:
        """A warning about intervals where failures are few, or an empty string."""
        if self.estimator == "ml" and self.plan is not None and self.plan.misranked:
            return (
                "The plan's ranks are imperfect and the likelihood takes them as perfect, so the estimate is "
                "biased and this interval may be too short; a fit without the ranks is not."
            )
        if self._part_doubt:
            return self._part_doubt
        if (failures := self.sample.failures) >= FEW_FAILURES * max(self._theta_map.size, 2):
            return ""
        advice = "" if self.estimator == "ml" else "maximum likelihood with "
        # The modified root needs a smooth likelihood and a second failure, and gains nothing on coarse data.
        exact = self.sample.count[self.sample.lower == self.sample.upper].sum()
        holds = exact > 1 and not self.family.discrete and "threshold" not in self._theta_map.free
        methods = '"modified" or the slower "calibrated"' if holds else '"calibrated"'
        return (
            f"With only {failures} failure{'s' * (failures != 1)} this interval may miss more often than its "
            f"level says; {advice}the {methods} method corrects for that."
        )

    def _targets(self, quantities: Any, at: Condition | None = None) -> list[Target]:
        targets = bind_all(quantities, self._theta_map, self.formula, at)
        for target in targets:
            check_ratio(target, self.family, lambda median: results.estimates([self._fitted], median).value)
        return targets
