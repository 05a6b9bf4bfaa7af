"""A mixture of lots: F = Σ weight_k F_k. The last part has the weight that the others leave."""

from functools import partial, reduce

import jax
import jax.numpy as jnp

from jaxrel.errors import DataError
from jaxrel.families.compound.parts import (
    check_parts,
    domains,
    each_part,
    inherited,
    joined_guesses,
    log_sum,
    made_once,
    root_time,
)
from jaxrel.families.family import Compound, Family, Params, probability
from jaxrel.numerics.pytree import Array


def weight_names(compound: Compound) -> list[str]:
    return [f"weight_{label}" for label in compound.labels[:-1]]


def weights(compound: Compound, p: Params) -> list[Array]:
    given = [p[name] for name in weight_names(compound)]
    return [*given, 1 - sum(given)]


def log_terms(compound: Compound, curve: str, t: Array, p: Params) -> list[Array]:
    """Each part's log curve, with the log of its weight added."""
    pairs = zip(weights(compound, p), each_part(compound, p), strict=True)
    return [jnp.log(weight) + getattr(part, curve)(t, own) for weight, (part, own) in pairs]


def log_pdf(compound: Compound, t: Array, p: Params) -> Array:
    return log_sum(log_terms(compound, "log_pdf", t, p))


def _log_tail(curve: str, compound: Compound, t: Array, p: Params) -> Array:
    """Near 1, a tail keeps its digits as 1 less what the parts lack."""
    pairs = zip(weights(compound, p), each_part(compound, p), strict=True)
    logs = [(weight, getattr(part, curve)(t, own)) for weight, (part, own) in pairs]
    lack = sum(weight * jnp.expm1(jnp.where(log > -40, log, -40.0)) for weight, log in logs)
    # A last weight below 0 is no model, and must give NaN on both sides.
    near_one = (lack > -0.5) & (logs[-1][0] >= 0)
    far = log_sum([jnp.log(weight) + log for weight, log in logs])
    return jnp.where(near_one, jnp.log1p(jnp.where(near_one, lack, 0.0)), far)


log_cdf, log_sf = partial(_log_tail, "log_cdf"), partial(_log_tail, "log_sf")


def log_hazard(compound: Compound, t: Array, p: Params) -> Array:
    """The parts' hazards, weighted by their shares of the survivors."""
    alive = log_terms(compound, "log_sf", t, p)
    top = jax.lax.stop_gradient(reduce(jnp.maximum, alive))
    alive = [each - top for each in alive]
    hazards = [part.log_hazard(t, own) for part, own in each_part(compound, p)]
    terms = [jnp.where(a == -jnp.inf, a, a + h) for a, h in zip(alive, hazards, strict=True)]
    return log_sum(terms) - log_sum(alive)


def time_at_hazard(compound: Compound, total: Array, p: Params) -> Array:
    held = jax.lax.stop_gradient((total, dict(p)))
    return root_time(partial(log_sf, compound), compound, total, p, apart(compound, *held))


def apart(compound: Compound, total: Array, p: Params) -> Array:
    """The time at a cumulative hazard, were each part over before the next began.

    Whatever the parts, it turns a unit exponential into a life of the mixture.
    """
    shares, time = weights(compound, p), None
    failed, alive = -jnp.expm1(-total), jnp.exp(-total)
    for k, (part, own) in enumerate(each_part(compound, p)):
        before, after = sum(shares[:k]), sum(shares[k + 1 :])
        done, left = (failed - before) / shares[k], (alive - after) / shares[k]
        own_total = jnp.where(done < 0.5, -jnp.log1p(-done), -jnp.log(left))
        own_time = part.time_at_hazard(jnp.where(own_total > 0, own_total, 1.0), own)
        time = own_time if time is None else jnp.where(failed > before, own_time, time)
    return time


def mean(compound: Compound, p: Params) -> Array:
    pairs = zip(weights(compound, p), each_part(compound, p), strict=True)
    return sum(weight * part.mean(own) for weight, (part, own) in pairs)


@made_once
def mixture_of(compound: Compound) -> Family:
    check_parts("a mixture", compound.parts)
    count, shares, own = len(compound.parts), weight_names(compound), domains(compound)
    if count < 2:
        raise DataError('A mixture needs two parts or more, as in jr.mixture("weibull", "weibull").')
    if set(shares) & set(own):
        raise DataError("A part of a mixture cannot have a parameter called weight. Rename it.")
    equal = dict.fromkeys(shares, 1 / count)
    return Family(
        params=dict.fromkeys(shares, probability) | own,
        log_pdf=partial(log_pdf, compound),
        log_cdf=partial(log_cdf, compound),
        log_sf=partial(log_sf, compound),
        log_h=partial(log_hazard, compound),
        time_at_hazard=partial(time_at_hazard, compound),
        mean=partial(mean, compound),
        starts=lambda summary: [{**equal, **guess} for guess in joined_guesses(compound, count * [summary])],
        **inherited(compound),
    )
