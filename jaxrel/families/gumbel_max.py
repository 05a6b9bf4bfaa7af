"""The Gumbel distribution of largest values: F(t) = exp(-exp(-(t - mu) / sigma)).

It is the mirror image of the Gumbel of smallest values.
"""

import jax.numpy as jnp
import numpy as np

from jaxrel.families import gumbel_min
from jaxrel.families.family import Family, Params, Summary, positive, real
from jaxrel.families.scipy_stats import frozen
from jaxrel.families.support import POSITIVE, located, standardised
from jaxrel.numerics.logspace import log1mexp, log1mexp_of_log, wide_log
from jaxrel.numerics.pytree import Array

# From this cumulative hazard on, S(t) is exp(-z) to the last digit.
_EXPONENTIAL_FROM = 600.0


def _mirror(p: Params) -> Params:
    return {"mu": -p["mu"], "sigma": p["sigma"]}


def log_hazard(t: Array, p: Params) -> Array:
    z = standardised(t, p["mu"], p["sigma"])
    return (-z - log1mexp_of_log(-z)) - jnp.exp(-z) - jnp.log(p["sigma"])


def time_at_hazard(total: Array, p: Params) -> Array:
    inside = POSITIVE.inside(total, 1.0)
    far = inside > _EXPONENTIAL_FROM
    z = jnp.where(far, inside, -wide_log(-log1mexp(jnp.where(far, 1.0, inside))))
    return located(total, p["mu"] + p["sigma"] * z)


def starts(s: Summary) -> list[Params]:
    mirrored = s._replace(mean=-s.mean, smallest=-s.largest, largest=-s.smallest)
    return [_mirror(p) for p in gumbel_min.starts(mirrored)]


GUMBEL_MAX = Family(
    name="gumbel-max",
    params={"mu": real, "sigma": positive},
    log_pdf=lambda t, p: gumbel_min.log_pdf(-t, _mirror(p)),
    log_cdf=lambda t, p: gumbel_min.log_sf(-t, _mirror(p)),
    log_sf=lambda t, p: gumbel_min.log_cdf(-t, _mirror(p)),
    log_h=log_hazard,
    time_at_hazard=time_at_hazard,
    mean=lambda p: p["mu"] + np.euler_gamma * p["sigma"],
    starts=starts,
    support="real",
    scale="mu",
    locations=("mu",),
    advice="Fix sigma at a value known from similar parts.",
    equivariant=True,
    scipy=lambda p: frozen("gumbel_r", loc=p["mu"], scale=p["sigma"]),
)
