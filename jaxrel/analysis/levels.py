"""A category in which too little failed, as the reason why a regression has no maximum."""

from collections.abc import Iterator

import numpy as np

from jaxrel.errors import NoMaximumError
from jaxrel.model.formula import Formula
from jaxrel.model.parameters import ThetaMap
from jaxrel.sample.sample import Sample

# Free columns that come this close to a category's indicator can move it alone.
_SPANNED = 1e-8


def level_without_failures(
    sample: Sample, formula: Formula | None, theta_map: ThetaMap
) -> NoMaximumError | None:
    """The error for a level, or a cell of levels, with a parameter of its own and too few failures for it."""
    if formula is None or formula.steady is not formula or not sample.failures:
        return None
    sample, family = sample.take(sample.count > 0), theta_map.family
    design, estimated = formula.matrix(sample.covariates, len(sample)), theta_map.estimated
    lives = [name for name in theta_map.moved if name == family.scale]
    for name, part in formula.by_parameter(family).items():
        place = theta_map.places[name]
        free = design[:, place][:, [column in estimated for column in formula.columns[place]]]
        for where, rows in _levels(sample, part, free):
            failures = len(np.unique(sample.upper[rows & (sample.event > 0)]))
            if name in (*lives, *family.scales) and not failures:
                return NoMaximumError(
                    f"No finite maximum exists, in any family: there are no failures where {where}, so a "
                    "longer life there always fits better. Leave those rows out, merge that level with "
                    "another, or drop the term. zero_failure_bound bounds life from those rows alone."
                )
            if name not in (*lives, *family.scales) and failures < 2:
                seen = "all failures are at one time" if failures else "there are no failures"
                return NoMaximumError(
                    f"No finite maximum exists: {seen} where {where}, so nothing measures the {name} there. "
                    f"Merge that level with another, or drop the term from the formula for {name}."
                )
    return None


def _levels(sample: Sample, formula: Formula, free: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each level that the `free` columns can move alone, in words, with its rows."""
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
        for cell, code in codes.items():
            rows = level == code
            few = len(np.unique(sample.upper[rows & (sample.event > 0)])) < 2
            if few and np.abs(free @ np.linalg.lstsq(free, rows.astype(float))[0] - rows).max() < _SPANNED:
                where = " and ".join(
                    f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value!r}"
                    for name, value in zip(names, cell, strict=True)
                )
                yield where, rows
