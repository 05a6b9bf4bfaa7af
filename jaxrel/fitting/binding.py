"""Ties the formulas that a user gave to a sample and a family."""

from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.model.formula import Formula, Given
from jaxrel.model.formula.changing import Changing, bound_under
from jaxrel.model.formula.several import bound, learnt
from jaxrel.model.formula.several import variables_in as variables_in
from jaxrel.model.formula.spelling import meant
from jaxrel.model.history import Histories
from jaxrel.plans import Under
from jaxrel.sample.arrays import is_traced
from jaxrel.sample.sample import Sample


def bound_to(
    formula: Given | None,
    sample: Sample,
    family: Family,
    histories: Histories | None = None,
    plan: Any = None,
) -> Formula | None:
    """With no `histories`, those of the stated plan hold, or those that the sample was simulated under."""
    if isinstance(plan, Under):
        if histories is not None and histories.to_dict() != plan.history.to_dict():
            raise DataError(
                "The plan has a history of its own, which differs from history=. Give one of them."
            )
        histories = plan.history
    if histories is None and isinstance(sample.plan, Under) and not isinstance(formula, Changing):
        own = sample.plan.history
        used = any(meant([name], {each: (each,) for each in own.names}) for name in variables_in(formula))
        histories = own if used else None
    if histories is not None:
        horizon = None if is_traced(sample.lower, sample.upper, sample.count) else horizon_of(sample)
        return bound_under(family, formula, histories, sample.covariates, _headers(sample), horizon)
    return None if formula is None else bound(family, formula, sample.covariates, _headers(sample))


def horizon_of(sample: Sample) -> float:
    """The latest age at which a unit was seen."""
    return float(np.max(sample.time, where=np.asarray(sample.count) > 0, initial=0.0))


def columns_for(formula: Any, histories: Histories | None) -> tuple[str, ...]:
    """The columns that a reader must give no role."""
    by = () if histories is None or histories.by is None else (histories.by,)
    return (*variables_in(formula), *by)


def learnt_from(formula: Given | None, sample: Sample) -> Given | None:
    """For formulas that several families will share."""
    return None if formula is None else learnt(formula, sample.covariates, _headers(sample))


def _headers(sample: Sample) -> tuple[tuple[str, str], ...]:
    return sample.reading.headers if sample.reading else ()
