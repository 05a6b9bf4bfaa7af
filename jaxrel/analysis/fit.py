"""Fitting one family to one sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from os import PathLike
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrel import plans
from jaxrel.analysis import results
from jaxrel.analysis.diagnosis import failure
from jaxrel.analysis.model import Model
from jaxrel.analysis.problem import checked_values, estimator_named, set_up
from jaxrel.analysis.results import Bootstrap, Interval
from jaxrel.batch.evaluating import log_likelihood
from jaxrel.batch.lanes import per_group, take
from jaxrel.batch.measuring import measure_across
from jaxrel.data.checks import check_support
from jaxrel.data.known_plan import Replay, estimated_plan, known_plan, strata_of
from jaxrel.data.reader import as_sample
from jaxrel.data.sample import Sample
from jaxrel.data.tidy import rows_of, tidy
from jaxrel.errors import DataError
from jaxrel.estimators.setup import DISTANCES
from jaxrel.families import resolve
from jaxrel.families.family import Family
from jaxrel.formula import Formula, check_identifies
from jaxrel.intervals.part import Part, Simulator
from jaxrel.intervals.request import Request
from jaxrel.parameters import Layout
from jaxrel.quantities.names import as_quantity, bind_all
from jaxrel.quantities.target import Target
from jaxrel.solvers.solution import Status

# With fewer failures than this for each parameter, a tail of a profile interval can be off by half.
FEW_FAILURES = 10


def fit(
    data: Any,
    family: str | Family,
    estimator: str = "ml",
    formula: str | Formula | None = None,
    fixed: Mapping[str, float] | None = None,
    ties: str = "mid",
    plan: plans.Plan | None = None,
) -> "Fit":
    """Fits `family` to a Sample, a file, a DataFrame or an array of values.

    `estimator` is ml, ls, wls, cvm, reml or chen-mi. `formula` gives the scale's dependence on covariates,
    `fixed` holds parameters at known values, and `plan` says how the data were gathered.

    >>> round(fit([1.0, 2.0, 3.0, 6.0], "exponential").params["rate"], 6)
    0.333333
    """
    family, estimator = resolve(family), estimator_named(estimator)
    if formula is not None and not isinstance(formula, str | Formula):
        raise DataError(f'A formula is text, such as "log(voltage)", not {formula!r:.60}.')
    text = formula.text if isinstance(formula, Formula) else formula
    sample = as_sample(data, covariates=() if text is None else Formula.variables_of(text))
    check_support(sample, family)
    bound = Formula.bind(formula, sample.covariates) if isinstance(formula, str) else formula
    values = checked_values(family, bound, fixed)
    plan = known_plan(sample, family, bound, plan)
    design = None if bound is None else bound.matrix(sample.covariates, len(sample))
    layout = layout_for(family, values, bound, None if design is None else design[sample.count > 0])
    rows = rows_of(sample, family, design, strata_of(sample, plan))
    if sample.failures == 0 and (not rows.count.any() or estimator != "ml" or not values):
        raise failure(sample, layout, estimator, Status.NO_OPTIMUM, None)
    setup = set_up(layout, estimator, ties, rows, plan)
    tidied = tidy(per_group(rows, 1), pool=estimator in DISTANCES)
    part = Part.fit(per_group(setup, 1), tidied, _simulator(sample, family, bound, plan))
    theta, status, trail, *_ = take(part.estimate, 0)
    if status != Status.CONVERGED:
        path = None if trail is None else np.stack([theta, trail[0]])
        raise failure(sample, take(part.setup.layout, 0), estimator, status, path)
    return Fit(sample, family, estimator, bound, values, ties, plan, part)


def layout_for(
    family: Family, fixed: dict[str, float], formula: Formula | None, design: np.ndarray | None
) -> Layout:
    """Refuses a design that cannot identify the free coefficients."""
    if formula is None or design is None:
        return Layout.of(family, fixed)
    free = design[:, [name not in fixed for name in formula.columns]]
    size = np.abs(free).max(axis=0, initial=1e-300)
    if free.shape[1] == design.shape[1] or (free.size and np.linalg.matrix_rank(free / size) < free.shape[1]):
        check_identifies(formula, design)
    return Layout.of(family, fixed, formula.columns, design)


def _simulator(sample: Sample, family: Family, formula: Formula | None, plan: plans.Plan | None) -> Simulator:
    if plan is not None:
        return Simulator(cache(Replay(sample, family, formula, plan).schedule))
    replay = cache(lambda: estimated_plan(sample, family, formula))
    return Simulator(cache(lambda: replay().schedule()), lambda: replay().plan.description)  # type: ignore[attr-defined]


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
class Fit:
    """A fitted model. `plan` is None where the data do not show one and none was stated."""

    sample: Sample
    family: Family
    estimator: str
    formula: Formula | None
    fixed: dict[str, float]
    ties: str
    plan: plans.Plan | None
    _part: Part = field(compare=False)

    @cached_property
    def _layout(self) -> Layout:
        return take(self._part.setup.layout, 0)

    @property
    def _theta(self) -> np.ndarray:
        return self._part.estimate.theta[0]

    @property
    def params(self) -> dict[str, float]:
        """Every parameter, fixed ones too. A formula's coefficients come first and replace the scale."""
        return {name: float(value) for name, value in self._layout.named(self._theta).items()}

    @property
    def se(self) -> dict[str, float]:
        """Standard errors; 0 for a fixed parameter."""
        slopes = self._layout.jacobian(self._theta)
        size = np.abs(slopes).max(axis=1, initial=1e-300)
        slopes = slopes / size[:, None]
        se = size * np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", slopes, self._theta_cov, slopes), 0.0))
        return dict(zip(self.params, se.tolist(), strict=True))

    @property
    def _theta_cov(self) -> np.ndarray:
        assert self._part.estimate.cov is not None
        return self._part.estimate.cov[0]

    @property
    def _slopes(self) -> np.ndarray:
        names = list(self.params)
        return self._layout.jacobian(self._theta)[[names.index(name) for name in self._layout.estimated]]

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the free parameters."""
        names = self._layout.estimated
        return pd.DataFrame(self._slopes @ self._theta_cov @ self._slopes.T, names, names)

    @property
    def information(self) -> pd.DataFrame:
        """The inverse of `cov`: for maximum likelihood, the observed Fisher information."""
        names, back = self._layout.estimated, np.linalg.inv(self._slopes)
        return pd.DataFrame(back.T @ np.linalg.solve(self._theta_cov, back), names, names)

    def in_terms_of(self, quantities: Any) -> Reparameterised:
        """`params`, `se`, `cov` and `information` for quantities of your own, in a list or a dict by name."""
        targets = self._targets(quantities)
        found = [results.estimates([self._part], target) for target in targets]
        names, slopes = [target.name for target in targets], np.array([each.gradient for each in found])
        params = {name: float(each.value) for name, each in zip(names, found, strict=True)}
        return Reparameterised(params, pd.DataFrame(slopes @ self._theta_cov @ slopes.T, names, names))

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, whichever estimator gave it."""
        if self.estimator == "ml":
            return -float(self._part.value[0])
        design = (
            None if self.formula is None else self.formula.matrix(self.sample.covariates, len(self.sample))
        )
        rows = tidy(per_group(rows_of(self.sample, self.family, design), 1)).rows
        setup = replace(self._part.setup, estimator="ml", distance=None, ties="mid", inspections=None)
        return float(log_likelihood(setup, rows, self._part.estimate.theta)[0])

    @property
    def aic(self) -> float:
        return 2 * self._layout.size - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC with the small-sample correction; infinite where there are too few units for it."""
        size, spare = self._layout.size, self.sample.units - self._layout.size - 1
        return self.aic + 2 * size * (size + 1) / spare if spare > 0 else np.inf

    @property
    def bic(self) -> float:
        return self._layout.size * float(np.log(self.sample.units)) - 2 * self.loglik

    @property
    def model(self) -> Model:
        """The fitted model, to simulate from or to use as a study's truth."""
        return Model._of(self.family, self.formula, self.params)

    def to_scipy(self, at: Mapping[str, Any] | None = None) -> Any:
        """The frozen `scipy.stats` distribution, at a condition if there is a formula."""
        return self.model.to_scipy(at)

    @property
    def doubt(self) -> str:
        """A warning about intervals where failures are few, or an empty string."""
        if (failures := self.sample.failures) >= FEW_FAILURES * max(self._layout.size, 2):
            return ""
        advice = "" if self.estimator == "ml" else "maximum likelihood with "
        return (
            f"With only {failures} failure{'s' * (failures != 1)} this interval may miss more often than its "
            f'level says; {advice}the "calibrated" method corrects for that.'
        )

    def _targets(self, quantities: Any) -> list[Target]:
        return bind_all(quantities, self._layout, self.formula)

    def estimate(self, quantity: Any) -> float:
        """A parameter by name, `jr.quantile(0.1)` and its kin, or a function of the parameters."""
        return float(results.estimates([self._part], *self._targets(as_quantity(quantity))).value)

    def interval(
        self,
        quantity: Any,
        method: str = "auto",
        level: float = 0.95,
        side: str = "two-sided",
        scale: str = "link",
        resampling: str = "auto",
        resamples: int = 2000,
        seed: int = 0,
    ) -> Interval:
        """A confidence interval. `auto` is profile for maximum likelihood, and bca otherwise."""
        request = Request(level, side, scale, resampling, resamples, seed)
        return results.intervals(
            [self._part], self._targets(as_quantity(quantity)), [method], request, self.doubt
        )[0]

    def intervals(self, quantities: Any = None, methods: Any = ("auto",), **options: Any) -> pd.DataFrame:
        """A row for each quantity and method, with `interval`'s options. All share one set of resamples."""
        found = results.intervals(
            [self._part], self._targets(quantities), methods, Request(**options), self.doubt
        )
        return results.as_table(found)

    def bootstrap(self, resamples: int = 2000, resampling: str = "auto", seed: int = 0) -> Bootstrap:
        """The refits behind the bootstrap intervals that have the same options."""
        resampler = results.resampler_for(
            [self._part], Request(resampling=resampling, resamples=resamples, seed=seed)
        )
        with jax.enable_x64(True):
            found = resampler.resampled[0]
            if found.trail is None:
                columns = self._layout.named_rows(np.asarray(found.theta[0]))
            else:
                columns = {
                    target.name: np.asarray(
                        measure_across(target, resampler.layouts, [found], False).value[0]
                    )
                    for target in self._targets(list(self.params))
                }
        bootstrap = Bootstrap(pd.DataFrame(columns), np.asarray(found.status[0]), resampler.kinds[0])
        results.warn_of_failed(int(np.count_nonzero(bootstrap.status > Status.NO_OPTIMUM)), resamples)
        return bootstrap

    def check_coverage(self, quantity: Any = None, methods: Any = ("auto",), **options: Any) -> Any:
        """A study of these intervals at the fitted model and plan, with `jr.study`'s options."""
        from jaxrel.studies.coverage import check_coverage

        return check_coverage(self, quantity, methods, **options)

    def goodness_of_fit(self, resamples: int = 2000, seed: int = 0) -> pd.DataFrame:
        """Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling, with parametric bootstrap p-values."""
        from jaxrel.analysis.goodness import goodness_of_fit

        return goodness_of_fit(self, resamples, seed)

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        """Draws the fit on matplotlib axes and returns them; `jaxrel.plots` has the kinds."""
        from jaxrel import plots

        return plots.of_fit(self, kind, **options)

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the fit with its data as JSON, for `jr.load`."""
        from jaxrel.analysis.storage import save

        save(self, path)

    def summary(self, quantities: Any = None, methods: Any = ("auto",), **options: Any) -> Any:
        """The report: how the data were read, the estimates, and their intervals."""
        from jaxrel.analysis.report import fit_report

        return fit_report(self, self.intervals(quantities, methods, **options))

    def __repr__(self) -> str:
        from jaxrel.analysis.report import fit_report

        return str(fit_report(self))

    def _repr_html_(self) -> str:
        from jaxrel.analysis.report import fit_report

        return fit_report(self)._repr_html_()
