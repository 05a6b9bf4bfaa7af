"""A formula bound to its data, which turns covariates into a design matrix."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.model.formula.factors import Factor
from jaxrel.model.formula.spelling import covariate_named
from jaxrel.model.formula.terms import MOST_COLUMNS, codings, terms_of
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
    # Each column's name, and the (factor, part of it) pairs whose product it is.
    products: tuple[tuple[str, tuple[tuple[int, int], ...]], ...] = field(repr=False)

    @classmethod
    def bind(cls, text: str, covariates: Mapping[str, Array]) -> Self:
        """Reads `text`, learns categories and centres from `covariates`, and checks every row."""
        covariates = {} if covariates is None else covariates
        spelling = {name: covariate_named(name, covariates, {}) for name in cls.variables_of(text)}
        values = _broadcast({name: covariates[spelt] for name, spelt in spelling.items()}, None)[0]
        formula = cls._assemble(text, [factor.learn(values) for factor in _factors(text)], spelling)
        formula.matrix(covariates)
        return formula

    @staticmethod
    def variables_of(text: str) -> tuple[str, ...]:
        """The names that `text` uses, as it spells them."""
        return tuple(dict.fromkeys(name for factor in _factors(text) for name in factor.expression.names))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.products)

    @property
    def variables(self) -> tuple[str, ...]:
        """The covariates that the formula uses, as the data spell them."""
        return tuple(dict.fromkeys(spelt for _, spelt in self.spelling))

    @property
    def spellings(self) -> dict[str, tuple[str, ...]]:
        """The names that each covariate answers to."""
        return {
            covariate: (covariate, *(name for name, spelt in self.spelling if spelt == covariate))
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
        return {"text": self.text, "covariates": dict(self.spelling), "factors": learnt}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        """Undoes `to_dict`. The text is checked anew, so a file cannot bring code with it."""
        try:
            text = saved["text"]
            factors = [factor.restore(saved["factors"][factor.name]) for factor in _factors(text)]
            spelling = {name: str(saved["covariates"][name]) for name in cls.variables_of(text)}
        except DataError:
            raise
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise DataError(f"The saved formula is damaged: {error!r}.") from None
        return cls._assemble(text, factors, spelling)

    @classmethod
    def _assemble(cls, text: str, factors: list[Factor], spelling: Mapping[str, str]) -> Self:
        place = {factor.name: i for i, factor in enumerate(factors)}
        products: list[tuple[str, tuple[tuple[int, int], ...]]] = []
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
