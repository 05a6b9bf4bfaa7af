"""A model with known parameters, and samples simulated from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from jaxrel import plans
from jaxrel.errors import DataError
from jaxrel.families import resolve
from jaxrel.families.family import Family
from jaxrel.fitting.estimate import Estimate
from jaxrel.fitting.evaluating import simulated_rows
from jaxrel.fitting.measuring import measure
from jaxrel.fitting.problem import checked_values
from jaxrel.intervals.curve import Curve
from jaxrel.intervals.request import whole
from jaxrel.model.formula import Formula, Given
from jaxrel.model.formula.changing import Changing, bound_under
from jaxrel.model.formula.conditions import as_condition, history_in
from jaxrel.model.formula.several import bound, moved_by, variables_in
from jaxrel.model.history import Histories, History
from jaxrel.model.labels import labels
from jaxrel.model.parameters import ThetaMap, predicted
from jaxrel.numerics import streams
from jaxrel.options import checks_options
from jaxrel.quantities.duty import map_at, target_of
from jaxrel.quantities.names import as_quantities, is_list
from jaxrel.quantities.ratios import check_ratio
from jaxrel.quantities.target import Target
from jaxrel.quantities.unbound import Condition, Quantity, design_at
from jaxrel.runtime import memory
from jaxrel.runtime.lanes import per_group, take
from jaxrel.sample.sample import Sample

# A simulated unit's columns, with the copies made on the way to a Sample.
BYTES_PER_UNIT = 300


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """A family with a value for each parameter. Under a formula, `coef` replaces the scale.

    With formulas for several parameters, `coef` is one list with the scale's first, a dict by the names of
    the coefficients, or a dict with a list for each parameter.

    >>> Model("lomax", formula="log(voltage)", coef=[-4.5, 0.93], shape=0.5)
    Model('lomax', formula='log(voltage)', coef=[-4.5, 0.93], shape=0.5)
    """

    family: Family
    # Text until covariates have shown what its categories are.
    formula: Given | None
    coef: tuple[float, ...] | Mapping[str, float] | None
    _own: dict[str, float]
    # For a named series: the share of simulated failures whose mode goes unrecorded.
    masked: float

    def __init__(
        self,
        family: str | Family,
        formula: Given | None = None,
        coef: Sequence[float] | Mapping[str, Any] | None = None,
        **params: float,
    ) -> None:
        family = resolve(family)
        masked = params.pop("masked", 0.0) if family.modes else 0.0
        if not isinstance(masked, Real) or not 0 <= masked < 1:
            raise DataError(f"masked is a share, from 0 to below 1, not {masked!r}.")
        vars(self)["masked"] = float(masked)
        if (formula is None) != (coef is None):
            raise DataError("A model's formula and its coef go together: give both or neither.")
        moved = [] if formula is None else moved_by(family, formula)
        variables_in(formula)
        for name in set(moved) & set(params):
            raise DataError(f"The formula sets {name}, so the model takes no value for it.")
        own = checked_values(family, None, params)
        needed = [name for name in family.params if name not in moved]
        if missing := [name for name in needed if name not in own]:
            raise DataError(f"A {family.name} model needs a value for {' and '.join(missing)}.")
        vars(self).update(
            family=family,
            formula=formula,
            coef=_numbers(_in_one_list(coef, moved)),
            _own={n: own[n] for n in needed},
        )

    @classmethod
    def _of(cls, family: Family, formula: Formula | None, params: Mapping[str, float]) -> "Model":
        """From parameters named as in a fit."""
        if formula is None:
            return cls(family, None, None, **params)
        own = {name: value for name, value in params.items() if name not in formula.columns}
        return cls(family, formula, [params[name] for name in formula.columns], **own)

    @property
    def params(self) -> dict[str, Any]:
        """The dict that `jaxrel.core` takes: a formula's coefficients are under "coef"."""
        coef = list(self.coef.values()) if isinstance(self.coef, Mapping) else self.coef
        return ({} if coef is None else {"coef": np.array(coef)}) | self._own

    @property
    def _keywords(self) -> dict[str, float]:
        return self._own | ({"masked": self.masked} if self.masked else {})

    def _bound(self, covariates: Mapping[str, Any] | None) -> tuple[ThetaMap, Formula | None]:
        """The map with everything fixed, and the formula with its columns known."""
        if self.formula is None or self.coef is None:
            return ThetaMap.of(self.family, self._own), None
        formula = (
            self.formula if isinstance(self.formula, Formula) else self._learnt(as_condition(covariates))
        )
        formula = bound(self.family, formula, {})
        if isinstance(self.coef, Mapping):
            coef = {formula.column_named(name) or name: value for name, value in self.coef.items()}
        else:
            coef = dict(zip(formula.columns, self.coef, strict=False))
        if len(self.coef) != len(formula.columns) or set(coef) != set(formula.columns):
            raise DataError(
                f"The formula needs a coefficient for each of {', '.join(formula.columns)}; got {self.coef}."
            )
        return ThetaMap.of(self.family, dict(coef) | self._own, formula), formula

    def _learnt(self, at: Condition) -> Formula:
        """The formula's text, bound to the values of a condition or of a plan's levels."""
        assert self.formula is not None
        if not at and (names := variables_in(self.formula)):
            raise DataError(f"The model depends on {', '.join(names)}: give a Levels plan, or at=.")
        steady = {name: np.atleast_1d(value) for name, value in at.items() if not isinstance(value, History)}
        if history := history_in(at):
            return bound_under(self.family, self.formula, Histories((history,)), steady).steady
        return bound(self.family, self.formula, steady)

    def _under(self, plan: plans.Plan) -> "Model":
        """The same model with its formula's categories taken from the plan's levels, and the plan's history.

        A fitted model keeps the history of its test, unless the plan sets those stresses.
        """
        if not isinstance(plan, plans.Plan):
            raise DataError(f"Expected a plan, such as jaxrel.plans.Complete(20), not {plan!r:.60}.")
        formula = self.formula
        if isinstance(plan, plans.Under):
            formula = bound_under(self.family, formula, plan.history, plan.covariates)
        elif isinstance(formula, Changing) and set(formula.histories.names) & set(plan.covariates):
            formula = formula.steady
        model = Model(self.family, formula, self.coef, **self._keywords)
        return Model(self.family, model._bound(plan.covariates)[1], self.coef, **self._keywords)

    def _schedule(self, plan: plans.Plan) -> plans.Schedule:
        formula, plan = self._under(plan).formula, plans.without_history(plan)
        levels = len(plan.plans) if isinstance(plan, plans.Levels) else 1
        design = formula.matrix(plan.covariates, levels) if isinstance(formula, Formula) else None
        rows = plan.units if not isinstance(plan, plans.Inspections) else 0
        memory.require(BYTES_PER_UNIT * rows, f"A sample of {plan.units:,} units")
        schedule = plans.schedule(plan, self.family, design)
        if schedule.waits and not self.family.all_fail:
            raise DataError(
                f"Some units of {self.family.name} never fail, so the test {plan!r:.60} might never end. "
                "Give it a stop time, as plans.TypeI has."
            )
        return replace(schedule, masked=np.float64(self.masked)) if self.family.modes else schedule

    @checks_options
    def estimate(self, quantity: Any, at: Condition | None = None) -> Any:
        """The true value of a quantity, or an array of those of a list."""
        values = [self._value(each, at) for each in as_quantities(quantity, at)]
        return np.array(values) if is_list(quantity) else values[0]

    def _value(self, quantity: Quantity, shared: Condition | None) -> float:
        at = quantity.condition or as_condition(shared) or None
        if at is None and isinstance(self.formula, str | Mapping):
            at = dict.fromkeys(variables_in(self.formula), 1.0)
        theta_map, formula = self._bound(at)
        target = target_of(quantity, theta_map, formula)
        check_ratio(target, self.family, lambda median: true_value(median, [theta_map]))
        return true_value(target, [theta_map])

    def at(self, condition: Condition | None) -> "Model":
        """The model without a formula that holds at one condition."""
        if history_in(as_condition(condition)):
            raise DataError(
                "Under a history, life has no distribution of the family. Ask for its features, such as "
                "jr.reliability([1000, 2000], at=history)."
            )
        theta_map, formula = self._bound(condition)
        design, family = design_at(formula, condition), self.family
        if design is None:
            return self
        moved = predicted(family, theta_map.places, design, theta_map.origin)
        return Model(family, None, None, **self._keywords, **{name: float(x) for name, x in moved.items()})

    def _curve(self, at: Condition | None = None) -> Curve:
        theta_map, formula = self._bound(at)
        return Curve(
            map_at(theta_map, formula, as_condition(at)),
            np.zeros(0),
            np.zeros((0, 0)),
            design_at(formula, at),
        )

    @checks_options
    def to_scipy(self, at: Condition | None = None) -> Any:
        """The frozen `scipy.stats` distribution, at a condition if there is a formula."""
        return self.family.to_scipy(self.at(at).params)

    def __repr__(self) -> str:
        formula = self.formula.written if isinstance(self.formula, Formula) else self.formula
        coef = list(self.coef) if isinstance(self.coef, tuple) else self.coef
        given = ({} if formula is None else {"formula": formula, "coef": coef}) | self._keywords
        under = f" under {self.formula.histories!r}" if isinstance(self.formula, Changing) else ""
        return f"Model({self.family.name!r}, {', '.join(f'{k}={v!r}' for k, v in given.items())}){under}"


def _in_one_list(coef: Any, moved: list[str]) -> Any:
    """Coefficients that came as a list for each parameter, end to end."""
    if not isinstance(coef, Mapping) or not any(
        isinstance(each, list | tuple | np.ndarray) for each in coef.values()
    ):
        return coef
    if set(coef) != set(moved):
        raise DataError(f"coef needs a list for each of {', '.join(moved)}; got {', '.join(map(str, coef))}.")
    return [value for name in moved for value in np.atleast_1d(coef[name]).tolist()]


def _numbers(coef: Any) -> Any:
    if coef is None:
        return None
    try:
        values = np.array(list(coef.values()) if isinstance(coef, Mapping) else coef, float).reshape(-1)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise DataError(f"coef must be finite numbers, not {coef!r:.60}.")
    return (
        dict(zip(coef, values.tolist(), strict=True)) if isinstance(coef, Mapping) else tuple(values.tolist())
    )


def true_value(target: Target, theta_maps: Sequence[ThetaMap]) -> float:
    """The quantity under maps in which everything is fixed."""
    nothing = [Estimate(np.zeros((1, 0)), None, None) for _ in theta_maps]
    return float(measure(target, per_group(list(theta_maps), 1), nothing, linked=False).value[0])


def simulate(model: Model, plan: plans.Plan, seed: int = 0) -> Sample:
    """One sample from `model`, or from a fit, gathered under `plan`. The sample remembers its plan."""
    model = getattr(model, "model", model)
    if not isinstance(model, Model):
        raise DataError(
            f'Simulate from a model, such as jr.Model("weibull", shape=2, scale=100), not {model!r:.60}.'
        )
    schedule, theta_map = model._schedule(plan), model._under(plan)._bound(None)[0]
    whole_plan, plan = plan, plans.without_history(plan)
    rows = take(
        simulated_rows(theta_map, schedule, streams.root(whole("seed", seed, 0)), np.zeros(1, int)), 0
    )
    level = plans.levels_of(schedule)
    grouped = isinstance(plan, plans.Inspections) and not model.family.modes
    kept = (
        np.arange(len(plan.times) + 1)
        if grouped and isinstance(plan, plans.Inspections)
        else np.flatnonzero(rows.count > 0)
    )
    kept = kept[np.argsort(level[kept], kind="stable")]
    rows, zero = take(rows, kept), np.zeros(len(kept))
    failed, survived, left, between = (zero if x is None else x for x in rows[2:6])
    upper = np.where(
        failed + left > 0,
        rows.time,
        np.where(between > 0, zero if rows.upper is None else rows.upper, np.inf),
    )
    columns: dict[str, Any] = {
        "lower": np.where(left > 0, -np.inf, rows.time),
        "upper": upper,
        "count": rows.count,
    }
    if (failed * survived).any() or isinstance(plan, plans.Progressive) and not model.family.discrete:
        columns["removed"] = failed * survived
    if rows.late is not None:
        columns["entry"] = np.where(rows.late > 0, rows.entry, -np.inf)
    if rows.truncated is not None:
        columns["until"] = np.where(rows.truncated > 0, rows.until, np.inf)
        if getattr(plan, "inspections", None) is None:
            # Only a stop leaves such a unit between two times, and then it was last seen running.
            columns["upper"] = np.where((between > 0) & (upper == columns["until"]), np.inf, upper)
    if rows.mode is not None:
        cause = np.where(np.isfinite(columns["upper"]), rows.mode, 0).astype(int)
        columns["mode"] = np.array(["", *model.family.modes], object)[cause]
    covariates = {name: column[level[kept]] for name, column in plan.covariates.items()}
    covariates |= {name: labels(cells) for name, cells in covariates.items() if cells.dtype.kind in "OU"}
    return Sample.from_arrays(
        **columns,
        rank=rows.rank,
        set_size=rows.set_size,
        covariates=covariates,
        plan=whole_plan,
        inspections=getattr(plan, "times", None) if grouped else None,
    )
