"""Adds up the information of a plan's levels."""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.family import Family, Params
from jaxrel.model.exposure import Exposed, steady
from jaxrel.numerics.pytree import Array
from jaxrel.plans import checks
from jaxrel.plans.blocks.block import Level, array_module, padded
from jaxrel.plans.blocks.windows import Window, late_entries, window_of
from jaxrel.plans.field import Field
from jaxrel.plans.information import compound, continuous, counts, misranked, stopped
from jaxrel.plans.information.changing import changes_of, refuse_changes
from jaxrel.plans.information.groups import Groups
from jaxrel.plans.information.inspected import inspected
from jaxrel.plans.information.truncated import truncated
from jaxrel.plans.kinds import Complete, Hybrid, Inspections, Progressive, RankedSet, Ranks, TypeI, TypeII
from jaxrel.plans.plan import Plan
from jaxrel.plans.schedules import group_levels
from jaxrel.plans.truncated import Truncated

# From rows of the design to the groups of units that have them.
GroupsAt = Callable[[Array], Groups]


def expected_information(
    plan: Plan,
    family: Family,
    params_at: Callable[[Array, Array | None], Params],
    theta: Array,
    design: Array | None = None,
    *,
    per_unit: bool = False,
    terms: int = 4096,
) -> Array:
    """The Fisher matrix in `theta`, which `params_at(theta, rows of design)` maps to the family's parameters.

    The result is NaN where it cannot be trusted: a sum over counts needs more than `terms` terms, lives
    overflow float64, the integral diverges, or traced inspection times are out of order.
    """
    theta = jnp.asarray(theta, dtype=float)

    def groups_at(index: Array) -> Groups:
        rows = None if design is None else array_module(design).asarray(design, dtype=float)[index]

        def params(theta: Array) -> Params:
            p = params_at(theta, rows)
            own = {name: jnp.broadcast_to(value, index.shape) for name, value in steady(p).items()}
            return jax.tree.map(lambda value: value[:, None], {**p, **own})

        if family.compound and isinstance(family, Exposed):
            raise DataError(
                f"Under a history, {family.name} has no expected information here. Use the observed one."
            )
        return Groups(family, theta, params)

    parts = []
    for levels in group_levels(plan, family, design, per_unit).values():
        first = levels[0].plan
        if isinstance(first, Complete | TypeI | Field):
            parts.append(_independent(levels, groups_at, terms))
        elif isinstance(first, TypeII | Progressive | Hybrid):
            parts.append(_racing(levels, groups_at, terms))
        elif isinstance(first, RankedSet | Ranks):
            parts.append(_ranked(levels, groups_at, terms))
        elif isinstance(first, Inspections):
            parts.append(_inspected(levels, groups_at))
        elif isinstance(first, Truncated):
            groups = groups_at(np.concatenate([np.broadcast_to(each.index, each.plan.n) for each in levels]))
            parts.append(truncated(groups, window_of(levels, family), None, terms))
    return sum(parts)


def _independent(levels: list[Level], groups_at: GroupsAt, terms: int) -> Array:
    plan = levels[0].plan
    if isinstance(plan, Field):
        if any(part is not None for part in (plan.beyond, plan.start, plan.inspections)):
            raise DataError(
                "An estimated or inspected Field plan has no expected information. Use the observed "
                "information, or Field(stop, entry) with a stop time for every unit."
            )
        groups = groups_at(np.broadcast_to(levels[0].index, plan.units))
        units, stop = np.ones((plan.units, 1)), plan.stop[:, None]
        if plan.until is not None:
            checks.observable("The stop time", stop, groups.family)
            return truncated(groups, Window.of(plan.entry, plan.until, groups.family), stop, terms)
        late, entry = late_entries(plan.entry, groups.family)
    else:
        groups, units = _groups_and_units(levels, groups_at)
        stops = [getattr(level.plan, "stop", np.inf) for level in levels]
        timed = any(isinstance(level.plan, TypeI) for level in levels)
        stop, late, entry = array_module(stops).asarray(stops)[:, None] if timed else None, None, None

    family = groups.family
    passed: Array = np.zeros(units.shape)
    if stop is not None:
        checks.observable("The stop time", stop, family)
    if family.compound:
        start = -jnp.inf if late is None else jnp.where(late, entry, -jnp.inf)[:, None]
        return compound.independent(groups, units, stop, start)
    if late is not None:
        passed = jnp.where(late[:, None], -family.log_sf(entry[:, None], groups.p), 0.0)
    information = partial(counts.independent, terms=terms) if family.discrete else continuous.independent
    return information(groups, units, stop, passed)


def _racing(levels: list[Level], groups_at: GroupsAt, terms: int) -> Array:
    if len(levels[0].index) > 1:
        raise DataError(
            "Units with their own covariates that race to a number of failures have no expected information. "
            "Use the observed information, or a Levels plan."
        )
    if getattr(levels[0].plan, "stop", None) is None and changes_of(groups_at(levels[0].index)) is not None:
        return sum(
            stopped.under_changes(groups_at(level.index), tuple(level.plan.removed)) for level in levels
        )
    if getattr(levels[0].plan, "stop", None) is not None:
        return sum(stopped.information(groups_at(level.index), level.plan, terms) for level in levels)
    groups, _ = _groups_and_units(levels, groups_at)
    if groups.family.compound:
        return sum(compound.racing(groups_at(level.index), level.plan.removed) for level in levels)
    schemes = [level.plan.removed for level in levels]
    return (
        counts.racing(groups, schemes, terms)
        if groups.family.discrete
        else continuous.racing(groups, schemes)
    )


def _ranked(levels: list[Level], groups_at: GroupsAt, terms: int) -> Array:
    alike: defaultdict[float, Counter[tuple[int, int, int]]] = defaultdict(Counter)
    for level in levels:
        kinds = zip(*np.broadcast_arrays(level.index, *level.plan.ranks()), strict=True)
        alike[level.plan.correlation].update(kinds)
    parts = []
    for correlation, counted in alike.items():
        index, rank, set_size = np.array(list(counted)).T
        groups, units = groups_at(index), np.array(list(counted.values()), dtype=float)
        information = partial(counts.ranked, terms=terms) if groups.family.discrete else continuous.ranked
        if groups.family.compound:
            information = compound.ranked
        refuse_changes(groups, "a ranked-set sample")
        if correlation < 1:
            information = partial(misranked.information, correlation=correlation)
        parts.append(information(groups, units[:, None], rank[:, None], set_size[:, None]))
    return sum(parts)


def _inspected(levels: list[Level], groups_at: GroupsAt) -> Array:
    groups, units = _groups_and_units(levels, groups_at)
    times = [level.plan.times for level in levels]
    most = max(map(len, times))
    looks = array_module(times).stack([padded(each, most) for each in times])
    checks.observable("An inspection time", looks, groups.family)
    return (compound.by_mode if groups.family.modes else inspected)(groups, units, looks)


def _groups_and_units(levels: list[Level], groups_at: GroupsAt) -> tuple[Groups, Array]:
    """A group is a whole level, or one unit where each has its own covariates."""
    units = [np.full(len(level.index), level.plan.units / len(level.index)) for level in levels]
    return groups_at(np.concatenate([level.index for level in levels])), np.concatenate(units)[:, None]
