"""Ties the formulas that a user gave to a sample and a family."""

from jaxrel.families.family import Family
from jaxrel.model.formula import Formula, Given
from jaxrel.model.formula.several import bound, learnt
from jaxrel.model.formula.several import variables_in as variables_in
from jaxrel.sample.sample import Sample


def bound_to(formula: Given | None, sample: Sample, family: Family) -> Formula | None:
    return None if formula is None else bound(family, formula, sample.covariates, _headers(sample))


def learnt_from(formula: Given | None, sample: Sample) -> Given | None:
    """For formulas that several families will share."""
    return None if formula is None else learnt(formula, sample.covariates, _headers(sample))


def _headers(sample: Sample) -> tuple[tuple[str, str], ...]:
    return sample.reading.headers if sample.reading else ()
