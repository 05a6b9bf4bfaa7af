"""Whether an acceleration factor exists: a family on the whole line can have a median below zero."""

from collections.abc import Callable

from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.quantities.functions import Acceleration, OfLife
from jaxrel.quantities.target import REAL, Target


def check_ratio(target: Target, family: Family, value_of: Callable[[Target], float]) -> None:
    ratio = target.function
    if not isinstance(ratio, Acceleration) or not (family.locations or family.support == "real"):
        return
    for which, design in (("use", ratio.use), ("test", ratio.test)):
        median = float(value_of(Target("median", REAL, OfLife("quantile", REAL, 0.5, design))))
        if median <= 0:
            raise DataError(
                f"{target.name} does not exist: the {family.name} median at the {which} condition is "
                f"{median:.4g}, which is not above zero, so there is no ratio of lives. Use a family of "
                "positive lives, such as lognormal or weibull."
            )
