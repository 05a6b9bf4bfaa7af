"""Failure modes in series: a unit fails by the first cause to strike, so S = Π S_k and h = Σ h_k.

A `mode` is a part's place, counted from 1. Mode 0 is any of them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.compound import panels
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
from jaxrel.families.family import Compound, Family, Params
from jaxrel.numerics.expectation import mean_beyond
from jaxrel.numerics.logspace import log1mexp
from jaxrel.numerics.pytree import Array

# Below this cumulative hazard, F is the sum of the parts' to the last digit.
_TINY = 1e-20


def log_sf(compound: Compound, t: Array, p: Params) -> Array:
    return sum(part.log_sf(t, own) for part, own in each_part(compound, p))


def log_cdf(compound: Compound, t: Array, p: Params) -> Array:
    total = -log_sf(compound, t, p)
    summed = log_sum([part.log_cdf(t, own) for part, own in each_part(compound, p)])
    return jnp.where(total < _TINY, summed, log1mexp(jnp.where(total < _TINY, 1.0, total)))


def log_hazards(compound: Compound, t: Array, p: Params) -> list[Array]:
    return [part.log_hazard(t, own) for part, own in each_part(compound, p)]


def log_hazard(compound: Compound, t: Array, p: Params, mode: Array | None = None) -> Array:
    terms = log_hazards(compound, t, p)
    if mode is not None:
        terms = [jnp.where((mode == 0) | (mode == k), term, -jnp.inf) for k, term in enumerate(terms, 1)]
    return log_sum(terms)


def log_pdf(compound: Compound, t: Array, p: Params, mode: Array | None = None) -> Array:
    """The density of failing at t, and by that mode."""
    alive = log_sf(compound, t, p)
    return jnp.where((alive == -jnp.inf) | (t == jnp.inf), -jnp.inf, log_hazard(compound, t, p, mode) + alive)


def _simple_parts(compound: Compound, p: Params) -> panels.Parts:
    return [each for part, own in each_part(compound, p) for each in panels.simple_parts(part, own)]


def log_chance(compound: Compound, lower: Array, upper: Array, p: Params, mode: Array) -> Array:
    """Of failing in (lower, upper] by that mode: the integral of h_k S."""
    time, weight = panels.nodes(_simple_parts(compound, p), lower, upper)
    return panels.log_integral(log_pdf(compound, time, p, mode), weight)


def log_chances(compound: Compound, lower: Array, upper: Array, p: Params) -> Array:
    """The same for every mode, along a new first axis."""
    time, weight = panels.nodes(_simple_parts(compound, p), lower, upper)
    modes = range(1, len(compound.parts) + 1)
    return jnp.stack([panels.log_integral(log_pdf(compound, time, p, mode), weight) for mode in modes])


def brackets(time: Array, upper: Array, left: Array, between: Array) -> tuple[Array, Array, Array]:
    """From the columns of rows, which may be None: the ends of each row, and whether it is an interval."""
    opens, closes = (np.False_ if kind is None else kind > 0 for kind in (left, between))
    ends = time if between is None else jnp.where(closes, upper, time)
    return jnp.where(opens, -jnp.inf, time), ends, opens | closes


def time_at_hazard(compound: Compound, total: Array, p: Params) -> Array:
    held, q = jax.lax.stop_gradient((total, dict(p)))
    soonest = reduce(jnp.minimum, [part.time_at_hazard(held, own) for part, own in each_part(compound, q)])
    if compound.all_fail:
        return root_time(partial(log_sf, compound), compound, total, p, soonest)
    most = -log_sf(compound, jnp.asarray(jnp.inf), q)
    time = root_time(partial(log_sf, compound), compound, jnp.where(held < most, total, most / 2), p, soonest)
    return jnp.where(held < most, time, jnp.where(jnp.isnan(held + most), jnp.nan, jnp.inf))


def mean(compound: Compound, p: Params) -> Array:
    """Panels up to where some part is spent. Only tails like a power's leave anything to add."""

    def one(*values: Array) -> Array:
        if not compound.all_fail:
            return jnp.asarray(jnp.inf)
        q = dict(zip(p, values, strict=True))
        held = each_part(compound, jax.lax.stop_gradient(q))
        ends = [part.time_at_hazard(jnp.asarray(panels.LAST_HAZARD), own) for part, own in held]
        end = jnp.minimum(reduce(jnp.minimum, ends), 1e200)
        time, weight = panels.nodes(_simple_parts(compound, q), -jnp.inf, end)
        log_density = log_pdf(compound, time, q)
        bulk = jnp.sum(weight * time * jnp.exp(jnp.where(log_density > -1e4, log_density, -1e4)))
        spent = -log_sf(compound, end, q)
        beyond = mean_beyond(partial(log_sf, compound), partial(time_at_hazard, compound), q, spent)
        return bulk + jnp.exp(-spent) * beyond

    return jnp.vectorize(one)(*(jnp.asarray(value, float) for value in p.values()))


def _curves(compound: Compound) -> dict[str, Any]:
    curves: dict[str, Any] = {"log_pdf": log_pdf, "log_cdf": log_cdf, "log_sf": log_sf, "log_h": log_hazard}
    curves |= {"time_at_hazard": time_at_hazard, "mean": mean}
    return {name: partial(curve, compound) for name, curve in curves.items()}


def only(family: Family, kept: Sequence[int]) -> Family:
    """The series with the same parameters, and all parts but these designed out."""
    whole = family.compound
    assert whole is not None
    compound = replace(
        whole, parts=tuple(whole.parts[k] for k in kept), labels=tuple(whole.labels[k] for k in kept)
    )
    return replace(family, compound=compound, **_curves(compound))


@made_once
def series_of(compound: Compound) -> Family:
    check_parts("a series", compound.parts, nested=("limited",))
    if len(compound.parts) < (1 if compound.named else 2):
        raise DataError('A series needs two parts or more, as in jr.series("weibull", "weibull").')
    return Family(
        params=domains(compound),
        starts=lambda summary: joined_guesses(compound, len(compound.parts) * [summary]),
        **_curves(compound),
        **inherited(compound),
    )
