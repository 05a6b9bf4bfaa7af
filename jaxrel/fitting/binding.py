"""Ties the formula that a user gave to a sample and a family."""

from typing import Any

from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.model.formula import Formula
from jaxrel.sample.sample import Sample


def text_of(formula: Any) -> str | None:
    if formula is not None and not isinstance(formula, str | Formula):
        raise DataError(f'A formula is text, such as "log(voltage)", not {formula!r:.60}.')
    return formula.text if isinstance(formula, Formula) else formula


def variables_in(formula: Any) -> tuple[str, ...]:
    """The columns that a reader must give no role."""
    return () if (text := text_of(formula)) is None else Formula.variables_of(text)


def bound_to(formula: str | Formula | None, sample: Sample, family: Family) -> Formula | None:
    """No coefficient gets the name of one of the family's other parameters."""
    if isinstance(formula, str):
        formula = Formula.bind(formula, sample.covariates, sample.reading.headers if sample.reading else ())
    return formula and formula.beside(family)
