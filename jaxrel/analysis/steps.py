"""Tests under changing stress that cannot show how life depends on that stress."""

import re

import numpy as np

from jaxrel.errors import NoMaximumError
from jaxrel.model.formula import Formula
from jaxrel.model.formula.changing import Changing
from jaxrel.model.parameters import ThetaMap
from jaxrel.sample.sample import Sample

_POWER_LAW = re.compile(r"Intercept|log(2|10)?\([\w`. ]+\)")


def uninformative(sample: Sample, formula: Formula | None, theta_map: ThetaMap) -> NoMaximumError | None:
    """A maximum may exist even so, but it would rest on the family's form, and compare no stresses."""
    if not isinstance(formula, Changing) or not sample.failures:
        return None
    own = formula.columns[theta_map.predictors[0].columns]
    free = [i for i, name in enumerate(own) if name in theta_map.estimated]
    failed = sample.take((sample.count > 0) & (sample.upper < np.inf))
    met = formula.conditions(formula.matrix(failed.covariates, len(failed)), failed.lower, failed.upper)[
        :, free
    ]
    if free and np.linalg.matrix_rank(met / np.abs(met).max(axis=0, initial=1e-300)) < len(free):
        return NoMaximumError(
            _too_few_stresses(failed, formula, [own[i] for i in free], len(np.unique(met, axis=0)))
        )
    if len(free) == len(own) == 2 and _is_one_ramp_from_zero(sample, formula, theta_map):
        return NoMaximumError(
            f"One ramp from 0 cannot tell {own[1]} from the {theta_map.free[0]}: under a power law, every "
            "value of one fits equally well with some value of the other. Test at a second rate, or fix one "
            "of the two with fixed=."
        )
    return None


def _too_few_stresses(failed: Sample, formula: Changing, free: list[str], conditions: int) -> str:
    history, count = formula.histories.each[0], failed.failures
    where = "occur at too few distinct conditions"
    if conditions == 1 and formula.histories.by is None:
        step = max(int(np.searchsorted(history.start, failed.upper.min())) - 1, 0)
        stress = ", ".join(
            f"{name} = {value if isinstance(value, str) else format(value, 'g')}"
            for name, value in history.at(failed.upper.min()).items()
        )
        where = f"{'is' if count == 1 else 'are'} in one step only ({stress}, from {history.start[step]:g})"
    elif conditions == 1:
        where = f"{'is' if count == 1 else 'are'} in one step only"
    return (
        f"No estimate exists: the {f'{count:,} failures' if count > 1 else 'one failure'} {where}, which "
        f"cannot determine {', '.join(free)}. It takes failures at more stresses, and in every category. "
        f'Hold the lower steps for longer, or give a known value, as in fixed={{"{free[-1]}": ...}}.'
    )


def _is_one_ramp_from_zero(sample: Sample, formula: Changing, theta_map: ThetaMap) -> bool:
    """The exposure is then a power of time, which a family with a scale of log life absorbs."""
    base = getattr(theta_map.family, "base", theta_map.family)
    design = formula.matrix(sample.covariates, len(sample))[sample.count > 0]
    first = formula.histories.each[0]
    return (
        (base.equivariant or base.name in ("generalized-gamma", "burr-xii"))
        and len(theta_map.free) == len(base.params) - 1 > 0
        and len(theta_map.predictors) == 1
        and all(map(_POWER_LAW.fullmatch, formula.columns))
        and bool((design == design[0]).all())
        and len(first.start) == len(first.rates) == 1
        and not any(dict(first.values)[first.rates[0][0]])
    )
