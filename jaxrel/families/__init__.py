"""The built-in distributions, by name."""

import re

from jaxrel.errors import unknown
from jaxrel.families.exponential import EXPONENTIAL
from jaxrel.families.family import Family
from jaxrel.families.gamma import GAMMA
from jaxrel.families.loglogistic import LOGLOGISTIC
from jaxrel.families.lognormal import LOGNORMAL
from jaxrel.families.lomax import LOMAX
from jaxrel.families.normal import NORMAL
from jaxrel.families.poisson_ailamujia import POISSON_AILAMUJIA
from jaxrel.families.weibull import WEIBULL

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (EXPONENTIAL, WEIBULL, LOGNORMAL, LOGLOGISTIC, NORMAL, GAMMA, LOMAX, POISSON_AILAMUJIA)
}

_ALIASES = {
    "exp": "exponential",
    "expon": "exponential",
    "weibull2": "weibull",
    "lognorm": "lognormal",
    "fisk": "loglogistic",
    "gaussian": "normal",
    "norm": "normal",
    "pareto-ii": "lomax",
}


def _key(name: str) -> str:
    return re.sub(r"[\s_\-–]", "", name).lower()


_BY_KEY = {_key(name): FAMILIES[_ALIASES.get(name, name)] for name in (*FAMILIES, *_ALIASES)}


def resolve(family: str | Family) -> Family:
    """The family of that name, whatever its letter case, hyphens, underscores and spaces."""
    if isinstance(family, Family):
        return family
    if isinstance(family, str) and _key(family) in _BY_KEY:
        return _BY_KEY[_key(family)]
    raise unknown("family", family, FAMILIES)
