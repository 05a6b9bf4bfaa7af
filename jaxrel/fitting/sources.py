"""Where resamples come from. A resample of observed units is a vector of counts over their cells."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel import plans
from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.distance import pooled
from jaxrel.estimators.spacings import with_repeats
from jaxrel.model.rows import Cells, Data, padded_size, scattered, totals
from jaxrel.numerics import elementary, streams
from jaxrel.numerics.pytree import Array, pytree, static
from jaxrel.numerics.streamline import computed

# Past this many units a cell, one draw for each cell is cheaper than one for each unit.
_UNITS_PER_CELL = 200
# Up to this many units times cells, comparing them all beats a scatter on a CPU.
_DENSE_UP_TO = 512


class Source:
    @property
    def width(self) -> int:
        raise NotImplementedError

    def draw(self, criterion: Criterion, index: Array) -> Data:
        raise NotImplementedError

    def may_repeat(self, criterion: Criterion) -> bool:
        """Whether many resamples may be equal, as those of counts and of grouped data are."""
        return criterion.theta_map.family.discrete


class UnitList(NamedTuple):
    """The units in a line, stratum by stratum. Padding has a `size` of 0."""

    # For each unit: its cell, and the first unit and the size of its stratum.
    cell: Array
    first: Array
    size: Array
    # For each cell: its first unit.
    start: Array

    def real(self) -> "UnitList":
        """On the host, one group's list without its padding."""
        units = np.count_nonzero(self.size)
        return UnitList(self.cell[:units], self.first[:units], self.size[:units], self.start)

    def widened(self, size: int) -> "UnitList":
        """On the host, lists [group, unit] with at least so many units and cells."""
        return UnitList(*(np.pad(x, [(0, 0), (0, max(size - x.shape[1], 0))]) for x in self))

    def chosen(self, key: Array) -> Array:
        """For each unit, one of its stratum at random."""
        high = np.uint64(32)
        place = (streams.bits(key, len(self.size)) >> high) * self.size >> high
        return self.first + place.astype(np.uint32)


def list_units(cells: Cells) -> UnitList | None:
    """For cells [group, cell]; None where units are too many to list."""
    count = cells.count.astype(np.int64)
    groups, width = count.shape
    total = count.sum(axis=1)
    if total.max() > _UNITS_PER_CELL * width:
        return None
    real = np.arange(padded_size(int(total.max()))) < total[:, None]
    cell = np.zeros(real.shape, np.int32)
    cell[real] = np.repeat(np.tile(np.arange(width), groups), count.ravel())
    sizes = stratum_sizes(cells).astype(np.int64)
    stratum = np.take_along_axis(cells.stratum, cell, axis=1)
    first, size = (np.take_along_axis(x, stratum, axis=1) for x in (sizes.cumsum(axis=1) - sizes, sizes))
    return UnitList(cell, *(x.astype(np.uint32) for x in (first, size * real, count.cumsum(axis=1) - count)))


def lane_totals(values: np.ndarray | None, bin: np.ndarray, bins: int) -> np.ndarray:
    """On the host, each lane's sum of `values` [lane, item] in each bin. With none, items are counted."""
    lanes = len(bin if values is None else values)
    index = (bin + bins * np.arange(lanes)[:, None]).ravel()
    sums = np.bincount(index, None if values is None else values.ravel(), lanes * bins)
    return sums.reshape(lanes, bins).astype(float, copy=False)


def stratum_sums(cells: Cells, values: np.ndarray) -> np.ndarray:
    """[group, stratum], on the host."""
    return lane_totals(values, cells.stratum, int(cells.stratum.max()) + 1)


def stratum_sizes(cells: Cells) -> np.ndarray:
    return stratum_sums(cells, cells.count)


@pytree
class Observed(Source):
    data: Data
    key: Array
    unit_list: UnitList | None

    @property
    def width(self) -> int:
        return max(
            self.data.rows.count.shape[-1],
            0 if self.unit_list is None else self.unit_list.cell.shape[-1] // 2,
        )

    def widened(self, size: int) -> Self:
        """The same resamples, of data that are padded to at least `size`."""
        unit_list = self.unit_list and self.unit_list.widened(size)
        return replace(self, data=self.data.widened(size), unit_list=unit_list)

    def draw(self, criterion: Criterion, index: Array) -> Data:
        return self.data.reweighted(self.counts(criterion.strata, index))

    def counts(self, strata: int, index: Array) -> Array:
        """For each cell."""
        raise NotImplementedError

    def on_host(self, index: np.ndarray) -> np.ndarray | None:
        """The same counts [lane, cell] with no kernel, unless they take one of JAX's samplers."""
        raise NotImplementedError


@pytree
class Cases(Observed):
    """Units drawn with replacement, within strata."""

    def may_repeat(self, criterion: Criterion) -> bool:
        return super().may_repeat(criterion) or self.data.rows.failed is None

    def chosen(self, index: Array) -> Array:
        """The places in the list of units. Fused with what reads them, they would be drawn many times."""
        assert self.unit_list is not None
        return jax.lax.optimization_barrier(self.unit_list.chosen(streams.child(self.key, index)))

    def counts(self, strata: int, index: Array) -> Array:
        assert self.data.cells is not None
        cells, unit_list = self.data.cells, self.unit_list
        if unit_list is None:
            return _multinomial(streams.child(self.key, index), cells, strata)
        unit = self.chosen(index)
        if len(unit) * len(unit_list.start) <= _DENSE_UP_TO:
            unit = jnp.where(unit_list.size > 0, unit, np.uint32(1 << 31))
            # Below a cell's start the unsigned difference wraps round, so one comparison does.
            count = jnp.sum(
                unit - unit_list.start[:, None] < cells.count.astype(jnp.uint32)[:, None], 1, jnp.int32
            )
        else:
            cell = unit_list.cell.at[unit].get(mode="promise_in_bounds")
            count = scattered((unit_list.size > 0).astype(jnp.int32), cell, len(unit_list.start))
        return count.astype(float)

    def on_host(self, index: np.ndarray) -> np.ndarray | None:
        if self.unit_list is None:
            return None
        units = self.unit_list.real()
        cell = units.cell.take(units.chosen(streams.child(self.key, index)[:, None]))
        return lane_totals(None, cell, len(units.start))


def _multinomial(key: Array, cells: Cells, strata: int) -> Array:
    """Each cell takes a binomial share of what its stratum has left to give."""

    def advance(left: Array, cell: tuple[Array, ...]) -> tuple[Array, Array]:
        key, count, stratum = cell
        to_draw, to_choose_from = left[stratum]
        drawn = jax.random.binomial(key, to_draw, count / jnp.maximum(to_choose_from, 1.0), dtype=float)
        return left.at[stratum].add(-jnp.stack([drawn, count])), drawn

    sizes = totals(cells.count, cells.stratum, strata)
    keys = jax.random.split(streams.jax_key(key), len(cells.count))
    return jax.lax.scan(advance, jnp.stack([sizes, sizes], axis=1), (keys, cells.count, cells.stratum))[1]


@pytree
class Weights(Observed):
    """Dirichlet weights on the units of each stratum, so that no resample lacks failures."""

    # Every cell is one unit.
    singles: bool = static()

    def may_repeat(self, criterion: Criterion) -> bool:
        return False

    def draw(self, criterion: Criterion, index: Array) -> Data:
        data = super().draw(criterion, index)
        if criterion.estimator != "mps":
            return data
        return data._replace(rows=with_repeats(self.data.rows)._replace(count=data.rows.count))

    def counts(self, strata: int, index: Array) -> Array:
        assert self.data.cells is not None
        cells, unit_list, key = self.data.cells, self.unit_list, streams.child(self.key, index)
        if self.singles:
            weight = -elementary.log(streams.uniform(key, len(cells.count))) * cells.count
        elif unit_list is None:
            weight = jax.random.gamma(streams.jax_key(key), jnp.maximum(cells.count, 1)) * (cells.count > 0)
        else:
            each = -elementary.log(streams.uniform(key, len(unit_list.size))) * (unit_list.size > 0)
            weight = totals(each, unit_list.cell, len(cells.count))
        sizes, sums = (totals(x, cells.stratum, strata) for x in (cells.count, weight))
        factor = sizes / jnp.where(sums > 0, sums, 1.0)
        return weight * (factor if strata == 1 else factor[cells.stratum])

    def on_host(self, index: np.ndarray) -> np.ndarray | None:
        assert self.data.cells is not None
        (count, stratum, _), keys = self.data.cells, streams.child(self.key, index)[:, None]
        if self.singles:
            weight = -np.log(streams.uniform(keys, len(count))) * count
        elif self.unit_list is None:
            return None
        else:
            cell = self.unit_list.real().cell
            weight = lane_totals(-np.log(streams.uniform(keys, len(cell))), cell, len(count))
        sizes = np.bincount(stratum, count)
        sums = lane_totals(weight, stratum, len(sizes)) if len(sizes) > 1 else weight.sum(1, keepdims=True)
        return weight * (sizes / np.where(sums > 0, sums, 1.0)).take(stratum, axis=1)


@pytree
class Parametric(Source):
    """The plan, replayed on the model at `theta`."""

    schedule: plans.Schedule
    theta: Array
    key: Array

    @property
    def width(self) -> int:
        return self.schedule.width

    def may_repeat(self, criterion: Criterion) -> bool:
        return super().may_repeat(criterion) or self.schedule.inspected

    def draw(self, criterion: Criterion, index: Array) -> Data:
        theta_map, key = criterion.theta_map, streams.child(self.key, index)
        rows = computed(
            lambda: plans.simulate(self.schedule, theta_map.family, partial(theta_map.at, self.theta), key)
        )
        return pooled(rows) if criterion.ordered else Data(rows)


@pytree
class LeftOut(Source):
    """The sample without one unit of cell `index`."""

    data: Data

    @property
    def width(self) -> int:
        return self.data.rows.count.shape[-1]

    def draw(self, criterion: Criterion, index: Array) -> Data:
        assert self.data.cells is not None
        count = self.data.cells.count
        return self.data.reweighted(count - ((jnp.arange(len(count)) == index) & (count > 0)))

    def on_host(self, index: np.ndarray) -> np.ndarray:
        assert self.data.cells is not None
        count = self.data.cells.count
        return count - ((np.arange(len(count)) == index[:, None]) & (count > 0))
