"""The right-hand side of a regression: from text and covariates to a design matrix."""

from jaxrel.model.formula.formula import Formula
from jaxrel.model.formula.identification import check_identifies
from jaxrel.model.formula.several import Given

__all__ = ["Formula", "Given", "check_identifies"]
