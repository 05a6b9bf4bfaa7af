"""Whether the rows of a design matrix can tell the coefficients apart."""

import numpy as np

from jaxrel.errors import DataError
from jaxrel.model.formula.formula import Formula
from jaxrel.numerics.pytree import Array

# A column that others reproduce to this share of its size differs from them by rounding alone.
COLLINEAR = 1e-12


def check_identifies(formula: Formula, matrix: Array) -> None:
    """Refuses a design matrix whose rows cannot tell the coefficients apart, and says why."""
    matrix = np.asarray(matrix, dtype=float)
    refusal = f"The data cannot identify the formula {formula.text!r}"
    spelling = dict(formula.spelling)
    for factor in formula.factors:
        if len(factor.levels) == 1:
            raise DataError(f"{refusal}: there is only one level of {factor.name}, {factor.levels[0]!r}.")
    tangled = _first_dependence(matrix, formula.columns[0] == "Intercept")
    if not tangled:
        return
    names, pairs = [formula.columns[i] for i in tangled], formula.products[tangled[-1]][1]
    factors = [formula.factors[i] for i, _ in pairs]
    last = matrix[:, tangled[-1]]
    if len(factors) == 1 and not factors[0].levels and np.ptp(last) <= COLLINEAR * np.abs(last).max():
        stress = factors[0].expression.names
        what = spelling[stress[0]] if len(stress) == 1 and "I(" not in names[-1] else names[-1]
        raise DataError(
            f"{refusal}: there is only one stress level of {what}, so the term {names[-1]} never varies. "
            "Test at two or more levels, or drop the term."
        )
    if not last.any():
        raise DataError(f"{refusal}: no row has the condition {names[-1]}. Add such rows, or drop the term.")
    collinear = f"the terms {', '.join(names[:-1])} and {names[-1]} are collinear"
    conditions = len(np.unique(matrix, axis=0))
    if conditions < len(formula.columns):
        raise DataError(
            f"{refusal}: it has {len(formula.columns)} coefficients but the data have only {conditions} "
            f"distinct conditions, so {collinear}. Test at more conditions, or drop a term."
        )
    raise DataError(f"{refusal}: {collinear}. Drop one of them, or vary them separately.")


def _first_dependence(matrix: np.ndarray, intercept: bool) -> list[int]:
    """The first column that earlier ones reproduce, preceded by those that it needs."""
    size = np.abs(matrix).max(axis=0)
    scaled = matrix / np.where(size > 0, size, 1)
    if intercept:
        scaled[:, 1:] -= scaled[0, 1:].copy()
    triangle = np.linalg.qr(scaled, mode="r") / np.sqrt(len(matrix))
    for last in range(matrix.shape[1]):
        weights = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
        rounding = COLLINEAR * (1 + np.abs(weights).sum())
        if last == len(triangle) or abs(triangle[last, last]) <= rounding:
            shares = np.abs(weights) * np.linalg.norm(triangle[:, :last], axis=0)
            return [*np.flatnonzero(shares > np.sqrt(COLLINEAR) * shares.max(initial=0)), last]
    return []
