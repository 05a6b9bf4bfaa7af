"""Probability paper: the axes on which a family's cdf is a straight line, x = location + spread * z."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import jax.numpy as jnp

from jaxrel.families.family import Family, Params
from jaxrel.numerics import gaussian
from jaxrel.numerics.pytree import Array


class Paper(NamedTuple):
    # x, from a value and the fixed parameters.
    abscissa: Callable[[Array, Params], Array]
    # z, from the share that has failed and the share that has not.
    score: Callable[[Array, Array], Array]
    line: Callable[[Params], tuple[Array, Array]]
    # The parameters that x depends on, which must be fixed.
    needs: tuple[str, ...] = ()

    @property
    def linear(self) -> bool:
        return self.abscissa is _linear


def _hazard(failed: Array, left: Array) -> Array:
    return jnp.where(failed < 0.5, -jnp.log1p(-failed), -jnp.log(left))


def _smallest(failed: Array, left: Array) -> Array:
    return jnp.log(_hazard(failed, left))


def _normal(failed: Array, left: Array) -> Array:
    return jnp.where(failed < 0.5, 1.0, -1.0) * gaussian.ppf(jnp.where(failed < 0.5, failed, left))


def _logistic(failed: Array, left: Array) -> Array:
    return jnp.log(failed / left)


def _linear(t: Array, fixed: Params) -> Array:
    return t


def _log(t: Array, fixed: Params) -> Array:
    return jnp.log(t)


def _mu_sigma(p: Params) -> tuple[Array, Array]:
    return p["mu"], p["sigma"]


def _scale_shape(p: Params) -> tuple[Array, Array]:
    return jnp.log(p["scale"]), 1 / p["shape"]


PAPERS = {
    "weibull": Paper(_log, _smallest, _scale_shape),
    "lognormal": Paper(_log, _normal, _mu_sigma),
    "loglogistic": Paper(_log, _logistic, _scale_shape),
    # Time against the cumulative hazard, so the line passes through the origin.
    "exponential": Paper(_linear, _hazard, lambda p: (0.0, 1 / p["rate"])),
    "rayleigh": Paper(_log, _smallest, lambda p: (jnp.log(math.sqrt(2) * p["scale"]), 0.5)),
    "normal": Paper(_linear, _normal, _mu_sigma),
    "logistic": Paper(_linear, _logistic, _mu_sigma),
    "gumbel-min": Paper(_linear, _smallest, _mu_sigma),
    "gumbel-max": Paper(_linear, lambda failed, left: -_smallest(left, failed), _mu_sigma),
    "weibull3": Paper(lambda t, p: jnp.log(t - p["threshold"]), _smallest, _scale_shape, ("threshold",)),
}


def paper_of(family: Family) -> Paper:
    return PAPERS[family.name]


def lack_of_paper(family: Family, fixed: Collection[str]) -> str:
    """Why no straight line can be drawn, or an empty string."""
    if family.lasting_name not in PAPERS:
        return f"the {family.name} family has none"
    loose = [name for name in paper_of(family).needs if name not in fixed]
    return f"the {family.name} family has that only with its {loose[0]} fixed" if loose else ""
