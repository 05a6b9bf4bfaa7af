"""Fits of a mixture or an unnamed series, whose parts can swap places or collapse on a few failures."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from operator import or_

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.estimators.objective import Objective
from jaxrel.families.compound import mixture, panels, series
from jaxrel.families.compound.parts import each_part, log_sum
from jaxrel.families.family import Family, Params, probability
from jaxrel.model.parameters import ThetaMap
from jaxrel.model.rows import Rows
from jaxrel.numerics.driving import in_turn, module_of, on_host
from jaxrel.numerics.linalg import descent
from jaxrel.numerics.pytree import Array
from jaxrel.runtime import stepwise
from jaxrel.runtime.lanes import take
from jaxrel.solvers.newton import careful
from jaxrel.solvers.solution import Solution, Status

# A search that is still going after this many steps is following a collapse or a ridge.
_STEPS = 70
# A part is thin if, for one of these pairs, it explains fewer failures than the first number, and is narrower
# than the widest part by the second. Any two close failures give the likelihood a peak, which is a collapse
# and no estimate. A few more give one that is in doubt.
COLLAPSED, DOUBTFUL = ((2.5, 30.0), (10.0, 100.0)), ((4.0, 10.0), (10.0, 30.0))
# A search that ends at no peak, with a part this many times narrower than another, has met the pole.
POLE = 300.0
# With less curvature than this in some direction, the end of a search is a ridge: the parts trade off freely.
_RIDGE = 1e-6
_QUARTILES = -np.log([0.75, 0.5, 0.25])


def are_hidden(family: Family) -> bool:
    return family.compound is not None and family.compound.hidden


def best_peak(theta_map: ThetaMap, rows: Rows, evaluate: Objective, guesses: Array) -> Solution:
    """The best interior optimum from all guesses. With none, the best end of a search, with no value."""
    xp, search = module_of(guesses), partial(careful, evaluate, most_steps=_STEPS)
    if on_host(guesses):
        found = jax.tree.map(lambda x: np.moveaxis(x, -1, 0), search(guesses.T.copy()))
        shares = shares_of(theta_map, rows)(found.theta.T.copy()).T
    else:
        found = jax.lax.map(search, guesses)
        shares = jax.lax.map(_shares(theta_map, rows), found.theta)
    failures, width = xp.split(shares, 2, axis=1)
    # LAPACK would do, but two batches of it at once can block XLA's threads for good.
    lowered = found.hessian - _RIDGE * np.eye(found.theta.shape[1])
    curved = in_turn(lambda hessian: descent(hessian[0] * 0, hessian, 1.0).newton, lowered)
    sound = curved & ~thin(failures, width, COLLAPSED).any(axis=1)
    peak = sound & (found.status == Status.CONVERGED)
    value = xp.where(xp.isfinite(found.value), found.value, xp.inf)
    # Without a peak, a collapse that fits best is the reason.
    best = take(found, xp.argmin(xp.where(peak | ~xp.any(peak), value, xp.inf)))
    return best._replace(status=xp.where(xp.any(peak), Status.CONVERGED, Status.NOT_UNIQUE).astype(np.int8))


def thin(failures: Array, width: Array, limits: tuple[tuple[float, float], ...]) -> Array:
    """For each part, along the last axis."""
    narrower = width.max(axis=-1, keepdims=True) - width
    return reduce(or_, ((failures < few) & ~(narrower < np.log(ratio)) for few, ratio in limits))


def shares_of(theta_map: ThetaMap, rows: Rows) -> Callable[[Array], Array]:
    """On the host: from `theta` to the failures that each part explains, then the logs of their widths."""
    return stepwise.one_by_one(_shares, (theta_map, rows), len(rows.count))


def _shares(theta_map: ThetaMap, rows: Rows) -> Callable[[Array], Array]:
    family, compound = theta_map.family, theta_map.family.compound
    assert compound is not None
    time = rows.time if rows.between is None else rows.time + rows.between * (rows.upper - rows.time) / 2

    def shares(theta: Array) -> Array:
        p = theta_map.at(theta, rows.design)
        mixed = compound.kind == "mixture"
        terms = (
            mixture.log_terms(compound, "log_pdf", time, p)
            if mixed
            else series.log_hazards(compound, time, p)
        )
        each = jnp.nan_to_num(jnp.exp(jnp.stack(terms) - log_sum(terms)))
        # Under a formula the parts are compared at the first row.
        width = _places(family, {name: jnp.ravel(value)[0] for name, value in p.items()})[1]
        return jnp.concatenate([jnp.sum(each * rows.failures, axis=1), width])

    return shares


def _places(family: Family, p: Params) -> tuple[Array, Array]:
    """Each part's median, and the log of the distance between its quartiles: in log time, for lives."""
    assert family.compound is not None
    simple = [panels.simple_parts(part, own)[0] for part, own in each_part(family.compound, p)]
    low, median, high = jnp.stack([part.time_at_hazard(_QUARTILES, own) for part, own in simple], axis=1)
    return median, jnp.log(jnp.log(high / low) if family.support == "positive" else high - low)


def in_order(theta_map: ThetaMap, found: Solution) -> Solution:
    """Parts of one family in their order. An end at the pole is no estimate, and gives no limit."""
    xp = module_of(found.theta)
    at_pole: Array = True
    if theta_map.columns is None:
        points = xp.concatenate([found.theta, *found.iterates])
        if not on_host(points):
            ordered = _ordered(theta_map)
        elif points.ndim == 1:
            ordered = stepwise.one_by_one(_ordered, (theta_map,), 4)
        else:
            ordered = stepwise.side_by_side(_ordered, (theta_map,), 4)
        packed, size = ordered(points), theta_map.size
        points, back = xp.split(packed[1:].reshape(3 + size, *found.theta.shape), [3])
        hessian = (back[:, :, None] * (found.hessian[:, :, None] * back[None]).sum(1)[:, None]).sum(0)
        found = found._replace(theta=points[0], iterates=points[1:], hessian=hessian)
        at_pole = ~(packed[0] < np.log(POLE))
    stalled = at_pole & (found.status == Status.NO_OPTIMUM)
    return found._replace(status=xp.where(stalled, Status.NOT_UNIQUE, found.status).astype(np.int8))


def _ordered(theta_map: ThetaMap) -> Callable[[Array], Array]:
    """From a point and its two iterates to, end to end: the log ratio of the widest part to the narrowest,
    the three points in order, and the derivative of the point before in the point after.
    """
    compound = theta_map.family.compound
    assert compound is not None
    groups = _alike(theta_map)

    def ordered(points: Array) -> Array:
        points = points.reshape(3, -1)
        median, width = _places(theta_map.family, theta_map.own(points[0]))
        key, order = median if compound.kind == "mixture" else -width, jnp.arange(len(compound.parts))
        for group in groups:
            order = order.at[group].set(jnp.asarray(group)[jnp.argsort(key[group])])
        order = jnp.where(_keeps_fixed(theta_map, order), order, jnp.arange(len(order)))
        points = jax.vmap(lambda theta: _moved(theta_map, groups, order, theta))(points)
        back = jax.jacfwd(partial(_moved, theta_map, groups, jnp.argsort(order)))(points[0])
        return jnp.concatenate([jnp.ptp(width)[None], points.ravel(), back.ravel()])

    return ordered


def as_ordered(theta_map: ThetaMap, values: Mapping[str, float]) -> dict[str, float]:
    """On the host: known parameters, with the parts in the order that fits in this map give them."""
    family = theta_map.family
    if not are_hidden(family) or theta_map.columns is not None or not _alike(theta_map):
        return dict(values)
    theta = theta_map.theta_near(values, None, np.ones(1))
    moved = stepwise.one_by_one(_ordered, (theta_map,), 4)(np.tile(theta, 3))[1 : 1 + len(theta)]
    if np.allclose(moved, theta, 1e-12, 1e-12):
        return dict(values)
    named = theta_map.named(moved)
    return {**values, **{name: float(named[name]) for name in theta_map.free}}


def _alike(theta_map: ThetaMap) -> list[np.ndarray]:
    """Sets of parts that could swap: of one family, and with the same parameters fixed."""
    compound = theta_map.family.compound
    assert compound is not None
    names = mixture.weight_names(compound) if compound.kind == "mixture" else []
    if len({name in theta_map.fixed for name in names}) > 1:
        return []
    groups: dict[tuple[Family, tuple[bool, ...]], list[int]] = {}
    for k, part in enumerate(compound.parts):
        free = tuple(compound.name_of(k, name) in theta_map.free for name in part.params)
        groups.setdefault((part, free), []).append(k)
    return [np.array(group) for group in groups.values() if len(group) > 1]


def _keeps_fixed(theta_map: ThetaMap, order: Array) -> Array:
    """Whether the order swaps only parts that are held at equal values, as with weights of a half."""
    compound, fixed = theta_map.family.compound, theta_map.fixed
    assert compound is not None
    places = range(len(compound.parts))
    own = dict.fromkeys(name for part in compound.parts for name in part.params)
    held = [[fixed.get(compound.name_of(k, name), 0.0) for k in places] for name in own]
    if compound.kind == "mixture" and set(mixture.weight_names(compound)) <= set(fixed):
        held.append(mixture.weights(compound, fixed))
    values = jnp.array(held)
    return jnp.allclose(values[:, order], values, 1e-12, 0.0)


def _moved(theta_map: ThetaMap, groups: list[np.ndarray], order: Array, theta: Array) -> Array:
    """Part k takes the parameters that part `order[k]` had."""
    compound = theta_map.family.compound
    assert compound is not None
    old = dict(zip(theta_map.free, theta, strict=True))
    new = dict(old)
    for group in groups:
        for name in compound.parts[group[0]].params:
            for k in group if compound.name_of(group[0], name) in old else ():
                chosen = [order[k] == j for j in group]
                new[compound.name_of(k, name)] = jnp.select(
                    chosen, [old[compound.name_of(j, name)] for j in group]
                )
    if groups and compound.kind == "mixture" and (names := mixture.weight_names(compound))[0] in old:
        logits = [old[name] for name in names]
        last = (
            -logits[0]
            if len(names) == 1
            else probability.to_real(1 - sum(map(probability.from_real, logits)))
        )
        new |= dict(zip(names, jnp.stack([*logits, last])[order], strict=False))
    return jnp.stack(list(new.values()))
