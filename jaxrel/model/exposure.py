"""A family under stress that changes, by Nelson's cumulative exposure.

A unit uses up its life at the pace 1 / scale(x(u)), so by time t its exposure is w(t) = ∫₀ᵗ du / scale(x(u)).
Life has the family's law at scale 1 in w, and so the density f(w(t)) / scale(x(t)).

A unit's row of the design carries its history. After the formulas' own columns, of which the scale's are 0,
come the fields of `Pieces`. Whatever handles rows therefore handles histories.
"""

import math
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.family import Curve, Family, Params
from jaxrel.families.support import POSITIVE
from jaxrel.model.formula.factors import Factor
from jaxrel.numerics import roots
from jaxrel.numerics.pytree import Array
from jaxrel.numerics.survival_area import Beyond, area, panel_edges

# Where the parameters hold a history. Without it, the stress is constant.
PIECES = "pieces of history"


# The tanh-sinh rule on (0, 1). Its nodes come within 1e-17 of the ends, where the pace on a ramp is steep.
_PLACES = np.arange(-3.25, 3.3, 0.125)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_PLACES)))
_WEIGHTS = 0.125 * np.pi * np.cosh(_PLACES) * _NODES * _NODES[::-1]
# A search that misses its exposure by this share has met the end of what a falling ramp can give.
_MISSED = 1e-6


@dataclass(frozen=True)
class Ramps:
    """What must be computed along a ramp: for each of the scale's columns, its factors that vary there."""

    columns: tuple[tuple[tuple[Factor, int], ...], ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The covariates of those factors, as the formula spells them."""
        used = (name for column in self.columns for factor, _ in column for name in factor.expression.names)
        return tuple(dict.fromkeys(used))

    def varying(self, values: list[Array]) -> list[Array]:
        """What each column's steady part is multiplied by."""
        named = dict(zip(self.names, values, strict=True))
        return [math.prod(factor.parts(named)[part] for factor, part in column) for column in self.columns]


class Pieces(NamedTuple):
    """Every array has a last axis of pieces. Padding repeats the first piece, with no length."""

    start: Array
    # For each of the scale's columns, its steady part. Among parameters, that is times its coefficient.
    parts: list[Array]
    # For each of `Ramps.names`.
    values: list[Array]
    rates: list[Array]

    @classmethod
    def of(cls, flat: Array, ramps: Ramps) -> "Pieces":
        size, varied = len(ramps.columns), len(ramps.names)
        count = flat.shape[-1] // (1 + size + 2 * varied)
        start, *rest = (flat[..., i : i + count] for i in range(0, flat.shape[-1], count))
        return cls(start, rest[:size], rest[size : size + varied], rest[size + varied :])

    @property
    def length(self) -> Array:
        return jnp.diff(self.start, append=jnp.inf)

    def chosen(self, passed: Array) -> "Pieces":
        """The last piece that is `passed`, or else the first."""
        index = jnp.maximum(passed.sum(-1, keepdims=True) - 1, 0)
        own = index == jnp.arange(passed.shape[-1])
        return jax.tree.map(lambda x: jnp.where(own, x, 0.0).sum(-1), self)


@dataclass(frozen=True, eq=False, repr=False)
class Exposed(Family):
    """`base`, for parameters that may hold a history."""

    base: Family = field(kw_only=True)
    ramps: Ramps = field(kw_only=True)

    @property
    def lasting_name(self) -> str | None:
        return self.base.lasting_name and f"{self.base.lasting_name} under {self.ramps!r}"

    def __reduce__(self) -> tuple[Any, ...]:
        return exposed, (self.base, self.ramps)

    def pieces(self, flat: Array, coef: Array) -> Pieces:
        pieces = Pieces.of(jnp.asarray(flat), self.ramps)
        return pieces._replace(parts=[each * coef[i] for i, each in enumerate(pieces.parts)])

    def exposure(self, t: Array, p: Params) -> Array:
        """w(t). The family's other parameters play no part."""
        return _exposure(self.ramps, t, p[PIECES])

    def hazard_at_changes(self, p: Params) -> Array:
        """The cumulative hazard at the start of each piece, along a new last axis."""
        own = {name: jnp.asarray(value)[..., None] for name, value in steady(p).items()}
        return -self.base.log_sf(_used_up(self.ramps, p[PIECES]), own)


def kinks(p: Params) -> Array | None:
    """The times at which stress changes, for one history; None for none."""
    return p[PIECES].start[1:] if PIECES in p else None


def steady(p: Params) -> Params:
    """The parameters of the law in exposure."""
    return {name: value for name, value in p.items() if name != PIECES}


def exposed(family: Family, ramps: Ramps) -> Exposed:
    base = family.base if isinstance(family, Exposed) else family
    if base.scale is None or base.support != "positive" or base.locations or not base.rescalable:
        raise DataError(
            f"A history of stress changes the pace at which life is used up, and the {base.name} family has "
            "no one scale that sets that pace. Use a family that has, such as weibull or lognormal."
        )
    return _exposed(base, ramps)


@cache
def _exposed(base: Family, ramps: Ramps) -> Exposed:
    def tail(curve: Curve) -> Curve:
        return lambda t, p: curve(_exposure(ramps, t, p[PIECES]), steady(p)) if PIECES in p else curve(t, p)

    def rate(curve: Curve) -> Curve:
        return lambda t, p: (
            tail(curve)(t, p) + _log_pace_at(ramps, t, p[PIECES]) if PIECES in p else curve(t, p)
        )

    def time_at_hazard(total: Array, p: Params) -> Array:
        exposure = base.time_at_hazard(total, steady(p))
        return _time_at(ramps, exposure, p[PIECES]) if PIECES in p else exposure

    def mean(p: Params) -> Array:
        curve = Beyond(tail(base.log_sf), p, jnp.zeros(()), jnp.zeros(()))
        return area(curve, panel_edges(curve, time_at_hazard, curve.log_whole, kinks(p))).whole

    curves: dict[str, Any] = {
        "log_pdf": rate(base.log_pdf),
        "log_h": rate(base.log_hazard),
        "log_cdf": tail(base.log_cdf),
        "log_sf": tail(base.log_sf),
        "time_at_hazard": time_at_hazard,
        "mean": lambda p: mean(p) if PIECES in p else base.mean(p),
        "equivariant": False,
        **dict.fromkeys(["sf", "ppf", "tails"]),
    }
    kept: dict[str, Any] = {each.name: getattr(base, each.name) for each in fields(Family)}
    return Exposed(**kept | curves, base=base, ramps=ramps)


def _log_pace(ramps: Ramps, since: Array, piece: Pieces) -> Array:
    """-log scale, so long after the start of a piece."""
    values = [value + rate * since for value, rate in zip(piece.values, piece.rates, strict=True)]
    return -sum(part * each for part, each in zip(piece.parts, ramps.varying(values), strict=True))


def _gain(ramps: Ramps, span: Array, piece: Pieces) -> Array:
    """The exposure in the first `span` of a piece."""
    if not ramps.names:
        return span * jnp.exp(_log_pace(ramps, span, piece))
    # A ramp may start where its formula has no value, as log(voltage) does at 0.
    begun = (span > 0)[..., None]
    since = jnp.where(begun, span[..., None], 1e-30) * _NODES
    log_pace = _log_pace(ramps, since, jax.tree.map(lambda x: x[..., None], piece))
    return span * jnp.sum(_WEIGHTS * jnp.exp(jnp.where(begun, log_pace, 0.0)), axis=-1)


def _exposure(ramps: Ramps, t: Array, pieces: Pieces) -> Array:
    since = POSITIVE.inside(t, 0.0)[..., None] - pieces.start
    span = jnp.where(since > pieces.length, pieces.length, jnp.where(since > 0, since, 0.0))
    return jnp.where(POSITIVE.outside(t), t, _gain(ramps, span, pieces).sum(-1))


def _log_pace_at(ramps: Ramps, t: Array, pieces: Pieces) -> Array:
    inside = POSITIVE.inside(t, 1e-30)
    piece = pieces.chosen(pieces.start < inside[..., None])
    return _log_pace(ramps, inside - piece.start, piece)


def _used_up(ramps: Ramps, pieces: Pieces) -> Array:
    """The exposure at the start of each piece."""
    first = jnp.zeros_like(pieces.start[..., :1])
    if pieces.start.shape[-1] == 1:
        return first
    gains = _gain(ramps, jnp.diff(pieces.start), jax.tree.map(lambda x: x[..., :-1], pieces))
    return jnp.concatenate([first, jnp.cumsum(gains, axis=-1)], axis=-1)


def _time_at(ramps: Ramps, exposure: Array, pieces: Pieces) -> Array:
    inside, used_up = POSITIVE.inside(exposure, 1.0), _used_up(ramps, pieces)
    passed = used_up < inside[..., None]
    piece, before = pieces.chosen(passed), pieces._replace(start=used_up).chosen(passed).start
    return jnp.where(
        POSITIVE.outside(exposure), exposure, piece.start + _time_for(ramps, inside - before, piece)
    )


def _time_for(ramps: Ramps, wanted: Array, piece: Pieces) -> Array:
    """The span of a piece that gives this exposure; infinite if none does."""
    if not ramps.names:
        return wanted * jnp.exp(-_log_pace(ramps, wanted, piece))
    inside = POSITIVE.inside(wanted, 1.0)
    # A time over which the stress changes by much, yet keeps its sign.
    speed = sum(
        jnp.abs(r) / jnp.where(v == 0, 1.0, jnp.abs(v))
        for v, r in zip(piece.values, piece.rates, strict=True)
    )
    guess = jax.lax.stop_gradient(0.5 / jnp.where(speed > 0, speed, 1.0))
    span = roots.positive_time(partial(_loss, ramps), inside, piece, guess)
    found = _gain(ramps, *jax.lax.stop_gradient((span, piece)))
    span = jnp.where(jnp.abs(found - inside) <= _MISSED * inside, span, jnp.inf)
    return jnp.where(POSITIVE.outside(wanted), jnp.maximum(wanted, 0.0), span)


def _loss(ramps: Ramps, span: Array, piece: Pieces) -> Array:
    return -_gain(ramps, span, piece)
