"""The operands of a formula's terms, and what each learns from the data."""

import ast
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.model.expression import ZERO_CELSIUS, Expression, syntax_tree
from jaxrel.model.formula.cells import Level, as_numbers, holds_labels, is_missing, level_of, number_in
from jaxrel.model.formula.terms import HIGHEST_DEGREE, MOST_COLUMNS
from jaxrel.model.labels import heed_verdict
from jaxrel.numerics.pytree import Array

WRAPPERS = ("C", "factor", "center", "scale", "poly")


@dataclass(frozen=True)
class Factor:
    """One operand of a term: an expression, as it stands, as categories or as orthogonal polynomials."""

    name: str
    expression: Expression
    wrapper: str = ""
    degree: int = 1
    levels: tuple[Level, ...] = ()
    reference: Level | None = None
    # The three-term recurrence of `poly`, of which `center` and `scale` are the first step.
    shifts: tuple[float, ...] = ()
    norms: tuple[float, ...] = ()

    @classmethod
    def read(cls, name: str, is_code: bool) -> Self:
        call = syntax_tree(name) if is_code else None
        if not isinstance(call, ast.Call) or ast.unparse(call.func) not in WRAPPERS or not call.args:
            return cls(name, _expression(name if is_code else f"`{name}`"))
        wrapper = ast.unparse(call.func).replace("factor", "C")
        factor = cls(name, _expression(ast.unparse(call.args[0])), wrapper)
        for keyword, option in [(None, a) for a in call.args[1:]] + [(k.arg, k.value) for k in call.keywords]:
            match factor.wrapper, keyword, option:
                case "poly", None | "degree", ast.Constant(value=int(degree)) if 0 < degree <= HIGHEST_DEGREE:
                    factor = replace(factor, degree=degree)
                case "C", "levels", (ast.List(elts=items) | ast.Call(func=ast.Name(id="c"), args=items)) if (
                    None not in map(_literal, items)
                ):
                    factor = replace(factor, levels=tuple(dict.fromkeys(map(_literal, items))))
                case "C", None | "contrasts", (
                    ast.Call(func=coding, args=[level], keywords=[])
                    | ast.Call(func=coding, args=[], keywords=[ast.keyword(value=level)])
                ) if ast.unparse(coding) in ("Treatment", "contr.treatment") and _literal(level) is not None:
                    factor = replace(factor, reference=_literal(level))
                case _:
                    raise DataError(
                        f"Cannot use {name!r}. Nothing was run. Allowed are C(x), C(x, Treatment('level')), "
                        f"C(x, levels=[...]), center(x), scale(x) and poly(x, 1 to {HIGHEST_DEGREE}). "
                        "For plain powers, write x + I(x ** 2)."
                    )
        return factor

    def learn(self, values: Mapping[str, Array]) -> Self:
        column = self._column(values)
        if isinstance(column, jax.Array) and self.wrapper and not self.levels:
            raise DataError(f"The term {self.name} learns from its covariate, which must not be traced.")
        if self._is_name and not self.wrapper:
            heed_verdict(self.name, column)
        if self.wrapper == "C" or (self._is_name and not self.wrapper and holds_labels(column)):
            return self._with_levels(self.levels or self._levels_in(column))
        if not self.wrapper:
            return self
        x = self._numbers(values)
        if len(np.unique(x)) <= self.degree and self.wrapper != "center":
            raise DataError(
                f"The term {self.name} needs over {self.degree} levels of {self.expression.text}."
            )
        if self.wrapper != "poly":
            variance = float(x.var(ddof=1)) if self.wrapper == "scale" else 1.0
            return replace(self, shifts=(float(x.mean()),), norms=(1.0, variance))
        factor, latest = replace(self, norms=(float(len(x)),)), np.ones(len(x))
        for _ in range(self.degree):
            factor = replace(factor, shifts=(*factor.shifts, float(np.average(x, weights=latest**2))))
            latest = factor._polynomials(x)[-1]
            factor = replace(factor, norms=(*factor.norms, float(latest @ latest)))
        return factor

    def learnt(self) -> dict[str, list[Any]]:
        return {key: list(getattr(self, key)) for key in ("levels", "shifts", "norms") if getattr(self, key)}

    def restore(self, learnt: Mapping[str, Any]) -> Self:
        if self.wrapper == "C" or (self._is_name and not self.wrapper and "levels" in learnt):
            levels = tuple(learnt["levels"])
            if not all(isinstance(level, Level) for level in levels) or len(set(levels)) < len(levels):
                raise ValueError(f"the levels of {self.name}")
            return self._with_levels(levels)
        if not self.wrapper:
            return self
        shifts, norms = (tuple(map(float, learnt[key])) for key in ("shifts", "norms"))
        if (len(shifts), len(norms)) != (self.degree, self.degree + 1) or min(norms) <= 0:
            raise ValueError(f"the centres of {self.name}")
        return replace(self, shifts=shifts, norms=norms)

    def is_category(self, values: Mapping[str, Array]) -> bool:
        """A column of 0s and 1s is one too."""
        if self.levels or self.wrapper:
            return bool(self.levels)
        column = self._column(values)
        return isinstance(column, np.ndarray) and set(column.tolist()) == {0, 1}

    def labels(self, reduced: bool) -> list[tuple[int, str]]:
        """The place among `parts` and the name of each column. A reduced coding omits the reference."""
        if self.levels:
            kept = [
                (i, level) for i, level in enumerate(self.levels) if not reduced or level != self.reference
            ]
            return [(i, f"{self.name}[{'T.' * reduced}{level}]") for i, level in kept]
        if self.wrapper == "poly":
            return [(i, f"{self.name}[{i + 1}]") for i in range(self.degree)]
        return [(0, self.name)]

    def parts(self, values: Mapping[str, Array]) -> list[Array]:
        if not self.levels:
            x = self._numbers(values)
            if not self.shifts:
                return [x]
            return [p / math.sqrt(n) for p, n in zip(self._polynomials(x), self.norms[1:], strict=True)]
        column = self._column(values)
        if isinstance(column, jax.Array):
            hits = [column == number_in(level) for level in self.levels]
            return [jnp.where(sum(hits) == 1, hit, jnp.nan) for hit in hits]
        cells = column.tolist()
        places = {cell: self._place(cell, cells) for cell in dict.fromkeys(cells)}
        codes = np.array([places[cell] for cell in cells])
        return [codes == place for place in range(len(self.levels))]

    @property
    def _is_name(self) -> bool:
        return self.expression.names == (self.expression.text.strip("`"),)

    def _column(self, values: Mapping[str, Array]) -> Array:
        if self._is_name:
            return values[self.expression.names[0]]
        numbers = self._numbers(values)
        is_condition = isinstance(syntax_tree(self.expression.text), ast.Compare)
        return numbers.astype(bool) if is_condition else numbers

    def _numbers(self, values: Mapping[str, Array]) -> Array:
        inputs = {name: as_numbers(name, values[name]) for name in self.expression.names}
        result = self.expression(inputs)
        if isinstance(result, jax.Array):
            return result
        for row in np.flatnonzero(~np.isfinite(result))[:1]:
            at = {name: column[min(row, len(column) - 1)] for name, column in inputs.items()}
            where = ", ".join(f"{name} = {value:g}" for name, value in at.items())
            frozen = "arrhenius" in self.name and min(at.values()) <= -ZERO_CELSIUS
            hint = f" Temperatures are in Celsius, above absolute zero ({-ZERO_CELSIUS})." if frozen else ""
            raise DataError(f"Row {row + 1}: the term {self.name} is not finite at {where}.{hint}")
        return np.atleast_1d(result)

    def _polynomials(self, x: Array) -> list[Array]:
        steps: list[Array] = [0.0, 1.0]
        for k, shift in enumerate(self.shifts):
            steps.append((x - shift) * steps[-1] - self.norms[k] / self.norms[max(k - 1, 0)] * steps[-2])
        return steps[2:]

    def _levels_in(self, column: Array) -> tuple[Level, ...]:
        seen = {cell for cell in set(column.tolist()) if not is_missing(cell)}
        if hasattr(column.dtype, "categories"):
            ordered = [level for level in column.dtype.categories.tolist() if level in seen]
        else:
            ordered = sorted(seen, key=lambda cell: (0, cell) if isinstance(cell, Real) else (1, str(cell)))
        plain = (level.item() if isinstance(level, np.generic) else level for level in ordered)
        return tuple(level if isinstance(level, Level) else str(level) for level in plain)

    def _with_levels(self, levels: tuple[Level, ...]) -> Self:
        if not 0 < len(levels) <= MOST_COLUMNS:
            raise DataError(
                f"The term {self.name} has {len(levels)} levels; 1 to {MOST_COLUMNS} can be used."
            )
        place = 0 if self.reference is None else level_of(self.reference, levels)
        if place is None:
            raise unknown(f"reference level in {self.name},", self.reference, map(str, levels))
        return replace(self, levels=levels, reference=levels[place])

    def _place(self, cell: Any, cells: list[Any]) -> int:
        place = None if is_missing(cell) else level_of(cell, self.levels)
        if place is None:
            row = next(i for i, other in enumerate(cells, 1) if other is cell)
            name = self.expression.text.replace("`", "")
            if is_missing(cell):
                raise DataError(f"Row {row}: {name} is missing.")
            raise DataError(f"Row {row}: {unknown(f'level of {name},', cell, map(str, self.levels))}")
        return place


def _expression(code: str) -> Expression:
    try:
        return Expression(code)
    except DataError as error:
        raise DataError(
            f"{error} A whole term may also be C(x) or factor(x) for categories, center(x), scale(x) or "
            "poly(x, 2)."
        ) from None


def _literal(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=str() | int() | float() as value):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
    return None
