"""The right-hand side of a regression: from text and covariates to a design matrix."""

from jaxrel.formula.formula import Formula
from jaxrel.formula.identification import check_identifies

__all__ = ["Formula", "check_identifies"]
