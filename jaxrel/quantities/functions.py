"""The quantities as pure functions. Their numbers are traced, so B10 and B50 share compiled code."""

import math
from collections.abc import Callable, Mapping

import jax.numpy as jnp

from jaxrel.families.family import Family, Params
from jaxrel.model.parameters import ThetaMap
from jaxrel.numerics import gaussian
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.overlap import chance as overlap
from jaxrel.overlap.system import system
from jaxrel.quantities.remaining import mean_life_left
from jaxrel.quantities.replacement import best_age
from jaxrel.quantities.target import PROBABILITY, RANGES, Function, Point, Range


@pytree
class Parameter(Function):
    index: Array

    def value(self, *points: Point) -> Array:
        return self._chosen(*points[0], linked=False)

    def linked(self, *points: Point) -> Array:
        return self._chosen(*points[0], linked=True)

    def _chosen(self, theta_map: ThetaMap, theta: Array, linked: bool) -> Array:
        """A coefficient is picked before it is computed, so that hundreds of them cost no more than one."""
        columns, own = len(theta_map.columns or ()), theta_map.own(theta)
        domains = list(theta_map.domains.items())[columns:]
        values = [RANGES[domain.name].link(own[name]) if linked else own[name] for name, domain in domains]
        if not columns:
            return jnp.array(values)[self.index]
        coefficient = theta_map.coef(theta, jnp.minimum(self.index, columns - 1))
        return jnp.array([coefficient, *values])[jnp.maximum(self.index - columns + 1, 0)]


@pytree
class Coordinate(Function):
    """One entry of all samples' `theta`, end to end."""

    index: Array

    def value(self, *points: Point) -> Array:
        return jnp.concatenate([point.theta for point in points])[self.index]

    def linked(self, *points: Point) -> Array:
        return self.value(*points)


@pytree
class OfLife(Function):
    """A feature of the distribution at one condition. `argument` is a share, a time or the odds of costs."""

    kind: str = static()
    range: Range = static()
    argument: Array
    design: Array | None
    # The age that a unit has outlived, for its reliability or its mean life from then on.
    given: Array | None = None

    @property
    def width(self) -> int:
        integrated = self.kind == "replacement" or (self.kind == "mean" and self.given is not None)
        return 256 if integrated else 4

    def value(self, *points: Point) -> Array:
        family, p = points[0].theta_map.family, points[0].theta_map.at(points[0].theta, self.design)
        if self.kind == "mean":
            return family.mean(p) if self.given is None else mean_life_left(family, self.given, p)
        if self.kind == "replacement":
            return best_age(family, self.argument, p)
        if self.kind == "quantile":
            return family.quantile(self.argument, p)
        return jnp.exp(self._log(family, p))

    def linked(self, *points: Point) -> Array:
        if self.kind in ("mean", "quantile", "replacement"):
            return self.range.link(self.value(*points))
        family, p = points[0].theta_map.family, points[0].theta_map.at(points[0].theta, self.design)
        if self.kind == "reliability" and self.given is None:
            # The log of the smaller tail keeps its digits where the tail itself underflows.
            log_cdf, log_sf = family.log_tails(self.argument, p)
            early = log_cdf < log_sf
            return jnp.where(early, 1.0, -1.0) * gaussian.at_hazard(-jnp.where(early, log_cdf, log_sf))
        log = self._log(family, p)
        return -gaussian.at_hazard(-log) if self.range == PROBABILITY else log

    def _log(self, family: Family, p: Params) -> Array:
        if self.given is not None:
            now, later = family.log_sf(jnp.stack([self.given, self.given + self.argument]), p)
            return jnp.where(later > now, 0.0, later - now)
        if self.kind == "reliability":
            return family.log_sf(self.argument, p)
        log = family.log_hazard(self.argument, p)
        # Rounding can lift a chance above 1.
        return jnp.where(log > 0, 0.0, log) if family.discrete else log


@pytree
class Acceleration(Function):
    """Life at `use` over life at `test`: the ratio of scales, or of medians where no scale sets them all."""

    use: Array
    test: Array

    def value(self, *points: Point) -> Array:
        return jnp.exp(self.linked(*points))

    def linked(self, *points: Point) -> Array:
        theta_map, theta = points[0]
        family = theta_map.family
        by_scale = family.discrete or (family.rescalable and not family.locations)
        if by_scale and theta_map.moved == (family.scale,):
            return jnp.sum((self.use - self.test) * theta_map.coef(theta))
        medians = family.time_at_hazard(
            jnp.full(2, math.log(2)), theta_map.at(theta, jnp.stack([self.use, self.test]))
        )
        return jnp.where(medians[1] > 0, jnp.log(medians[0] / medians[1]), jnp.nan)


@pytree
class Own(Function):
    """The user's function of the parameters by name."""

    function: Callable[[Mapping[str, Array]], Array] = static()
    range: Range = static()

    def value(self, *points: Point) -> Array:
        theta_map, theta = points[0]
        named = theta_map.named(theta)
        return self.function(named if theta_map.columns is None else named | {"coef": theta_map.coef(theta)})

    def linked(self, *points: Point) -> Array:
        return self.range.link(self.value(*points))


@pytree
class Overlap(Function):
    """P(stress < strength). A side with a `known` map has nothing to estimate, and takes no point."""

    known: tuple[ThetaMap | None, ThetaMap | None]
    designs: tuple[Array | None, Array | None]
    # Or its complement, or the chance of a tie.
    kind: str = static(default="reliability")
    # No sum or quadrature is needed.
    closed_form: bool = static(default=False)
    # At least so many of so many strengths must exceed the one stress.
    out_of: tuple[int, int] = static(default=(1, 1))

    @property
    def width(self) -> int:
        return 4 if self.closed_form else 1024

    def value(self, *points: Point) -> Array:
        if self.kind == "tie":
            return overlap.tie(*self._sides(points))
        return overlap.overlap(*self._sides(points))[self.kind != "reliability"]

    def linked(self, *points: Point) -> Array:
        probit = overlap.probit_overlap(*self._sides(points))
        return probit if self.kind == "reliability" else -probit

    def _sides(self, points: tuple[Point, ...]) -> tuple[Family, Params, Family, Params]:
        fitted = iter(points)
        x, y = (
            next(fitted) if theta_map is None else Point(theta_map, jnp.zeros(0)) for theta_map in self.known
        )
        stress, strength = x.theta_map.at(x.theta, self.designs[0]), y.theta_map.at(y.theta, self.designs[1])
        return x.theta_map.family, stress, system(y.theta_map.family, *self.out_of), strength
