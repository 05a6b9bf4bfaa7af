"""Fitting one family to one sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from jaxrel import plans
from jaxrel.analysis import results
from jaxrel.analysis.coverage import check_coverage
from jaxrel.analysis.diagnosis import failure
from jaxrel.analysis.estimates import Estimates
from jaxrel.analysis.levels import level_without_failures
from jaxrel.analysis.part_diagnosis import mode_failure, part_doubt
from jaxrel.analysis.report import fit_report
from jaxrel.analysis.results import Bootstrap, Interval
from jaxrel.analysis.saving import save
from jaxrel.analysis.steps import uninformative
from jaxrel.errors import DataError, warn
from jaxrel.estimators.criterion import ORDERED
from jaxrel.families import resolve, understood
from jaxrel.families.compound.kinds import ByMode
from jaxrel.families.family import Family
from jaxrel.fitting.binding import bound_to, columns_for, horizon_of
from jaxrel.fitting.first import FittedSample
from jaxrel.fitting.measuring import measure, measure_across
from jaxrel.fitting.problem import checked_values, criterion_for, estimator_named, theta_map_for
from jaxrel.fitting.replaying import simulator_for
from jaxrel.goodness.p_values import goodness_of_fit
from jaxrel.intervals.curve import Curve
from jaxrel.intervals.inference import Inference
from jaxrel.intervals.request import Request
from jaxrel.model.formula import Given
from jaxrel.model.formula.conditions import as_condition
from jaxrel.model.history import History
from jaxrel.model.parameters import ThetaMap
from jaxrel.options import checks_options, passes_options_to
from jaxrel.quantities.duty import map_at
from jaxrel.quantities.life import quantile, reliability
from jaxrel.quantities.names import as_quantities, as_quantity, is_list, one_quantity, parameter
from jaxrel.quantities.target import Target
from jaxrel.quantities.unbound import Condition, design_at
from jaxrel.reading.history import as_histories
from jaxrel.reading.reader import as_sample
from jaxrel.runtime.ahead import prepare, someone_is_typing
from jaxrel.runtime.lanes import per_group, take
from jaxrel.runtime.settings import computing
from jaxrel.sample.checks import check_support
from jaxrel.sample.known_plan import known_plan, strata_of
from jaxrel.sample.tidy import rows_of, tidy
from jaxrel.solvers.solution import Status


@checks_options
def fit(
    data: Any,
    family: str | Family | ByMode,
    estimator: str = "ml",
    formula: Given | None = None,
    fixed: Mapping[str, float] | None = None,
    ties: str = "mid",
    plan: plans.Plan | None = None,
    history: Any = None,
    history_by: str | None = None,
) -> "Fit":
    """Fits `family` to a Sample, a file, a DataFrame or an array of values.

    `estimator` is ml, rrx, rry, mps, ad, ls, wls, cvm, reml or chen-mi.
    `formula` gives the scale's dependence on covariates,
    or that of any parameters by name, as in {"scale": "log(voltage)", "shape": "supplier"}.
    `fixed` holds parameters at known values, and `plan` says how the data were gathered.
    `history` is a `History` of the stress in a step or ramp test, or a file of one; or several, in a dict by
    the values of the column `history_by`.

    >>> round(fit([1.0, 2.0, 3.0, 6.0], "exponential").params["rate"], 6)
    0.333333
    """
    family, estimator = understood(family), estimator_named(estimator)
    histories = as_histories(history, history_by)
    sample = as_sample(data, covariates=columns_for(formula, getattr(plan, "history", histories)))
    family = resolve(family, sample.modes)
    check_support(sample, family)
    bound = bound_to(formula, sample, family, histories, plan)
    values = checked_values(family, bound, fixed)
    plan = known_plan(sample, family, bound, plan)
    design = None if bound is None else bound.matrix(sample.covariates, len(sample))
    held = None if design is None else design[sample.count > 0]
    theta_map = theta_map_for(family, values, bound, held, horizon_of(sample))
    if blind := uninformative(sample, bound, theta_map):
        raise blind
    rows = rows_of(sample, family, design, strata_of(sample, plan))
    if sample.failures == 0 and (not rows.count.any() or estimator != "ml" or not values):
        raise failure(sample, theta_map, estimator, Status.NO_OPTIMUM, None)
    criterion = criterion_for(theta_map, estimator, ties, rows, plan)
    if too_few := mode_failure(sample, theta_map):
        raise too_few
    tidied = tidy(per_group(rows, 1), pool=estimator in ORDERED)
    fitted = FittedSample.fit(per_group(criterion, 1), tidied, simulator_for(sample, family, bound, plan))
    theta, status, iterates, *_ = take(fitted.estimate, 0)
    if status != Status.CONVERGED:
        if barren := level_without_failures(sample, bound, theta_map):
            raise barren
        path = None if iterates is None else np.stack([theta, iterates[0]])
        raise failure(sample, take(fitted.criterion.theta_map, 0), estimator, status, path, design)
    found = Fit(sample, family, estimator, bound, values, ties, plan, fitted, part_doubt(sample, fitted))
    if found._part_doubt:
        warn(found._part_doubt)
    if someone_is_typing():
        prepare(_usual_questions, found, fitted.criterion.theta_map)
    return found


def _usual_questions(found: "Fit", theta_map: ThetaMap) -> None:
    life = [] if found.formula or found.family.discrete else [quantile(0.1), reliability(1.0)]
    for target in found._targets([*found.params, *life]):
        measure(target, [theta_map], [found._fitted.estimate], linked=True)


def _check_is_no_condition(method: Any) -> None:
    if isinstance(method, Mapping | History):
        raise DataError(
            f"The second argument is the kind of interval. Give the condition as at={method!r:.60}."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimates):
    """A fitted model. `plan` is None where the data do not show one and none was stated."""

    @checks_options
    def estimate(self, quantity: Any, at: Condition | None = None) -> Any:
        """A parameter by name, `jr.quantile(0.1)` and its kin, or a function of the parameters.

        It gives a float, or an array for a list. `at` is the condition of quantities that have none.
        """
        several = is_list(quantity)
        targets = self._targets(quantity if several else as_quantity(quantity), at)
        values = [float(results.estimates([self._fitted], target).value) for target in targets]
        return np.array(values) if several else values[0]

    @checks_options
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
        at: Condition | None = None,
    ) -> Interval:
        """A confidence interval. `auto` is profile for maximum likelihood, and bca otherwise."""
        _check_is_no_condition(method)
        request = Request(level, side, scale, resampling, resamples, seed)
        return results.intervals([self._fitted], [self._target(quantity, at)], [method], request, self.doubt)[
            0
        ]

    @passes_options_to(Request)
    def intervals(
        self, quantities: Any = None, methods: Any = ("auto",), *, at: Condition | None = None, **options: Any
    ) -> pd.DataFrame:
        """A row for each quantity and method, with `interval`'s options. All share one set of resamples.

        By default the quantities are the free parameters, and with `at` also the B10 and B50 lives.
        """
        _check_is_no_condition(methods)
        found = results.intervals(
            [self._fitted], self._targets(quantities, at), methods, Request(**options), self.doubt
        )
        return results.as_table(found)

    @checks_options
    def bootstrap(self, resamples: int = 2000, resampling: str = "auto", seed: int = 0) -> Bootstrap:
        """The refits behind the bootstrap intervals that have the same options."""
        resampler = results.resampler_for(
            [self._fitted], Request(resampling=resampling, resamples=resamples, seed=seed)
        )
        with computing():
            found = resampler.resampled[0]
            if found.iterates is None:
                columns = self._theta_map.named_rows(np.asarray(found.theta[0]))
            else:
                columns = {
                    target.name: np.asarray(
                        measure_across(target, resampler.theta_maps, [found], False).value[0]
                    )
                    for target in self._targets(map(parameter, self.params))
                }
        bootstrap = Bootstrap(pd.DataFrame(columns), np.asarray(found.status[0]), resampler.kinds[0])
        results.warn_of_failed(int(np.count_nonzero(bootstrap.status > Status.NO_OPTIMUM)), resamples)
        return bootstrap

    def check_coverage(self, quantity: Any = None, methods: Any = ("auto",), **options: Any) -> Any:
        """A study of these intervals at the fitted model and plan, with `jr.study`'s options."""
        if (at := options.pop("at", None)) is not None:
            quantity = as_quantities(quantile([0.1, 0.5]) if quantity is None else quantity, at)
        return check_coverage(self, quantity, methods, **options)

    @checks_options
    def goodness_of_fit(self, resamples: int = 2000, seed: int = 0) -> pd.DataFrame:
        """Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling, with parametric bootstrap p-values."""
        return goodness_of_fit(self._fitted, self.plan, resamples, seed)

    @checks_options
    def forecast(
        self,
        horizons: Any,
        level: float = 0.9,
        method: str = "bootstrap",
        resamples: int = 2000,
        seed: int = 0,
        resampling: str = "auto",
        fleet: Any = None,
        warranty: float | None = None,
        cause: str | None = None,
    ) -> pd.DataFrame:
        """Further failures among the units still running, within each of `horizons` more time in service.

        The table has `horizon`, `at_risk`, `expected` (at the estimate), and the prediction limits `lower`
        and `upper`. Those of "bootstrap" allow for the error of the fit; those of "plug-in" do not, and cover
        too seldom. A failed unit is not replaced.

        `fleet` stands in for the sample's survivors: a list of ages, a table or a Sample. Failures past the
        age `warranty` are not counted, and with `cause` only those of that mode are.
        """
        options = method, resamples, seed, resampling, fleet, warranty, cause
        return self._forecasts(horizons, [level], *options)[0]

    def _forecasts(
        self, horizons: Any, levels: list[float], *given: Any, **options: Any
    ) -> list[pd.DataFrame]:
        from jaxrel.analysis.forecast import forecasts

        return checks_options(forecasts)(self, horizons, levels, *given, **options)

    def _refitted(self, sample: Any) -> "Fit":
        return fit(sample, self.family, self.estimator, self.formula, self.fixed, self.ties)

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        """Draws the fit on matplotlib axes and returns them; `jaxrel.plots` has the kinds."""
        from jaxrel.figures.kinds import of_fit

        if kind in ("profile", "bootstrap") and (at := options.pop("at", None)) is not None:
            options["quantity"] = as_quantities(one_quantity(options.get("quantity") or "B10"), at)[0]
        return of_fit(self, kind, **options)

    def _curve(self, at: Condition | None = None) -> Curve:
        return Curve(
            map_at(self._theta_map, self.formula, as_condition(at)),
            self._theta,
            self._theta_cov,
            design_at(self.formula, at),
        )

    def _inference(self, quantity: Any, request: Request, linked: bool) -> Inference:
        """By default, about the first free parameter."""
        target = self._targets(None)[0] if quantity is None else self._target(quantity)
        return Inference(results.resampler_for([self._fitted], request), target, linked)

    def _target(self, quantity: Any, at: Condition | None = None) -> Target:
        return self._targets(one_quantity(quantity), at)[0]

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the fit with its data as JSON, for `jr.load`."""
        save(self, path)

    @passes_options_to(Request)
    def summary(
        self, quantities: Any = None, methods: Any = ("auto",), *, at: Condition | None = None, **options: Any
    ) -> Any:
        """The report: how the data were read, the estimates, and their intervals."""
        return fit_report(self, self.intervals(quantities, methods, at=at, **options))

    @passes_options_to(Request)
    def report(
        self,
        path: str | PathLike[str],
        quantities: Any = None,
        methods: Any = ("auto",),
        *,
        at: Any = None,
        forecast: Any = None,
        title: str | None = None,
        **options: Any,
    ) -> None:
        """Writes one self-contained HTML page: data as read, estimates, cautions, plots, tests, versions.

        The parameters always get intervals, with `interval`'s options. `quantities` are by default B10, the
        median and the mean, at each condition in `at`. `forecast` adds one: its horizons, or a dict of the
        arguments of `forecast`.
        """
        from jaxrel.analysis.handout import report

        report(self, path, quantities, methods, at, forecast, title, options)

    def __repr__(self) -> str:
        return str(fit_report(self))

    def _repr_html_(self) -> str:
        return fit_report(self)._repr_html_()
