"""A quantity tied to a model: a function of `theta`, its range and its link scale."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrel.model.parameters import ThetaMap
from jaxrel.numerics import gaussian
from jaxrel.numerics.pytree import Array


@dataclass(frozen=True)
class Range:
    """Where a quantity can lie. Its link, the log or the probit, maps that onto the real line."""

    name: str
    lowest: float
    highest: float

    def link(self, value: Array) -> Array:
        if self.name == "positive":
            return jnp.log(value)
        return gaussian.ppf(value) if self.name == "probability" else value

    def unlink(self, linked: np.ndarray) -> np.ndarray:
        if self.name == "probability":
            # Importing SciPy's would take longer than the interval.
            return np.vectorize(math.erfc, otypes=[float])(-linked / math.sqrt(2)) / 2
        with np.errstate(over="ignore"):
            return np.exp(linked) if self.name == "positive" else linked


REAL = Range("real", -np.inf, np.inf)
POSITIVE = Range("positive", 0.0, np.inf)
PROBABILITY = Range("probability", 0.0, 1.0)
# A count's quantile can be 0, so it has no log link.
COUNTS = Range("counts", 0.0, np.inf)
RANGES = {each.name: each for each in (REAL, POSITIVE, PROBABILITY)}


class Point(NamedTuple):
    """One sample of an analysis at one value of its parameters."""

    theta_map: ThetaMap
    theta: Array


class Function:
    """A pytree that computes a quantity from a point for each sample."""

    @property
    def width(self) -> int:
        """Roughly the elements that one evaluation works on."""
        return 4

    def value(self, *points: Point) -> Array:
        raise NotImplementedError

    def linked(self, *points: Point) -> Array:
        """The value on its link scale, with its digits kept in the tails."""
        raise NotImplementedError

    def of_theta(self, theta_maps: Sequence[ThetaMap], linked: bool) -> Callable[[Array], Array]:
        """The quantity as a function of all samples' `theta`, end to end."""
        compute = self.linked if linked else self.value
        return lambda theta: jnp.asarray(compute(*map(Point, theta_maps, split(theta, theta_maps))), float)


def split(theta: Array, theta_maps: Sequence[ThetaMap]) -> list[Array]:
    ends = np.cumsum([theta_map.size for theta_map in theta_maps])
    return [theta[end - theta_map.size : end] for end, theta_map in zip(ends, theta_maps, strict=True)]


@dataclass(frozen=True)
class Target:
    name: str
    range: Range
    function: Function
    # What an infinite value means, where that needs saying.
    if_infinite: str = ""

    @property
    def smooth(self) -> bool:
        return self.range != COUNTS
