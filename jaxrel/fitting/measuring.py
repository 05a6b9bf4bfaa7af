"""The job that turns estimates into a quantity and its standard error."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.fitting.estimate import Estimate
from jaxrel.fitting.parts import quantity_of
from jaxrel.model.parameters import ThetaMap
from jaxrel.numerics.calculus import value_and_gradient
from jaxrel.numerics.driving import in_turn, module_of, on_host
from jaxrel.numerics.linalg import block_diagonal, times
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.quantities.limits import contested, limit
from jaxrel.quantities.target import Function, Target
from jaxrel.runtime import workers
from jaxrel.runtime.lanes import across, each, effort_for, per_group, put, take
from jaxrel.runtime.settings import computing
from jaxrel.solvers.solution import Status


class Measured(NamedTuple):
    value: Array
    # Both are None for estimates that come without a covariance.
    se: Array | None = None
    gradient: Array | None = None


@pytree
class Measure:
    theta_maps: tuple[ThetaMap, ...]
    function: Function
    edges: Array
    # Whether the values are probits.
    probit: Array
    linked: bool = static()
    with_gradient: bool = static()

    @property
    def width(self) -> int:
        return self.function.width

    def __call__(self, estimates: Sequence[Estimate], solver: None) -> Measured:
        quantity = self.function.of_theta(self.theta_maps, self.linked)
        xp = module_of(self.edges)
        theta = xp.concatenate([each.theta for each in estimates])
        se = gradient = None
        if all(each.cov is not None for each in estimates):
            if on_host(theta):
                _, value, gradient, _ = quantity_of(self.function, self.theta_maps)(theta)
            else:
                value, gradient = value_and_gradient(quantity, theta)
            se = _delta_method(gradient, block_diagonal([each.cov for each in estimates]))
        else:
            value = quantity(theta)
        if any(each.iterates is not None for each in estimates):
            value = self._limit(jax.jit(quantity), value, estimates)
        value = xp.where(xp.isnan(theta.sum()), np.nan, value)
        if se is not None:
            se = xp.where((value == self.edges[0]) | (value == self.edges[1]), 0.0, se)
        return Measured(value, se, gradient if self.with_gradient else None)

    def _limit(
        self, quantity: Callable[[Array], Array], value: Array, estimates: Sequence[Estimate]
    ) -> Array:
        """The quantity's limit along the estimates' iterates, or NaN if it has none."""
        paths = [
            jnp.stack(3 * [each.theta]) if each.iterates is None else jnp.vstack([each.theta, each.iterates])
            for each in estimates
        ]
        path = jnp.concatenate(paths, axis=1)
        values = jnp.stack([value, quantity(path[1]), quantity(path[2])])
        found = limit(values, path, self.edges, self.probit)
        if sum(each.iterates is not None for each in estimates) < 2:
            return found
        halfway = quantity(jnp.concatenate([paths[0][1], paths[1][0]]))
        both_run_off = jnp.any(paths[0][0] != paths[0][1]) & jnp.any(paths[1][0] != paths[1][1])
        return jnp.where(both_run_off & contested(value, halfway, values[1]), jnp.nan, found)


def _delta_method(gradient: Array, cov: Array) -> Array:
    """sqrt(g' V g), with g scaled first so that its square neither overflows nor underflows."""
    xp, unit = module_of(gradient), abs(gradient).max(initial=0.0)
    slope = gradient / xp.where(unit > 0, unit, 1.0)
    return unit * xp.sqrt(xp.maximum((slope * times(cov, slope)).sum(), 0.0))


def _job(
    target: Target, theta_maps: Sequence[ThetaMap], linked: bool, groups: int, with_gradient: bool
) -> Measure:
    bounded = not linked or not target.smooth
    edges = np.array([target.range.lowest, target.range.highest] if bounded else [-np.inf, np.inf])
    probit = np.bool_(linked and target.range.name == "probability")
    function, edges, probit = per_group((target.function, edges, probit), groups)
    return Measure(tuple(theta_maps), function, edges, probit, linked, with_gradient)


def _needed(estimates: Sequence[Estimate]) -> list[Estimate]:
    return [each._replace(status=None, score=None) for each in estimates]


def measure(
    target: Target,
    theta_maps: Sequence[ThetaMap],
    estimates: Sequence[Estimate],
    linked: bool,
    groups: np.ndarray | None = None,
) -> Measured:
    """For one estimate of each sample in each group, or in each of `groups`."""
    count = len(np.asarray(theta_maps[0].shift))
    job = _job(target, theta_maps, linked, count, with_gradient=True)
    inside = all(each.cov is not None and each.iterates is None for each in estimates)
    if count == 1 and inside and linked and target.smooth:
        # The profile's kernel serves, and it is likely to be wanted next.
        own, needed = take(job, 0), _needed(estimates)
        with computing(), np.errstate(all="ignore"):
            return in_turn(lambda lane: own(take(needed, lane), None), np.arange(len(needed[0].theta)))
    widest = 1 if count == 1 else None
    found = each(job, np.arange(count) if groups is None else groups, _needed(estimates), widest=widest)
    return jax.tree.map(np.asarray, found)


def measure_across(
    target: Target, theta_maps: Sequence[ThetaMap], estimates: Sequence[Estimate], linked: bool
) -> Measured:
    """For estimates [group, lane]."""
    groups, count = estimates[0].theta.shape[:2]
    job = _job(target, theta_maps, linked, groups, with_gradient=False)
    needed, effort = _needed(estimates), effort_for(groups, count * job.width)
    if groups == 1 or not workers.on_cpu() or all(each.iterates is None for each in needed):
        return across(job, needed, effort=effort)
    # A limit takes five times as long as a value, and in a study few lanes ask for one.
    found = across(job, [each._replace(iterates=None) for each in needed])
    where = np.nonzero(reduce(np.logical_or, [each.status == Status.NO_OPTIMUM for each in estimates]))
    return put(found, where, each(job, where[0], take(needed, where))) if len(where[0]) else found
