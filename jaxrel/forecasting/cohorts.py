"""The units that are still running, gathered by age and condition."""

from typing import Any, NamedTuple

import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.fitting.binding import variables_in
from jaxrel.model.formula import Formula
from jaxrel.reading.reader import as_sample
from jaxrel.sample.arrays import numbers
from jaxrel.sample.checks import check_support
from jaxrel.sample.sample import Sample


class Cohorts(NamedTuple):
    units: np.ndarray
    age: np.ndarray
    # Under right truncation, the age by which a cohort is known to fail.
    until: np.ndarray | None
    design: np.ndarray | None


def survivors_of(sample: Sample, formula: Formula | None) -> Cohorts:
    """The units last seen running, removals included."""
    units = sample.count * ((sample.upper == np.inf) + (0.0 if sample.removed is None else sample.removed))
    if not (rows := units > 0).any():
        raise DataError(
            "No unit is still running, so there is nothing to forecast. Give the ages of the units in "
            "service with fleet=."
        )
    until = None if sample.until is None else sample.until[rows]
    design = None if formula is None else np.asarray(formula.matrix(sample.covariates, len(sample)))[rows]
    each = Cohorts(units[rows].astype(float), sample.lower[rows], until, design)
    keys = np.column_stack([column for column in each[1:] if column is not None])
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.append(True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)))
    return chosen(each, order[starts])._replace(units=np.add.reduceat(each.units[order], starts))


def chosen(cohorts: Cohorts, index: np.ndarray) -> Cohorts:
    return Cohorts(*(column if column is None else column[index] for column in cohorts))  # type: ignore[arg-type]


def in_service(fleet: Any, family: Family, formula: Formula | None) -> Sample:
    """A user's fleet: ages, a table of ages with no status, or any sample with running units."""
    if isinstance(fleet, list | tuple | range) or getattr(fleet, "ndim", None) == 1:
        ages = numbers(list(fleet) if isinstance(fleet, range) else fleet, "fleet")
        sample = Sample(ages, np.zeros(len(ages)))
    else:
        sample = as_sample(fleet, covariates=variables_in(formula))
        roles = set(dict(sample.reading.columns)) if sample.reading else {"event"}
        if not isinstance(fleet, Sample) and not sample.censored and roles <= {"time", "value", "count"}:
            running = np.zeros(len(sample))
            sample = Sample(sample.time, running, count=sample.count, covariates=sample.covariates)
    if not sample.censored:
        raise DataError("Every unit of the fleet is marked as failed. Give those in service an event of 0.")
    if lacking := [name for name in (formula.variables if formula else ()) if name not in sample.covariates]:
        raise DataError(
            f"The formula needs {', '.join(lacking)}: give the fleet as a table with that column."
        )
    check_support(sample, family)
    return sample
