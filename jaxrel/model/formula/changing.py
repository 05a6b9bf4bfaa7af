"""A formula whose covariates follow a history. Its rows of the design carry that history."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.model.exposure import Pieces, Ramps, exposed
from jaxrel.model.formula.cells import level_of
from jaxrel.model.formula.conditions import as_condition, history_in, keys_for, values_at
from jaxrel.model.formula.formula import Formula
from jaxrel.model.formula.several import Formulas, Given, bound
from jaxrel.model.formula.spelling import covariate_named
from jaxrel.model.history import Histories, History
from jaxrel.model.labels import labels
from jaxrel.numerics.pytree import Array

# The quadrature along a ramp needs a smooth integrand.
_ROUGH = re.compile(r"[<>=]|\b(abs|sin|cos)\(")
# A formula learns its centres from so many points of a ramp.
_POINTS = 12


@dataclass(frozen=True)
class Changing(Formula):
    """`constant` with the `histories` that some of its covariates follow."""

    constant: Formula = field(kw_only=True, repr=False)
    histories: Histories = field(kw_only=True)

    @classmethod
    def of(cls, formula: Formula, histories: Histories) -> Self:
        formula, names = formula.steady, set(histories.names)
        own = {each.name: getattr(formula, each.name) for each in fields(Formula)}
        found = cls(**own, constant=formula, histories=histories)
        if isinstance(formula, Formulas) and formula.scale is None:
            raise DataError(
                "A history changes the pace of one scale, and this family has several or none. For failure "
                "modes, fit each on its own, with the others' failures as suspensions."
            )
        for name, part in formula.parts if isinstance(formula, Formulas) else ():
            if name != formula.scale and (moving := names & set(part.variables)):  # type: ignore[attr-defined]
                raise DataError(
                    f"Only the scale can follow a history, so {min(moving)} cannot move the {name}."
                )
        if not names & set(formula.variables):
            raise DataError(
                f"The formula {formula.text!r} uses no stress of the history ({', '.join(sorted(names))})."
            )
        for factor in (factor for column in found.ramps.columns for factor, _ in column):
            if factor.levels or _ROUGH.search(factor.expression.text):
                raise DataError(
                    f"The term {factor.name} is not smooth along a ramp. Use a smooth one, or give "
                    "the stress as steps."
                )
        return found

    @property
    def steady(self) -> Formula:
        return self.constant

    def acting_on(self, family: Family) -> Family:
        return exposed(family, self.ramps)

    def by_parameter(self, family: Family) -> dict[str, Formula]:
        return self.constant.by_parameter(family)

    def column_named(self, name: Any) -> str | None:
        return self.constant.column_named(name)

    def beside(self, family: Family, taken: Iterable[str] = ()) -> Self:
        return self.of(self.constant.beside(family, taken), self.histories)

    def doubts(self, covariates: Mapping[str, Array]) -> list[tuple[str, bool]]:
        return self.constant.doubts(covariates_met(self.histories, covariates, None))

    def to_dict(self) -> dict[str, Any]:
        return self.constant.to_dict() | self.histories.to_dict()

    @property
    def written(self) -> str | dict[str, str]:
        return self.constant.written

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns that a sample must have: the steady covariates, and that which chooses the history."""
        own = [name for name in self.constant.variables if name not in self.histories.names]
        return tuple(dict.fromkeys([*own, *filter(None, [self.histories.by])]))

    @property
    def spellings(self) -> dict[str, tuple[str, ...]]:
        return self.constant.spellings

    @cached_property
    def _scale(self) -> Formula:
        return self.constant.parts[0][1] if isinstance(self.constant, Formulas) else self.constant

    @cached_property
    def ramps(self) -> Ramps:
        ramped = {name for each in self.histories.each for name, _ in each.rates}
        scale, spelt = self._scale, dict(self._scale.spelling)
        varies = [any(spelt[name] in ramped for name in each.expression.names) for each in scale.factors]
        return Ramps(
            tuple(
                tuple((scale.factors[i], part) for i, part in pairs if varies[i])
                for _, pairs in scale.products
            )
        )

    def matrix(self, covariates: Mapping[str, Array], rows: int | None = None) -> Array:
        """A row for each unit, laid out as `model.exposure` says."""
        covariates = {
            name: covariates[covariate_named(name, covariates or {}, {})] for name in self.variables
        }
        rows = rows or max([1, *map(np.size, covariates.values())])
        start, values, rates = _by_piece(self.histories, covariates, rows)
        scale, spelt, size = self._scale, dict(self._scale.spelling), start.size
        steady = {name: _repeated(column, rows, start.shape[1]) for name, column in covariates.items()}
        cells = steady | {name: each.ravel() for name, each in values.items()}
        try:
            parts = _without(scale, self.ramps).matrix(cells, size).T
        except DataError as error:
            raise _blamed(error, start.shape[1], self.histories) from None
        xp: Any = jnp if any(isinstance(each, jax.Array) for each in (parts, *cells.values())) else np
        ramped = [spelt[name] for name in self.ramps.names]
        columns = [start, *parts, *(xp.asarray(cells[name], float) for name in ramped)]
        columns += [rates.get(name, np.zeros(size)) for name in ramped]
        others = self.constant.parts[1:] if isinstance(self.constant, Formulas) else ()
        first = [
            np.zeros((rows, len(scale.products))),
            *(part.matrix(covariates, rows) for _, part in others),
        ]
        return xp.concatenate([*first, *(each.reshape(rows, -1) for each in columns)], axis=1)

    def conditions(self, design: Array, lower: Array = 0.0, upper: Array | None = None) -> Array:
        """Rows of the formulas' columns, for the stresses that each row meets in (lower, upper]."""
        xp: Any = jnp if isinstance(design, jax.Array) else np
        size, pieces = len(self.columns), Pieces.of(design[:, len(self.columns) :], self.ramps)
        end = xp.concatenate([pieces.start[:, 1:], np.full((len(design), 1), np.inf)], axis=1)
        if upper is None:
            upper = max(each.start[-1] + _usual_span(each) for each in self.histories.each)
        lower, upper = (xp.reshape(each, (-1, 1)) for each in (lower, upper))
        met = (pieces.start < upper) & ((end >= upper) | (end > lower)) & (end > 0)
        first, last = xp.maximum(lower, pieces.start), xp.minimum(upper, end)
        found = []
        for share in (
            np.linspace(1, 0, len(self.ramps.columns) + 1, endpoint=False) if self.ramps.names else [1]
        ):
            since = first + share * (last - first) - pieces.start
            kept = np.nonzero(met) if xp is np else np.nonzero(np.ones(met.shape))
            values = [(v + r * xp.abs(since))[kept] for v, r in zip(pieces.values, pieces.rates, strict=True)]
            try:
                varying = self.ramps.varying(values)
            except DataError as error:
                raise _blamed(error, 1, self.histories) from None
            own = [part[kept] * each for part, each in zip(pieces.parts, varying, strict=True)]
            found.append(xp.column_stack([*own, design[kept[0], len(own) : size]]))
        return xp.concatenate(found)


def bound_under(
    family: Family,
    formula: Given | None,
    histories: Histories,
    covariates: Mapping[str, Array],
    headers: Any = (),
    horizon: float | None = None,
) -> Changing:
    """A history takes the place of a column of the same name. A ramp is followed as far as `horizon`."""
    if formula is None:
        raise DataError(
            f'A history needs a formula for how stress moves the scale, such as "log({histories.names[0]})".'
        )
    if histories.by is not None:
        histories = replace(histories, by=covariate_named(histories.by, covariates, dict(headers)))
    headers = [pair for pair in headers if pair[0] not in histories.names]
    formula = formula.steady if isinstance(formula, Formula) else formula
    met, rows = covariates_met(histories, covariates, horizon), max([1, *map(np.size, covariates.values())])
    try:
        steady = bound(family, formula, met, headers)
    except DataError as error:
        raise _blamed(error, len(met[histories.names[0]]) // rows, histories) from None
    found = Changing.of(steady, histories)
    found.acting_on(family)
    return found


def under_condition(formula: Formula, at: Any) -> tuple[Changing, dict[str, Any]]:
    """For a condition that holds a history: the formula under that history, and the steady covariates."""
    at, spellings = as_condition(at), formula.spellings
    values, history = values_at(spellings, at), history_in(at)
    assert history is not None
    names = {key: name for name, key in keys_for(spellings, at).items() if isinstance(at[key], History)}
    steady = {name: value for name, value in values.items() if name not in names.values()}
    return Changing.of(formula, Histories((history.renamed(names) if names else history,))), steady


def _by_piece(
    histories: Histories, covariates: Mapping[str, Array], rows: int
) -> tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Starts, values and rates, each [row, piece]."""
    which, most = (
        history_of_rows(histories, covariates, rows),
        max(len(each.start) for each in histories.each),
    )

    def table(lists: list[Any]) -> np.ndarray:
        return _table(lists, most)[which]

    values = {name: table([dict(each.values)[name] for each in histories.each]) for name in histories.names}
    rates = {
        name: table([dict(each.rates).get(name, (0.0,)) for each in histories.each])
        for name in histories.names
    }
    return table([each.start for each in histories.each]), values, rates


def history_of_rows(histories: Histories, covariates: Mapping[str, Array], rows: int) -> np.ndarray:
    """Each row's place among the histories."""
    if histories.by is None:
        return np.zeros(rows, int)
    if isinstance(covariates[histories.by], jax.core.Tracer):
        raise DataError(f"{histories.by} chooses each unit's history, so it must not be traced.")
    cells = _repeated(covariates[histories.by], rows, 1).tolist()
    places = {cell: level_of(cell, histories.keys) for cell in dict.fromkeys(cells)}
    for cell in (cell for cell, place in places.items() if place is None):
        known = ", ".join(map(str, histories.keys[:20])) + ", ..." * (len(histories.keys) > 20)
        raise DataError(f"There is no history for the units with {histories.by} = {cell}, only for {known}.")
    return np.array([places[cell] for cell in cells])


def _repeated(column: Any, rows: int, times: int) -> Array:
    column = column if getattr(column, "ndim", 0) else np.atleast_1d(column)
    return column[np.repeat(np.arange(rows) % len(column), times)]


def covariates_met(
    histories: Histories, covariates: Mapping[str, Array], horizon: float | None
) -> dict[str, Array]:
    """Each row's covariates again and again, beside the values that its history takes up to `horizon`."""
    met = []
    for each in histories.each:
        last = max(each.start[-1] + _usual_span(each) if horizon is None else horizon, each.start[-1])
        shares = np.linspace(0, 1, _POINTS + 1)[1:] if each.rates else [0.5]
        spans = pairwise([*each.start, last])
        met.append([each.at(max(a + x * (b - a), np.nextafter(a, np.inf))) for a, b in spans for x in shares])
    rows, most = max([1, *map(np.size, covariates.values())]), max(map(len, met))
    which = history_of_rows(histories, covariates, rows)
    own = {name: _repeated(column, rows, most) for name, column in covariates.items()}
    for name in histories.names:
        own[name] = _table([[each[name] for each in points] for points in met], most)[which].ravel()
    return own


def _table(lists: list[Any], width: int) -> np.ndarray:
    """A row for each list, padded in front with its first value."""
    padded = [cell for cells in lists for cell in (*cells[:1] * (width - len(cells)), *cells)]
    cells = labels(padded) if any(isinstance(cell, str) for cell in padded) else np.array(padded, float)
    return cells.reshape(-1, width)


def _usual_span(history: History) -> float:
    """A time over which the last piece changes by much, yet keeps its sign."""
    values = dict(history.values)
    speeds = [abs(rates[-1] / (float(values[name][-1]) or 1.0)) for name, rates in history.rates]
    return 0.5 / max(speeds) if any(speeds) else history.start[-1] or 1.0


def _without(formula: Formula, ramps: Ramps) -> Formula:
    """The same columns, less their factors that vary along a ramp."""
    varying = {factor.name for column in ramps.columns for factor, _ in column}
    kept = [i for i, each in enumerate(formula.factors) if each.name not in varying]
    products = tuple(
        (label, tuple((kept.index(i), part) for i, part in pairs if i in kept))
        for label, pairs in formula.products
    )
    return replace(formula, factors=tuple(formula.factors[i] for i in kept), products=products)


def _blamed(error: DataError, pieces: int, histories: Histories) -> DataError:
    """A formula counts pieces of histories as rows."""
    if not (row := re.match(r"Row (\d+): (.*)", str(error), re.DOTALL)):
        return error
    own = any(re.search(rf"\b{re.escape(name)}\b", row[2]) for name in histories.names)
    return DataError(f"{'In the history' if own else f'Row {(int(row[1]) - 1) // pieces + 1}'}: {row[2]}")
