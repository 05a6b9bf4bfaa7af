"""The built-in distributions, by name."""

import re
from collections.abc import Sequence

from jaxrel.errors import DataError, unknown
from jaxrel.families.birnbaum_saunders import BIRNBAUM_SAUNDERS
from jaxrel.families.burr_xii import BURR_XII
from jaxrel.families.compound.kinds import KINDS, ByMode, combined
from jaxrel.families.compound.text import Call, parse
from jaxrel.families.discrete_weibull import DISCRETE_WEIBULL
from jaxrel.families.exponential import EXPONENTIAL
from jaxrel.families.family import BUILT_IN, Family
from jaxrel.families.gamma import GAMMA
from jaxrel.families.generalized_gamma import GENERALIZED_GAMMA
from jaxrel.families.geometric import GEOMETRIC
from jaxrel.families.gumbel_max import GUMBEL_MAX
from jaxrel.families.gumbel_min import GUMBEL_MIN
from jaxrel.families.inverse_gaussian import INVERSE_GAUSSIAN
from jaxrel.families.logistic import LOGISTIC
from jaxrel.families.loglogistic import LOGLOGISTIC
from jaxrel.families.lognormal import LOGNORMAL
from jaxrel.families.lomax import LOMAX
from jaxrel.families.negative_binomial import NEGATIVE_BINOMIAL
from jaxrel.families.normal import NORMAL
from jaxrel.families.poisson import POISSON
from jaxrel.families.poisson_ailamujia import POISSON_AILAMUJIA
from jaxrel.families.rayleigh import RAYLEIGH
from jaxrel.families.weibull import WEIBULL
from jaxrel.families.weibull3 import WEIBULL3

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        EXPONENTIAL,
        WEIBULL,
        LOGNORMAL,
        LOGLOGISTIC,
        NORMAL,
        GAMMA,
        LOMAX,
        POISSON_AILAMUJIA,
        GUMBEL_MIN,
        GUMBEL_MAX,
        LOGISTIC,
        RAYLEIGH,
        INVERSE_GAUSSIAN,
        BIRNBAUM_SAUNDERS,
        BURR_XII,
        GENERALIZED_GAMMA,
        WEIBULL3,
        POISSON,
        GEOMETRIC,
        NEGATIVE_BINOMIAL,
        DISCRETE_WEIBULL,
    )
}
BUILT_IN.update(FAMILIES)

_ALIASES = {
    "exp": "exponential",
    "expon": "exponential",
    "weibull2": "weibull",
    "lognorm": "lognormal",
    "fisk": "loglogistic",
    "gaussian": "normal",
    "norm": "normal",
    "pareto-ii": "lomax",
    "sev": "gumbel-min",
    "smallest-extreme-value": "gumbel-min",
    "gumbel-smallest": "gumbel-min",
    "lev": "gumbel-max",
    "largest-extreme-value": "gumbel-max",
    "gumbel-largest": "gumbel-max",
    "invgauss": "inverse-gaussian",
    "fatigue-life": "birnbaum-saunders",
    "burr": "burr-xii",
    "burr12": "burr-xii",
    "generalised-gamma": "generalized-gamma",
    "gengamma": "generalized-gamma",
    "weibull-3p": "weibull3",
    "three-parameter-weibull": "weibull3",
    "nbinom": "negative-binomial",
    "negbin": "negative-binomial",
}


def _key(name: str) -> str:
    return re.sub(r"[\s_\-–]", "", name).lower()


_BY_KEY = {_key(name): FAMILIES[_ALIASES.get(name, name)] for name in (*FAMILIES, *_ALIASES)}


def resolve(family: str | Family | ByMode, modes: Sequence[str] | None = None) -> Family:
    """The family of that name, whatever its letter case, hyphens, underscores and spaces.

    A compound has a text, such as "mixture(weibull, weibull)". `by_mode` needs the `modes` of a sample.
    """
    found = understood(family)
    return found.for_modes(modes) if isinstance(found, ByMode) else found


def understood(family: str | Family | ByMode) -> Family | ByMode:
    """As much of `resolve` as needs no sample."""
    if isinstance(family, Family | ByMode):
        return family
    if isinstance(family, str) and "(" in family:
        return _called(parse(family))
    if isinstance(family, str) and _key(family) in (*KINDS, "bymode"):
        parts = "weibull, weibull" if _key(family) in ("mixture", "series") else "weibull"
        raise DataError(f'Say what {family} is made of, as in "{family}({parts})".')
    if isinstance(family, str) and _key(family) in _BY_KEY:
        return _BY_KEY[_key(family)]
    if isinstance(family, str) and _key(family) == "gumbel":
        raise DataError("'gumbel' names two families: use 'gumbel-min' (smallest values) or 'gumbel-max'.")
    raise unknown("family", family, FAMILIES)


def _called(call: Call) -> Family | ByMode:
    if call.parts is None:
        return understood(call.name)
    kind, parts = _key(call.name), [resolve(_called(part)) for part in call.parts]
    labels = [part.label for part in call.parts if part.label is not None]
    if kind in KINDS:
        return combined(kind, parts, labels)
    if kind != "bymode":
        raise unknown("compound", call.name, [*KINDS, "by_mode"])
    if len(parts) > 1 or labels:
        raise DataError("by_mode takes one family. For others, write series(seal=weibull, motor=lognormal).")
    return ByMode(parts[0])
