"""One family fitted to each of many groups, all at once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.analysis.diagnosis import failure
from jaxrel.analysis.levels import level_without_failures
from jaxrel.analysis.part_diagnosis import mode_failure
from jaxrel.analysis.steps import uninformative
from jaxrel.errors import ConvergenceError, warn
from jaxrel.estimators.criterion import ORDERED, Criterion
from jaxrel.families import resolve, understood
from jaxrel.families.compound.kinds import ByMode
from jaxrel.families.family import Family
from jaxrel.fitting.binding import bound_to, columns_for, horizon_of
from jaxrel.fitting.evaluating import log_likelihood
from jaxrel.fitting.first import FittedSample
from jaxrel.fitting.measuring import measure
from jaxrel.fitting.problem import checked_values, criterion_for, estimator_named, theta_map_for
from jaxrel.fitting.sizes import size_classes
from jaxrel.model.formula import Formula, Given
from jaxrel.model.formula.several import texts_of
from jaxrel.model.parameters import ThetaMap
from jaxrel.model.rows import Rows
from jaxrel.quantities.names import bind_all
from jaxrel.quantities.target import Target
from jaxrel.reading.groups import Groups, read_groups
from jaxrel.reading.history import as_histories
from jaxrel.reading.screening import screen_covariates
from jaxrel.runtime.lanes import per_group, take
from jaxrel.sample.checks import check_support
from jaxrel.sample.known_plan import known_plan, strata_of
from jaxrel.sample.sample import Sample
from jaxrel.sample.tidy import rows_of, tidy
from jaxrel.solvers.solution import Status

CONVERGED, NO_MAXIMUM, NOT_CONVERGED, BAD_DATA = "converged", "no maximum", "not converged", "bad data"
_OWN_COLUMNS = ("units", "failures", "loglik", "status", "reason")
# A column that earlier ones reproduce to this share of its size is not identified.
_COLLINEAR = 1e-11


def fit_many(
    table: Any,
    family: str | Family | ByMode,
    by: Any = None,
    estimator: str = "ml",
    formula: Given | None = None,
    fixed: Mapping[str, float] | None = None,
    quantities: Any = None,
    ties: str = "mid",
    history: Any = None,
    history_by: str | None = None,
    **roles: Any,
) -> pd.DataFrame:
    """`fit` for each group of a DataFrame, file or Sample, as a table with a row for each.

    `by` names one column or several, and `roles` are the options of `read`. Each parameter and each of
    `quantities` has a column, and another for its standard error. A group with no estimate has the `status`
    "no maximum", "not converged" or "bad data", and a `reason`.
    """
    family, estimator = understood(family), estimator_named(estimator)
    histories = as_histories(history, history_by)
    groups = read_groups(table, by, columns_for(formula, histories), roles)
    family = resolve(family, groups.sample.modes)
    check_support(groups.sample, family, groups.faults.add)
    for text in texts_of(formula):
        screen_covariates(groups.sample, text, groups.faults, histories)
    _screen_estimator(groups, family, estimator)
    sample = groups.sample.take(groups.faults.stand_ins) if groups.faults.code.any() else groups.sample
    bound = bound_to(formula, sample, family, histories)
    if bound is not None:
        errors = [f"{name}_se" for name in (*bound.columns, *family.params)]
        bound = bound.beside(family, [*_OWN_COLUMNS, *errors])
    values = checked_values(family, bound, fixed)
    design = None if bound is None else bound.matrix(sample.covariates, len(sample))
    held = None if design is None else design[sample.count > 0]
    theta_map = theta_map_for(family, values, bound, held, horizon_of(sample))
    rows = rows_of(sample, family, design, strata_of(sample, None))
    plan = known_plan(sample, family, bound, None) if estimator == "chen-mi" else None
    # Ranks have been checked group by group.
    criterion = criterion_for(
        theta_map, estimator, ties, _simple(rows) if estimator in ORDERED else rows, plan
    )
    criterion = replace(criterion, largest_set=1 if rows.set_size is None else int(rows.set_size.max()))
    targets = [] if quantities is None else bind_all(quantities, theta_map, bound)
    targets = [target for target in targets if target.name not in theta_map.domains]
    fleet = _Fleet(replace(groups, sample=sample), rows, criterion, targets, bound)
    fleet.set_aside(hopeless_without_failures=estimator != "ml" or not values)
    usable = np.flatnonzero(fleet.status == CONVERGED)
    for members in size_classes(fleet.size[usable]):
        fleet.fit(usable[members])
    for target in targets:
        if blank := np.count_nonzero(np.isnan(fleet.numbers[target.name]) & (fleet.status == CONVERGED)):
            warn(f"{target.name} has no value in {blank:,} of the fitted groups. Fit one alone to see why.")
    return fleet.table()


def _simple(rows: Rows) -> Rows:
    return rows._replace(rank=None, set_size=None)


def _screen_estimator(groups: Groups, family: Family, estimator: str) -> None:
    sample, faults = groups.sample, groups.faults
    if estimator not in (*ORDERED, "reml"):
        return
    held, exact = sample.count > 0, sample.lower == sample.upper
    takes_no = f'the estimator "{estimator}" takes no {{}}; use "ml".'
    faults.add(held & ~exact & (sample.upper < np.inf), takes_no.format("interval or left censoring"))
    if sample.entry is not None:
        start = 0 if family.support == "positive" else -np.inf
        faults.add(held & (sample.entry > start), takes_no.format("late entry"))
    if sample.until is not None:
        faults.add(held & (sample.until < np.inf), takes_no.format("right truncation (until)"))
    if estimator == "reml":
        removals = False if sample.removed is None else sample.removed > 0
        faults.add(held & (~exact | removals), takes_no.format("censoring"))
    elif sample.rank is not None:
        units = pd.Series(sample.count)
        of_set = units.groupby([groups.group, sample.set_size]).transform("sum").to_numpy()
        of_rank = units.groupby([groups.group, sample.set_size, sample.rank]).transform("sum").to_numpy()
        faults.add(held & (of_rank * sample.set_size != of_set), takes_no.format("unbalanced ranked sets"))


class _Fleet:
    """The columns of the result, filled in as groups are set aside or fitted."""

    def __init__(
        self, groups: Groups, rows: Rows, criterion: Criterion, targets: list[Target], formula: Formula | None
    ) -> None:
        self.formula = formula
        self.groups, self.rows, self.criterion, self.targets = groups, rows, criterion, targets
        sample, count = groups.sample, len(groups.labels)
        self.order = np.argsort(groups.group, kind="stable")
        self.size = np.bincount(groups.group, minlength=count)
        self.first = np.cumsum(self.size) - self.size
        self.units = groups.total(sample.count * (1 + (0 if sample.removed is None else sample.removed)))
        self.failures = groups.total(sample.count * sample.event)
        self.status, self.reason = np.full(count, CONVERGED, object), np.full(count, "", object)
        names = [*criterion.theta_map.domains, *(target.name for target in targets)]
        names = [name + suffix for name in names for suffix in ("", "_se")]
        self.numbers = {name: np.full(count, np.nan) for name in (*names, "loglik")}

    def set_aside(self, hopeless_without_failures: bool) -> None:
        groups, faults = self.groups, self.groups.faults
        faulty = np.flatnonzero(faults.code)
        spoilt, first = np.unique(groups.group[faulty], return_index=True)
        self._refuse(spoilt, BAD_DATA, [faults.reason(row) for row in faulty[first]])
        self.units[spoilt] = self.failures[spoilt] = np.nan
        self._refuse(self.units == 0, BAD_DATA, "The group is empty: every count is 0.")
        hopeless = hopeless_without_failures | (groups.total(self.rows.count) == 0)
        if len(unfailed := np.flatnonzero((self.failures == 0) & (self.units > 0) & hopeless)):
            example = self._sample(unfailed[0])
            error = failure(
                example, self.criterion.theta_map, self.criterion.estimator, Status.NO_OPTIMUM, None
            )
            self._refuse(unfailed, NO_MAXIMUM, str(error))
        for group in (
            np.flatnonzero(self.status == CONVERGED) if self.criterion.theta_map.family.modes else ()
        ):
            if too_few := mode_failure(self._sample(int(group)), self.criterion.theta_map):
                self._refuse(group, NO_MAXIMUM, str(too_few))
        if self.criterion.theta_map.conditions is not None:
            for group in np.flatnonzero(self.status == CONVERGED):
                if blind := uninformative(self._sample(int(group)), self.formula, self.criterion.theta_map):
                    self._refuse(group, NO_MAXIMUM, str(blind))

    def fit(self, members: np.ndarray) -> None:
        place, size = np.arange(self.size[members].max()), self.size[members, None]
        rows = take(self.rows, self.order[self.first[members, None] + np.minimum(place, size - 1)])
        rows = rows._replace(count=rows.count * (place < size))
        criterion = per_group(self.criterion, len(members))
        if self.criterion.theta_map.coefficients and self.criterion.theta_map.conditions is None:
            basis, identified = _whitening(self.criterion.theta_map, rows)
            reason = "The group's conditions cannot identify the formula: it needs more distinct ones."
            self._refuse(members[~identified], BAD_DATA, reason)
            criterion = replace(criterion, theta_map=replace(criterion.theta_map, basis=basis))
            members, criterion, rows = take((members, criterion, rows), identified)
            if len(members) == 0:
                return
        fitted = FittedSample.fit(criterion, tidy(rows, pool=criterion.ordered), None)
        converged = fitted.estimate.status == Status.CONVERGED
        with np.errstate(all="ignore"):
            found = _parameters(fitted) | self._measured(fitted, rows)
        for name, column in found.items():
            self.numbers[name][members[converged]] = column[converged]
        for lane in np.flatnonzero(~converged):
            theta, status, iterates, *_ = take(fitted.estimate, lane)
            path = None if iterates is None else np.stack([theta, iterates[0]])
            theta_map = take(fitted.criterion.theta_map, lane)
            sample = self._sample(members[lane])
            error = level_without_failures(sample, self.formula, theta_map) or failure(
                sample, theta_map, criterion.estimator, status, path, self._design(sample)
            )
            stalled = isinstance(error, ConvergenceError)
            self._refuse(members[lane], NOT_CONVERGED if stalled else NO_MAXIMUM, str(error))

    def _measured(self, fitted: FittedSample, rows: Rows) -> dict[str, np.ndarray]:
        columns = {"loglik": -fitted.value}
        if fitted.criterion.estimator != "ml":
            criterion = replace(fitted.criterion, estimator="ml", ties="mid", inspections=None)
            columns["loglik"] = log_likelihood(criterion, tidy(rows).rows, fitted.estimate.theta)
        for target in self.targets:
            found = measure(
                target, [fitted.criterion.theta_map], [fitted.estimate._replace(iterates=None)], linked=False
            )
            columns |= {target.name: found.value, f"{target.name}_se": np.asarray(found.se)}
        return columns

    def _sample(self, group: int) -> Sample:
        return self.groups.sample.take(self.order[self.first[group] :][: self.size[group]])

    def _design(self, sample: Sample) -> np.ndarray | None:
        return None if self.formula is None else self.formula.matrix(sample.covariates, len(sample))

    def _refuse(self, groups: Any, status: str, reason: Any) -> None:
        self.status[groups], self.reason[groups] = status, reason

    def table(self) -> pd.DataFrame:
        counts = {"units": pd.array(self.units, "Int64"), "failures": pd.array(self.failures, "Int64")}
        results = pd.DataFrame(counts | self.numbers | {"status": self.status, "reason": self.reason})
        labels = self.groups.labels.rename(columns=lambda name: f"{name}_group" if name in results else name)
        return pd.concat([labels, results], axis=1)


def _whitening(theta_map: ThetaMap, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Each group's own basis, as `ThetaMap.of` would give it, and whether the group has one."""
    assert theta_map.basis is not None and rows.design is not None
    held, size = rows.count > 0, theta_map.coefficients
    moving = np.eye(len(theta_map.basis))[:, theta_map.basis.any(axis=1)]
    design = (rows.design @ moving) * (held / np.sqrt(held.sum(axis=1, keepdims=True)))[..., None]
    triangle = np.zeros((len(design), size, size))
    for each in theta_map.moving:
        own = np.pad(design[..., each.entries], ((0, 0), (0, each.size), (0, 0)))
        triangle[:, each.entries, each.entries] = np.linalg.qr(own, mode="r")
    pivots = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
    identified = (pivots > _COLLINEAR * np.linalg.norm(triangle, axis=1)).all(axis=1)
    return moving @ np.linalg.inv(np.where(identified[:, None, None], triangle, np.eye(size))), identified


def _parameters(fitted: FittedSample) -> dict[str, np.ndarray]:
    """Each parameter and its standard error, for every group."""
    theta_map, theta, cov = fitted.criterion.theta_map, fitted.estimate.theta, np.asarray(fitted.estimate.cov)
    family, size, columns = theta_map.family, theta_map.coefficients, dict[str, np.ndarray]()
    for name, value in theta_map.fixed.items():
        columns |= {name: value, f"{name}_se": np.zeros(len(theta))}
    if theta_map.columns is not None:
        basis = theta_map.basis * np.where(theta_map.in_units, theta_map.unit[:, None, None], 1.0)
        coef = theta_map.origin + np.einsum("gij,gj->gi", basis, theta[:, :size])
        se = np.sqrt(np.einsum("gij,gjk,gik->gi", basis, cov[:, :size, :size], basis))
        for i, name in enumerate(theta_map.columns):
            columns |= {name: coef[:, i], f"{name}_se": se[:, i]}
    for i, name in enumerate(theta_map.free, size):
        if name in family.locations:
            value, slope = theta_map.shift + theta_map.unit * theta[:, i], theta_map.unit
        else:
            value = family.params[name].from_real(theta[:, i])
            slope = {"real": 1, "positive": value, "probability": value * (1 - value)}[
                family.params[name].name
            ]
        columns |= {name: value, f"{name}_se": slope * np.sqrt(np.maximum(cov[:, i, i], 0.0))}
    return columns
