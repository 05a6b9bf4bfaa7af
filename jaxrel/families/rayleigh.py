"""The Rayleigh distribution: S(t) = exp(-t^2 / (2 scale^2)), a Weibull with shape 2."""

import math

from jaxrel.families import weibull
from jaxrel.families.family import Family, Params, positive
from jaxrel.families.scipy_stats import frozen


def _as_weibull(p: Params) -> Params:
    return {"shape": 2.0, "scale": math.sqrt(2) * p["scale"]}


RAYLEIGH = Family(
    name="rayleigh",
    params={"scale": positive},
    log_pdf=lambda t, p: weibull.log_pdf(t, _as_weibull(p)),
    log_cdf=lambda t, p: weibull.log_cdf(t, _as_weibull(p)),
    log_sf=lambda t, p: weibull.log_sf(t, _as_weibull(p)),
    log_h=lambda t, p: weibull.log_hazard(t, _as_weibull(p)),
    time_at_hazard=lambda total, p: weibull.time_at_hazard(total, _as_weibull(p)),
    mean=lambda p: p["scale"] * math.sqrt(math.pi / 2),
    starts=lambda s: [{"scale": s.mean * math.sqrt(2 / math.pi)}],
    scale="scale",
    equivariant=True,
    scipy=lambda p: frozen("rayleigh", scale=p["scale"]),
)
