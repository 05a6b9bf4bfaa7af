"""Information in exactly observed counts.

A unit that reaches x fails there with probability h(x). So a censored test gives the sum over x of
E[number at risk] times the information in that one trial.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from jaxrel.families.family import Params
from jaxrel.numerics.order_statistics import log_ranked_mass
from jaxrel.numerics.pytree import Array
from jaxrel.plans.blocks.sequence import numbers_at_risk
from jaxrel.plans.information.groups import LAST_HAZARD, Groups, squares, unless

# Sums start at the first count whose cdf reaches this.
_FIRST_HAZARD = 1e-30
# Rounding must not start a sum at an entry time, which its units are known to have outlived.
_PAST_ENTRY = 1 + 1e-12
# The share of the failures that may lie beyond the last term. Their squared scores run to a few thousand.
_LEFT_OVER = 1e-12
# Stands for log 0 where it is multiplied by a number of units that may be 0.
_NEVER = -1e4


def independent(groups: Groups, units: Array, stop: Array | None, passed: Array, terms: int) -> Array:
    """`units` that start at cumulative hazard `passed` and run until `stop`."""

    def at_risk(x: Array, log_reached: Array, *_: Array) -> Array:
        watched = True if stop is None else x <= stop
        return jnp.where(watched, units * jnp.exp(log_reached + passed), 0.0)

    return _from_trials(groups, at_risk, passed, terms)


def racing(
    groups: Groups, schemes: list[tuple[int, ...]], terms: int, stop: Array = np.inf, waits: bool = False
) -> Array:
    """A progressive test in each group, with ties treated as its simulator treats them.

    It ends by `stop`; or if it `waits`, no unit is withdrawn before then.
    """

    def at_risk(x: Array, log_reached: Array, log_fail: Array, log_pass: Array) -> Array:
        unstopped = jnp.stack(
            [
                _progressive_at_risk(scheme, log_fail[row], log_pass[row])
                if any(scheme[:-1])
                else _type_ii_at_risk(len(scheme) + scheme[-1], len(scheme), log_reached[row])
                for row, scheme in enumerate(schemes)
            ]
        )
        if not waits:
            return jnp.where(x <= stop, unstopped, 0.0)
        units = np.array([[len(scheme) + sum(scheme)] for scheme in schemes], float)
        return jnp.where(x <= stop, units * jnp.exp(log_reached), unstopped)

    return _from_trials(groups, at_risk, np.zeros((len(schemes), 1)), terms)


def ranked(groups: Groups, units: Array, rank: Array, set_size: Array, terms: int) -> Array:
    family = groups.family
    x, counted = _support(groups, np.zeros(rank.shape), terms)

    def log_mass(p: Params) -> Array:
        curves = family.log_pdf(x, p), family.log_cdf(x, p), family.log_sf(x, p)
        return log_ranked_mass(*curves, rank, set_size, int(set_size.max()))

    value, score = groups.scored(log_mass)
    beyond = set_size * jnp.exp(family.log_sf(x[:, -1:], groups.p))
    return unless(beyond > _LEFT_OVER, squares(jnp.where(counted, units * jnp.exp(value), 0.0), score))


def _support(groups: Groups, passed: Array, terms: int) -> tuple[Array, Array]:
    """The counts to sum over, and which are worth it; the others repeat the last that is."""
    first = passed * _PAST_ENTRY + _FIRST_HAZARD
    ends = groups.fixed_time_at(jnp.concatenate([first, passed + LAST_HAZARD], axis=1))
    x = ends[:, :1] + jnp.arange(terms)
    return jnp.minimum(x, ends[:, 1:]), ~(x > ends[:, 1:])


def _from_trials(groups: Groups, at_risk: Callable[..., Array], passed: Array, terms: int) -> Array:
    family = groups.family
    x, counted = _support(groups, passed, terms)

    def trial(p: Params) -> Array:
        log_pdf, log_sf = family.log_pdf(x, p), family.log_sf(x, p)
        log_reached = jnp.logaddexp(log_pdf, log_sf)
        return jnp.stack([log_reached, log_pdf - log_reached, log_sf - log_reached])

    (log_reached, log_fail, log_pass), score = groups.scored(trial)
    trials = at_risk(x, log_reached, jnp.maximum(log_fail, _NEVER), jnp.maximum(log_pass, _NEVER))
    failing, passing = (jnp.where(counted, trials * jnp.exp(chance), 0.0) for chance in (log_fail, log_pass))
    cut_short = passing[:, -1] > _LEFT_OVER * failing.sum(axis=1)
    return unless(cut_short, squares(failing, score[1]) + squares(passing, score[2]))


def _log_choose(n: Array, k: Array) -> Array:
    return gammaln(n + 1.0) - gammaln(k + 1.0) - gammaln(n - k + 1.0)


def _type_ii_at_risk(n: int, failures: int, log_reached: Array) -> Array:
    """All who reach x are at risk there, provided fewer than `failures` did not."""
    gone = np.arange(failures)[:, None]
    share = -jnp.expm1(log_reached)
    log_gone = jnp.where(share > _FIRST_HAZARD, jnp.log(jnp.maximum(share, _FIRST_HAZARD)), _NEVER)
    chance = jnp.exp(_log_choose(n, gone) + gone * log_gone + (n - gone) * log_reached)
    return jnp.sum((n - gone) * chance, axis=0)


def _progressive_at_risk(removed: tuple[int, ...], log_fail: Array, log_pass: Array) -> Array:
    """The number of failures so far fixes the number at risk, and moves by binomial steps."""
    at_risk = numbers_at_risk(removed)
    steps = np.arange(len(removed)) - np.arange(len(removed))[:, None]
    failing = np.maximum(steps, 0)
    ways = jnp.where(steps >= 0, _log_choose(at_risk[:, None], failing), -jnp.inf)

    @jax.checkpoint
    def advance(state: Array, chances: tuple[Array, Array]) -> tuple[Array, Array]:
        moves = jnp.exp(ways + failing * chances[0] + (at_risk[:, None] - failing) * chances[1])
        return state @ moves, state @ at_risk

    return jax.lax.scan(advance, jnp.eye(1, len(removed))[0], (log_fail, log_pass))[1]
