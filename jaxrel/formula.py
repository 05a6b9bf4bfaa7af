"""The right-hand side of a regression: from text and covariates to a design matrix."""

import ast
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from numbers import Real
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.expression import LONGEST_TEXT, ZERO_CELSIUS, Expression, syntax_tree
from jaxrel.numerics.pytree import Array

# A column that others reproduce to this share of its size differs from them by rounding alone.
COLLINEAR = 1e-12
# Far beyond any model that can be fitted. They keep a slip, or a hostile file, from filling the memory.
MOST_COLUMNS = 2000
HIGHEST_DEGREE = 10

WRAPPERS = ("C", "center", "scale", "poly")
_PLAIN_SUMMAND = re.compile(r"1|(?!in\b)[a-z_]\w*(\([a-z_]\w*\))?", re.ASCII | re.IGNORECASE)

Level = str | int | float
# The factors of a term: each one's text, and whether that is code and not a bare name.
Term = tuple[tuple[str, bool], ...]
# The factors of a block of columns: each one's text, and whether it omits its reference level.
Coding = tuple[tuple[str, bool], ...]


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
            return cls(name, Expression(name if is_code else f"`{name}`"))
        factor = cls(name, Expression(ast.unparse(call.args[0])), ast.unparse(call.func))
        for keyword, option in [(None, a) for a in call.args[1:]] + [(k.arg, k.value) for k in call.keywords]:
            match factor.wrapper, keyword, option:
                case "poly", None | "degree", ast.Constant(value=int(degree)) if 0 < degree <= HIGHEST_DEGREE:
                    factor = replace(factor, degree=degree)
                case "C", "levels", ast.List(elts=items) if None not in map(_literal, items):
                    factor = replace(factor, levels=tuple(dict.fromkeys(map(_literal, items))))
                case "C", None | "contrasts", (
                    ast.Call(func=coding, args=[level], keywords=[])
                    | ast.Call(func=coding, args=[], keywords=[ast.keyword(value=level)])
                ) if ast.unparse(coding) in ("Treatment", "contr.treatment") and _literal(level) is not None:
                    factor = replace(factor, reference=_literal(level))
                case _:
                    raise DataError(
                        f"Cannot use {name!r}. Nothing was run. Allowed are C(x), C(x, Treatment('level')), "
                        f"C(x, levels=[...]), center(x), scale(x) and poly(x, 1 to {HIGHEST_DEGREE})."
                    )
        return factor

    def learn(self, values: Mapping[str, Array]) -> Self:
        column = self._column(values)
        if isinstance(column, jax.Array) and self.wrapper and not self.levels:
            raise DataError(f"The term {self.name} learns from its covariate, which must not be traced.")
        if self.wrapper == "C" or (self._is_name and not self.wrapper and _holds_labels(column)):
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
            hits = [column == _number(level) for level in self.levels]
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
        inputs = {name: _as_numbers(name, values[name]) for name in self.expression.names}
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
        seen = {cell for cell in set(column.tolist()) if not _is_missing(cell)}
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
        place = 0 if self.reference is None else _level_of(self.reference, levels)
        if place is None:
            raise unknown(f"reference level in {self.name},", self.reference, map(str, levels))
        return replace(self, levels=levels, reference=levels[place])

    def _place(self, cell: Any, cells: list[Any]) -> int:
        place = None if _is_missing(cell) else _level_of(cell, self.levels)
        if place is None:
            row = next(i for i, other in enumerate(cells, 1) if other is cell)
            name = self.expression.text.replace("`", "")
            if _is_missing(cell):
                raise DataError(f"Row {row}: {name} is missing.")
            raise DataError(f"Row {row}: {unknown(f'level of {name},', cell, map(str, self.levels))}")
        return place


def _literal(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=str() | int() | float() as value):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
    return None


def _is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or type(cell).__name__ == "NAType" or cell != cell


def _holds_labels(column: Array) -> bool:
    if hasattr(column.dtype, "categories") or column.dtype.kind in "UT":
        return True
    return column.dtype.kind == "O" and any(isinstance(cell, str) for cell in column)


def _number(cell: Any) -> float:
    """A cell as a number, be it text from a command line; NaN if it is none."""
    try:
        return float(
            {"true": 1, "false": 0}.get(cell.strip().lower(), cell) if isinstance(cell, str) else cell
        )
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _level_of(cell: Any, levels: tuple[Level, ...]) -> int | None:
    """The one level that `cell` names: exactly, as text, as a number or but for letter case."""
    if cell in levels:
        return levels.index(cell)
    for key in (str, _number, lambda value: str(value).strip().casefold()):
        places = [place for place, level in enumerate(levels) if key(level) == key(cell)]
        if len(places) == 1:
            return places[0]
    return None


def _as_numbers(name: str, column: Array) -> Array:
    if isinstance(column, jax.Array):
        return column
    plain = column.dtype.kind in "biuf"
    numbers = np.asarray(column if plain else [_number(cell) for cell in column], dtype=float)
    for row in np.flatnonzero(~np.isfinite(numbers))[:1]:
        cell = column.tolist()[row]
        cause = "is missing" if _is_missing(cell) else f"is {cell!r}, but the formula needs a finite number"
        raise DataError(f"Row {row + 1}: {name} {cause}.")
    return numbers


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
        spelling = {name: _covariate(name, covariates) for name in cls.variables_of(text)}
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

    def matrix(self, covariates: Mapping[str, Array], rows: int | None = None) -> Array:
        """The design matrix, in NumPy unless a covariate is traced. Single values serve every row."""
        covariates = {} if covariates is None else covariates
        used = {name: covariates[_covariate(spelt, covariates)] for name, spelt in self.spelling}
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
        for coding in _codings(_terms(text), {factor.name for factor in factors if factor.levels}):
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


def check_identifies(formula: Formula, matrix: Array) -> None:
    """Refuses a design matrix whose rows cannot tell the coefficients apart, and says why."""
    matrix = np.asarray(matrix, dtype=float)
    refusal = f"The data cannot identify the formula {formula.text!r}"
    spelling = dict(formula.spelling)
    for factor in formula.factors:
        if len(factor.levels) == 1:
            raise DataError(f"{refusal}: there is only one level of {factor.name}, {factor.levels[0]!r}.")
    tangled = _first_dependence(matrix, formula.columns[0] == "Intercept")
    if not tangled:
        return
    names, pairs = [formula.columns[i] for i in tangled], formula.products[tangled[-1]][1]
    factors = [formula.factors[i] for i, _ in pairs]
    last = matrix[:, tangled[-1]]
    if len(factors) == 1 and not factors[0].levels and np.ptp(last) <= COLLINEAR * np.abs(last).max():
        stress = factors[0].expression.names
        what = spelling[stress[0]] if len(stress) == 1 and "I(" not in names[-1] else names[-1]
        raise DataError(
            f"{refusal}: there is only one stress level of {what}, so the term {names[-1]} never varies. "
            "Test at two or more levels, or drop the term."
        )
    if not last.any():
        raise DataError(f"{refusal}: no row has the condition {names[-1]}. Add such rows, or drop the term.")
    collinear = f"the terms {', '.join(names[:-1])} and {names[-1]} are collinear"
    conditions = len(np.unique(matrix, axis=0))
    if conditions < len(formula.columns):
        raise DataError(
            f"{refusal}: it has {len(formula.columns)} coefficients but the data have only {conditions} "
            f"distinct conditions, so {collinear}. Test at more conditions, or drop a term."
        )
    raise DataError(f"{refusal}: {collinear}. Drop one of them, or vary them separately.")


def _first_dependence(matrix: np.ndarray, intercept: bool) -> list[int]:
    """The first column that earlier ones reproduce, preceded by those that it needs."""
    size = np.abs(matrix).max(axis=0)
    scaled = matrix / np.where(size > 0, size, 1)
    if intercept:
        scaled[:, 1:] -= scaled[0, 1:].copy()
    triangle = np.linalg.qr(scaled, mode="r") / np.sqrt(len(matrix))
    for last in range(matrix.shape[1]):
        weights = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
        rounding = COLLINEAR * (1 + np.abs(weights).sum())
        if last == len(triangle) or abs(triangle[last, last]) <= rounding:
            shares = np.abs(weights) * np.linalg.norm(triangle[:, :last], axis=0)
            return [*np.flatnonzero(shares > np.sqrt(COLLINEAR) * shares.max(initial=0)), last]
    return []


def _factors(text: str) -> list[Factor]:
    return [Factor.read(*factor) for factor in dict.fromkeys(f for term in _terms(text) for f in term)]


def _covariate(name: str, choices: Iterable[str]) -> str:
    """The covariate called `name`, exactly or else but for letter case."""
    choices = [choice for choice in choices if isinstance(choice, str)]
    alike = [name] if name in choices else [c for c in choices if c.casefold() == name.casefold()]
    if len(alike) > 1:
        raise DataError(f"The covariate {name!r} could be any of {', '.join(alike)}. Match its letter case.")
    if not choices:
        raise DataError(f"The formula needs the covariate {name!r}, but no covariates were given.")
    if not alike:
        raise DataError(f"The formula needs a value of {name}. {unknown('covariate', name, choices)}")
    return alike[0]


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


def _terms(text: str) -> tuple[Term, ...]:
    """The terms in formulaic's order. The intercept is the term with no factors."""
    if not isinstance(text, str) or len(text) > LONGEST_TEXT:
        raise DataError(f"A formula is text of at most {LONGEST_TEXT} characters, such as 'log(voltage)'.")
    # Importing formulaic takes longer than a whole fit, and a plain sum needs none of its algebra.
    summands = [summand.strip() for summand in text.strip().removeprefix("~").split("+")]
    if all(_PLAIN_SUMMAND.fullmatch(summand) for summand in summands):
        return ((), *(((s, "(" in s),) for s in dict.fromkeys(summands) if s != "1"))
    return _terms_by_formulaic(text)


@lru_cache(maxsize=256)
def _terms_by_formulaic(text: str) -> tuple[Term, ...]:
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    parser, refusal = DefaultFormulaParser(), f"Cannot use the formula {text!r}"
    try:
        tree: Any = parser.get_ast(text)
        symbol = tree.operator.symbol if hasattr(tree, "operator") else None
        if symbol == "~" and len(tree.args) > 1:
            raise DataError(f"{refusal}: give only the right-hand side, the part after the ~.")
        if _most_terms(tree) > MOST_COLUMNS:
            raise DataError(f"{refusal}: it expands to over {MOST_COLUMNS} terms. Nothing was run.")
        parsed = [term.factors for term in parser.get_terms(text).root]
    except DataError:
        raise
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        TypeError,
        AttributeError,
        LookupError,
        RuntimeError,
    ) as e:
        cause = (getattr(e, "msg", None) or str(e)).partition("\n")[0].rstrip(".")
        raise DataError(f"{refusal}: it has a syntax error ({cause}). Nothing was run.") from None
    terms = []
    for factors in parsed:
        if any(f.eval_method.value == "literal" and f.expr != "1" for f in factors):
            raise DataError(f"{refusal}: to multiply a term by a number, write I(2 * x).")
        if len(factors) > HIGHEST_DEGREE:
            raise DataError(f"{refusal}: a term has over {HIGHEST_DEGREE} factors.")
        kept = [f for f in factors if f.eval_method.value != "literal"]
        terms.append(tuple((f.expr, f.eval_method.value == "python") for f in kept))
    return tuple(sorted(terms, key=len))


def _most_terms(node: Any) -> float:
    """A bound on the work of expanding formulaic's syntax tree, which grows exponentially."""
    if not hasattr(node, "operator"):
        return 1
    symbol, sizes = node.operator.symbol, [_most_terms(operand) for operand in node.args]
    if symbol in ("|", "."):
        raise SyntaxError(f"{symbol} is not supported; join the covariates by name with +")
    if symbol in ("**", "^"):
        power = int(getattr(node.args[1], "token", "a power must be a whole number"))
        return sizes[0] ** power if power <= HIGHEST_DEGREE else math.inf
    return {":": math.prod(sizes), "*": math.prod(sizes) + sum(sizes)}.get(symbol, sum(sizes))


def _codings(terms: Iterable[Term], categorical: set[str]) -> Iterator[Coding]:
    """Codes each term so that it spans only what earlier terms do not, by the rule of patsy and formulaic.

    A category in full is the constant plus its reduced coding, so a term splits into pieces. Those not
    yet spanned are kept, and joined again where they can be.
    """
    spanned: set[frozenset[tuple[str, bool]]] = set()
    for term in terms:
        options = [[(name, True), None] if name in categorical else [(name, False)] for name, _ in term]
        pieces = [tuple(filter(None, choice)) for choice in product(*options)]
        fresh = sorted((piece for piece in pieces if frozenset(piece) not in spanned), key=len)
        spanned.update(map(frozenset, fresh))
        yield from _joined(fresh)


def _joined(pieces: list[Coding]) -> list[Coding]:
    kept: list[Coding] = []
    for piece in sorted(pieces, key=len):
        for other in kept:
            extra = set(piece) - set(other)
            if len(piece) == len(other) + 1 and len(extra) == 1 and min(extra)[1]:
                full = tuple((name, reduced and (name, reduced) not in extra) for name, reduced in piece)
                kept = _joined([*(k for k in kept if k != other), full])
                break
        else:
            kept.append(piece)
    return kept
