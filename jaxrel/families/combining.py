"""The public ways to make one family of several."""

from jaxrel.families import resolve
from jaxrel.families.compound.kinds import ByMode, combined
from jaxrel.families.family import Family


def mixture(*parts: str | Family) -> Family:
    """A population of several lots, F = Σ weight_k F_k. Parts of one family are ordered by their medians.

    >>> mixture("weibull", "weibull")
    Family('mixture(weibull, weibull)': weight_1, shape_1, scale_1, shape_2, scale_2)
    """
    return combined("mixture", [resolve(part) for part in _listed(parts)])


def series(*parts: str | Family, **modes: str | Family) -> Family:
    """Independent causes, of which the first to strike ends a life: S = Π S_k.

    Parts named after the sample's failure modes use them. Unnamed parts ignore modes, and those of one family
    are ordered with the most spread first.

    >>> series(seal="weibull", motor="exponential")
    Family('series(seal=weibull, motor=exponential)': shape_seal, scale_seal, rate_motor)
    """
    return combined("series", [resolve(part) for part in (*_listed(parts), *modes.values())], list(modes))


def by_mode(family: str | Family) -> ByMode:
    """A series with a part of this family for each failure mode that the sample holds."""
    return ByMode(resolve(family))


def limited(family: str | Family) -> Family:
    """A population in which only a `fraction` can ever fail: F = fraction × G.

    >>> limited("weibull")
    Family('limited(weibull)': shape, scale, fraction)
    """
    return combined("limited", [resolve(family)])


def _listed(parts: tuple) -> tuple:
    return tuple(parts[0]) if len(parts) == 1 and isinstance(parts[0], list | tuple) else parts
