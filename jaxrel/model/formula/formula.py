"""A formula bound to its data, which turns covariates into a design matrix."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate, product
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError, warn
from jaxrel.families.family import Family
from jaxrel.model.formula.coefficients import Product, place_of
from jaxrel.model.formula.factors import Factor
from jaxrel.model.formula.spelling import check_quoted, covariate_named
from jaxrel.model.formula.temperatures import mismatches
from jaxrel.model.formula.terms import MOST_COLUMNS, codings, parsed, terms_of
from jaxrel.numerics.pytree import Array


@dataclass(frozen=True)
class Formula:
    """A formula with all that it learnt from its data, such as the categories, frozen.

    >>> formula = Formula.bind("log(voltage) + spray", {"voltage": [150, 220], "spray": ["A", "B"]})
    >>> formula.columns
    ('Intercept', 'log(voltage)', 'spray[T.B]')
    >>> formula.matrix({"voltage": 1, "spray": "B"})
    array([[1., 0., 1.]])
    """

    text: str
    factors: tuple[Factor, ...] = field(repr=False)
    # Each name in the text, with the covariate that it stands for.
    spelling: tuple[tuple[str, str], ...] = field(repr=False)
    products: tuple[Product, ...] = field(repr=False)
    # Pairs of a table's header and the covariate that was read from it.
    headers: tuple[tuple[str, str], ...] = field(default=(), repr=False, compare=False)
    # Names that mean something else where the formula is used, so that no column may have them.
    taken: frozenset[str] = field(default=frozenset(), repr=False)

    @classmethod
    def bind(
        cls, text: str, covariates: Mapping[str, Array], headers: Iterable[tuple[str, str]] = ()
    ) -> Self:
        """Reads `text`, learns categories and centres from `covariates`, and checks every row.

        `headers` pairs covariates with the headers that they had in a table.
        """
        covariates, header = {} if covariates is None else covariates, dict(headers)
        check_quoted(text, cls.variables_of(text), covariates, header)
        for advice, unless in parsed(text).misreadings:
            if not unless:
                raise DataError(f"Cannot use the formula {text!r}: outside I(...), {advice}.")
        spelling = {name: covariate_named(name, covariates, header) for name in cls.variables_of(text)}
        values = _broadcast({name: covariates[spelt] for name, spelt in spelling.items()}, None)[0]
        formula = cls._assemble(text, [factor.learn(values) for factor in _factors(text)], spelling)
        own = tuple((header[name], name) for name in formula.variables if header.get(name, name) != name)
        formula = replace(formula, headers=own)
        for advice, certain in formula.doubts(covariates):
            if certain:
                raise DataError(f"Cannot use the formula {text!r}: {advice}.")
            warn(f"In the formula {text!r}, {advice}.")
        formula.matrix(covariates)
        return formula

    def doubts(self, covariates: Mapping[str, Array]) -> list[tuple[str, bool]]:
        """Each reason to think that the columns are not what the text meant, and whether it is certain."""
        values = _broadcast({name: covariates[spelt] for name, spelt in self.spelling}, None)[0]
        factors = {factor.name: factor for factor in self.factors}
        found = [
            (f"outside I(...), {advice}", True)
            for advice, unless in parsed(self.text).misreadings
            if not any(name in factors and factors[name].is_category(values) for name in unless)
        ]
        header = {covariate: text for text, covariate in self.headers}
        headers = {name: header.get(spelt, spelt) for name, spelt in self.spelling}
        return found + [each for f in self.factors for each in mismatches(f.expression.text, values, headers)]

    def beside(self, family: Family, taken: Iterable[str] = ()) -> Self:
        """A column named like one of the family's other parameters, such as sigma, becomes I(sigma)."""
        names = {*taken, *(name for name in family.params if name != family.scale)}
        return replace(self, taken=frozenset(names & {name for name, _ in self.products}))

    @property
    def steady(self) -> "Formula":
        """The formula for conditions that do not change."""
        return self

    def acting_on(self, family: Family) -> Family:
        """The family that knows what to make of the rows of `matrix`."""
        return family

    def conditions(self, design: Array, lower: Array = 0.0, upper: Array | None = None) -> Array:
        """The values of `columns` that the units of `design` meet between two ages."""
        return design

    def by_parameter(self, family: Family) -> dict[str, "Formula"]:
        """Each parameter that is set, with its own formula, in the order of the columns."""
        assert family.scale is not None
        return {family.scale: self}

    def places(self, family: Family) -> dict[str, slice]:
        """Each of those parameters' columns."""
        parts = self.by_parameter(family)
        ends = accumulate(len(part.products) for part in parts.values())
        return {n: slice(end - len(parts[n].products), end) for n, end in zip(parts, ends, strict=True)}

    @property
    def written(self) -> str | dict[str, str]:
        """As a user would give it."""
        return self.text

    def column_named(self, name: Any) -> str | None:
        """The column that `name` spells, if any."""
        if name in self.columns:
            return str(name)
        place = place_of(name, self.products, self.factors, self.spellings) if isinstance(name, str) else None
        return None if place is None else self.columns[place]

    @staticmethod
    def variables_of(text: str) -> tuple[str, ...]:
        """The names that `text` uses, as it spells them."""
        return tuple(dict.fromkeys(name for factor in _factors(text) for name in factor.expression.names))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(f"I({name})" if name in self.taken else name for name, _ in self.products)

    @property
    def variables(self) -> tuple[str, ...]:
        """The covariates that the formula uses, as the data spell them."""
        return tuple(dict.fromkeys(spelt for _, spelt in self.spelling))

    @property
    def spellings(self) -> dict[str, tuple[str, ...]]:
        """The names that each covariate answers to."""
        return {
            covariate: (
                covariate,
                *(name for name, spelt in self.spelling + self.headers if spelt == covariate),
            )
            for covariate in self.variables
        }

    def matrix(self, covariates: Mapping[str, Array], rows: int | None = None) -> Array:
        """The design matrix, in NumPy unless a covariate is traced. Single values serve every row."""
        covariates = {} if covariates is None else covariates
        used = {name: covariates[covariate_named(spelt, covariates, {})] for name, spelt in self.spelling}
        if rows is None and not used:
            rows = next((len(column) for _, column in covariates.items() if np.ndim(column)), 1)
        values, rows = _broadcast(used, rows)
        xp = jnp if any(isinstance(column, jax.Array) for column in values.values()) else np
        with np.errstate(all="ignore"):
            parts = [factor.parts(values) for factor in self.factors]
            columns = [
                math.prod((parts[factor][part] for factor, part in pairs), start=np.ones(rows))
                for _, pairs in self.products
            ]
        matrix = xp.stack(columns, axis=1)
        if xp is np and not np.isfinite(matrix).all():
            row, column = np.argwhere(~np.isfinite(matrix))[0]
            raise DataError(f"Row {row + 1}: the term {self.columns[column]} is not finite.")
        return matrix

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        learnt = {factor.name: factor.learnt() for factor in self.factors}
        return {"text": self.text, "covariates": dict(self.headers + self.spelling), "factors": learnt}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        """Undoes `to_dict`. The text is checked anew, so a file cannot bring code with it."""
        try:
            text = saved["text"]
            factors = [factor.restore(saved["factors"][factor.name]) for factor in _factors(text)]
            spelling = {name: str(saved["covariates"][name]) for name in cls.variables_of(text)}
            headers = tuple(
                (name, str(to)) for name, to in saved["covariates"].items() if name not in spelling
            )
        except DataError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
            raise DataError(f"The saved formula is damaged: {error!r}.") from None
        return replace(cls._assemble(text, factors, spelling), headers=headers)

    @classmethod
    def _assemble(cls, text: str, factors: list[Factor], spelling: Mapping[str, str]) -> Self:
        place = {factor.name: i for i, factor in enumerate(factors)}
        products: list[Product] = []
        for coding in codings(terms_of(text), {factor.name for factor in factors if factor.levels}):
            # As in formulaic and R, the first factor of an interaction varies fastest.
            choices = [
                [(label, (place[name], part)) for part, label in factors[place[name]].labels(reduced)]
                for name, reduced in reversed(coding)
            ]
            if len(products) + math.prod(map(len, choices)) > MOST_COLUMNS:
                raise DataError(f"The formula {text!r} has over {MOST_COLUMNS} columns.")
            for choice in product(*choices):
                label = ":".join(label for label, _ in reversed(choice)) or "Intercept"
                products.append((label, tuple(pair for _, pair in reversed(choice))))
        if not products:
            raise DataError(f"The formula {text!r} has no terms. Write 1 for an intercept alone.")
        if len(dict(products)) < len(products):
            raise DataError(f"Two columns of the formula {text!r} have the same name. Rename the covariate.")
        return cls(text, tuple(factors), tuple(spelling.items()), tuple(products))


def _factors(text: str) -> list[Factor]:
    return [Factor.read(*factor) for factor in dict.fromkeys(f for term in terms_of(text) for f in term)]


def _broadcast(covariates: Mapping[str, Array], rows: int | None) -> tuple[dict[str, Array], int]:
    """Columns of one value or of one per row, in NumPy unless traced, and the number of rows."""
    columns = {}
    for name, column in covariates.items():
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(column)):
            column = jnp.atleast_1d(jnp.asarray(column))
        elif not hasattr(getattr(column, "dtype", None), "categories"):
            # NumPy would turn a missing value among strings into the text "nan".
            mixed = isinstance(column, list | tuple) and any(isinstance(value, str) for value in column)
            column = np.atleast_1d(np.asarray(column, dtype=object if mixed else None))
        if column.ndim > 1:
            raise DataError(f"The covariate {name} must be one column, but has shape {column.shape}.")
        columns[name] = column
    if rows is None:
        rows = next((len(column) for column in columns.values() if len(column) != 1), 1)
    for name, column in columns.items():
        if len(column) not in (1, rows):
            raise DataError(f"The covariate {name} has {len(column)} values, but there are {rows} rows.")
    return columns, rows
