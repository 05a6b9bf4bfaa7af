"""The failure modes of a series: the chance of each, and life without the others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp

from jaxrel.errors import DataError, unknown
from jaxrel.families.compound import series
from jaxrel.families.compound.parts import log_sum
from jaxrel.families.family import Family
from jaxrel.model.labels import mode_name
from jaxrel.numerics import gaussian
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.quantities.target import Function, Point


@pytree
class Cause(Function):
    """The chance of failing by `time`, and by the part whose place from 1 is `mode`."""

    mode: Array
    time: Array
    design: Array | None

    @property
    def width(self) -> int:
        return 256

    def value(self, *points: Point) -> Array:
        return jnp.exp(self._log_tails(*points)[0])

    def linked(self, *points: Point) -> Array:
        own, rest = self._log_tails(*points)
        return jnp.where(rest < own, 1.0, -1.0) * gaussian.at_hazard(-jnp.where(rest < own, rest, own))

    def _log_tails(self, *points: Point) -> tuple[Array, Array]:
        """The logs of the chance and of its complement, each with its own digits."""
        theta_map, theta = points[0]
        family, p = theta_map.family, theta_map.at(theta, self.design)
        assert family.compound is not None
        chances = series.log_chances(family.compound, -jnp.inf, self.time, p)
        own = jnp.arange(1, len(chances) + 1) == self.mode
        mine = log_sum(list(jnp.where(own, chances, -jnp.inf)))
        rest = log_sum([*jnp.where(own, -jnp.inf, chances), family.log_sf(self.time, p)])
        whole = log_sum([mine, rest])
        return mine - whole, rest - whole


@pytree
class WithModes(Function):
    """A quantity as if all parts but those at the places `kept` were designed out."""

    kept: tuple[int, ...] = static()
    function: Function

    @property
    def width(self) -> int:
        return self.function.width

    def value(self, *points: Point) -> Array:
        return self.function.value(self._narrowed(*points))

    def linked(self, *points: Point) -> Array:
        return self.function.linked(self._narrowed(*points))

    def _narrowed(self, point: Point) -> Point:
        theta_map, theta = point
        return Point(replace(theta_map, family=series.only(theta_map.family, self.kept)), theta)


def as_modes(modes: Any) -> tuple[str, ...] | None:
    """One name, or a list of them."""
    if modes is None:
        return None
    listed = hasattr(modes, "__iter__") and not isinstance(modes, str)
    names = tuple(dict.fromkeys(map(mode_name, modes if listed else [modes])))
    if not names or "" in names:
        raise DataError(f'Name one failure mode or more, as in modes=["seal"]; got {modes!r:.60}.')
    return names


def places_of(modes: Sequence[str], family: Family, asked: str) -> tuple[int, ...]:
    """Where these modes are among the parts of a series, from 0."""
    compound = family.compound
    if compound is None or compound.kind != "series":
        part = family.name if compound is None else compound.parts[0].name
        raise DataError(
            f"{asked} needs a series of failure modes, and {family.name} is none. Fit by_mode({part}), "
            f"or series({part}, {part}) if no modes were recorded."
        )
    for mode in modes:
        if mode not in compound.labels:
            raise unknown("mode", mode, compound.labels)
    return tuple(sorted(compound.labels.index(mode) for mode in modes))
