"""A bound on life from a test in which nothing failed."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxrel.analysis.results import Interval
from jaxrel.errors import ConvergenceError, DataError
from jaxrel.estimators.criterion import Criterion
from jaxrel.families import resolve
from jaxrel.families.family import Family
from jaxrel.fitting.estimate import Estimate
from jaxrel.fitting.evaluating import log_likelihood
from jaxrel.fitting.measuring import measure
from jaxrel.fitting.problem import checked_values
from jaxrel.intervals.request import check_level
from jaxrel.model.parameters import ThetaMap
from jaxrel.options import checks_options
from jaxrel.quantities.names import as_quantity
from jaxrel.reading.reader import as_sample
from jaxrel.runtime.lanes import per_group
from jaxrel.sample.checks import check_support
from jaxrel.sample.tidy import rows_of, tidy

# Doublings of the search's reach; the last is past the range of floats on a log scale.
_DOUBLINGS = 60


class Bound(float):
    """A one-sided limit. It is that number, and has the fields of an `Interval` too."""

    interval: Interval

    def __getattr__(self, name: str) -> Any:
        if name == "interval":
            raise AttributeError(name)
        return getattr(self.interval, name)


@checks_options
def zero_failure_bound(
    data: Any,
    family: str | Family,
    quantity: Any,
    fixed: Mapping[str, float] | None = None,
    level: float = 0.95,
) -> Bound:
    """The quantity at the shortest life under which no failure had a chance of 1 - level.

    All parameters but the scale must be fixed. The bound is a lower one for a life or a reliability, and
    an upper one for a rate or a hazard. It is a float that also has the fields of an `Interval`.

    >>> from jaxrel import Sample
    >>> round(zero_failure_bound(Sample([1000], [0], count=[30]), "exponential", "mean"))
    10014
    """
    from scipy.optimize import brentq

    family, sample = resolve(family), as_sample(data)
    check_level(level)
    check_support(sample, family)
    if sample.failures:
        raise DataError(
            f"The sample has {sample.failures} failures. Fit it, and ask for a one-sided interval."
        )
    if sample.until is not None:
        raise DataError(
            "Right-truncated units are all bound to fail by their until, so they are no survivors to bound "
            "life with. If the units were simply still running, leave until out."
        )
    theta_map = ThetaMap.of(family, checked_values(family, None, fixed))
    if theta_map.free != (family.scale,):
        others = [name for name in family.params if name != family.scale]
        needed = f"fix {' and '.join(others)}, and nothing else, with fixed=" if others else "fix nothing"
        raise DataError(f"With no failures only the scale can be bounded: {needed}.")
    rows = rows_of(sample, family)
    if not rows.count.any():
        raise DataError("No unit ran for any time, so there is nothing to bound life with.")
    longest = rows.time.max()
    if family.scale in family.locations:
        theta_map = replace(theta_map, shift=longest, unit=abs(longest) or 1.0)
    criterion, rows = per_group(Criterion(theta_map), 1), tidy(per_group(rows, 1)).rows

    def excess(life: float) -> float:
        """Grows with `life`, the scale's linear predictor."""
        value = log_likelihood(criterion, rows, np.array([[family.direction * life]]))[0]
        return math.atan(np.nan_to_num(value, nan=-np.inf) - math.log1p(-level))

    centre = 0.0 if family.scale in family.locations or longest <= 0 else math.log(longest)
    reach = next(
        (2.0**i for i in range(_DOUBLINGS) if excess(centre - 2.0**i) < 0 < excess(centre + 2.0**i)), None
    )
    if reach is None:
        raise ConvergenceError("No scale gives these survivors the chance that the level asks for.")
    life = brentq(excess, centre - reach, centre + reach, xtol=1e-15, maxiter=500)
    target = as_quantity(quantity).bind(theta_map, None)
    lives = Estimate(family.direction * np.array([[life], [life + 1]]), None, None)
    bound, longer = measure(
        target, [criterion.theta_map], [lives], linked=False, groups=np.zeros(2, int)
    ).value.tolist()
    side, edge = ("lower", target.range.highest) if longer >= bound else ("upper", target.range.lowest)
    lower, upper = sorted([bound, edge])
    result = Bound(bound)
    result.interval = Interval(target.name, "zero-failure", level, edge, lower, upper, side, 0, ())
    return result
