"""A category in which nothing failed, as the reason why a regression has no maximum."""

from collections.abc import Collection

import numpy as np

from jaxrel.errors import NoMaximumError
from jaxrel.model.formula import Formula
from jaxrel.sample.sample import Sample

# Free columns that come this close to a category's indicator can move its life alone.
_SPANNED = 1e-8


def level_without_failures(
    sample: Sample, formula: Formula | None, estimated: Collection[str]
) -> NoMaximumError | None:
    """The error for a level, or a cell of levels, with a life of its own and no failure to bound it."""
    if formula is None or not sample.failures:
        return None
    sample = sample.take(sample.count > 0)
    free = formula.matrix(sample.covariates, len(sample))[:, [name in estimated for name in formula.columns]]
    free = free / np.abs(free).max(axis=0, initial=1e-300)
    spelt = dict(formula.spelling)
    categories = [spelt[name] for each in formula.factors if each.levels for name in each.expression.names]
    groups = [[name] for name in categories]
    for names in [*groups, categories] if len(groups) > 1 else groups:
        cells = list(zip(*(sample.covariates[name].tolist() for name in names), strict=True))
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        if len(codes) > free.shape[1]:
            continue
        level = np.array([codes[cell] for cell in cells])
        for code in np.setdiff1d(level, level[sample.event > 0]):
            rows = level == code
            if np.abs(free @ np.linalg.lstsq(free, rows.astype(float))[0] - rows).max() < _SPANNED:
                where = " and ".join(
                    f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value!r}"
                    for name, value in zip(names, list(codes)[code], strict=True)
                )
                return NoMaximumError(
                    f"No finite maximum exists, in any family: there are no failures where {where}, so a "
                    "longer life there always fits better. Leave those rows out, merge that level with "
                    "another, or drop the term. zero_failure_bound bounds life from those rows alone."
                )
    return None
