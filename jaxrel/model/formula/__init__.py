"""The right-hand side of a regression: from text and covariates to a design matrix."""

from jaxrel.model.formula.formula import Formula
from jaxrel.model.formula.identification import check_identifies

__all__ = ["Formula", "check_identifies"]
