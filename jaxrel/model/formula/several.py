"""Formulas for several of a family's parameters, joined into one design matrix."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from jaxrel.errors import DataError, unknown
from jaxrel.families.family import Family
from jaxrel.model.formula.coefficients import Product
from jaxrel.model.formula.factors import Factor
from jaxrel.model.formula.formula import Formula
from jaxrel.numerics.pytree import Array

# What a user may give: one formula for the scale, or one for each of several parameters by name.
Given = str | Formula | Mapping[str, str | Formula]


@dataclass(frozen=True)
class Formulas(Formula):
    """The columns of each parameter's formula, side by side. All but the scale's bear its name in front.

    >>> from jaxrel.families import resolve
    >>> covariates = {"volts": [1, 2], "lot": ["a", "b"]}
    >>> bound(resolve("weibull"), {"scale": "volts", "shape": "lot"}, covariates).columns
    ('Intercept', 'volts', 'shape:Intercept', 'shape:lot[T.b]')
    """

    parts: tuple[tuple[str, Formula], ...] = field(default=(), repr=False)
    # The parameter whose columns keep their own names.
    scale: str | None = field(default=None, repr=False)

    @classmethod
    def of(cls, family: Family, formulas: Mapping[str, Formula], taken: Iterable[str] = ()) -> Self:
        order = sorted((name for name in family.params if name in formulas), key=lambda n: n != family.scale)
        parts = {n: formulas[n].beside(family, taken) if n == family.scale else formulas[n] for n in order}
        factors: list[Factor] = []
        products: list[Product] = []
        for name, part in parts.items():
            prefix = "" if name == family.scale else f"{name}:"
            labels = part.columns if name == family.scale else [label for label, _ in part.products]
            products += [
                (prefix + label, tuple((factor + len(factors), piece) for factor, piece in pairs))
                for label, (_, pairs) in zip(labels, part.products, strict=True)
            ]
            factors += part.factors
        text = "; ".join(f"{name} ~ {part.text}" for name, part in parts.items())
        if len(dict(products)) < len(products):
            raise DataError(f"Two columns of the formulas {text!r} have the same name. Rename the covariate.")
        spelling, headers = (
            tuple(dict.fromkeys(pair for part in parts.values() for pair in getattr(part, name)))
            for name in ("spelling", "headers")
        )
        own = tuple(parts.items())
        return cls(text, tuple(factors), spelling, tuple(products), headers, parts=own, scale=family.scale)

    def by_parameter(self, family: Family) -> dict[str, Formula]:
        return dict(self.parts)

    @property
    def written(self) -> str | dict[str, str]:
        return {name: part.text for name, part in self.parts}

    def doubts(self, covariates: Mapping[str, Array]) -> list[tuple[str, bool]]:
        return [doubt for _, part in self.parts for doubt in part.doubts(covariates)]

    def beside(self, family: Family, taken: Iterable[str] = ()) -> Self:
        return self.of(family, _by_parameter(family, dict(self.parts)), taken)

    def column_named(self, name: Any) -> str | None:
        if name in self.columns or not isinstance(name, str):
            return str(name) if name in self.columns else None
        parts, (first, _, rest) = dict(self.parts), map(str.strip, name.partition(":"))
        if first in parts and (column := parts[first].column_named(rest)):
            return column if first == self.scale else f"{first}:{column}"
        return parts[self.scale].column_named(name) if self.scale in parts else None

    def to_dict(self) -> dict[str, Any]:
        return {"parameters": {name: part.to_dict() for name, part in self.parts}}


def texts_of(formula: Any) -> list[str]:
    """Each formula's text, whichever way they were given."""
    if formula is None:
        return []
    if isinstance(formula, Formula):
        formula = formula.written
    each = list(formula.values()) if isinstance(formula, Mapping) else [formula]
    if not each or not all(isinstance(one, str | Formula) for one in each):
        raise DataError(
            'A formula is text, such as "log(voltage)", or a dict of texts by parameter, such as '
            f'{{"scale": "log(voltage)", "shape": "supplier"}}, not {formula!r:.60}.'
        )
    return [one if isinstance(one, str) else one.text for one in each]


def variables_in(formula: Any) -> tuple[str, ...]:
    """The names that the formulas use, which a reader must give no role."""
    return tuple(dict.fromkeys(name for text in texts_of(formula) for name in Formula.variables_of(text)))


def moved_by(family: Family, formula: Given) -> list[str]:
    """The parameters that the formulas set, in the order of their coefficients."""
    texts_of(formula)
    given = _by_parameter(family, formula.written if isinstance(formula, Formula) else formula)
    return sorted((name for name in family.params if name in given), key=lambda name: name != family.scale)


def learnt(formula: Given, covariates: Mapping[str, Array], headers: Any = ()) -> Given:
    """The same formulas, each bound to the data. They know no family yet."""
    texts_of(formula)
    if not isinstance(formula, Mapping):
        return Formula.bind(formula, covariates, headers) if isinstance(formula, str) else formula
    texts = dict.fromkeys(each for each in formula.values() if isinstance(each, str))
    once = {text: Formula.bind(text, covariates, headers) for text in texts}
    return {name: once[each] if isinstance(each, str) else each for name, each in formula.items()}


def bound(family: Family, formula: Given, covariates: Mapping[str, Array], headers: Any = ()) -> Formula:
    """One formula for all that was given. No coefficient gets the name of another of the parameters."""
    moved_by(family, formula)
    found = learnt(formula, covariates, headers)
    if isinstance(found, Formula) and type(found) is not Formula:
        return found.beside(family)
    parts = _by_parameter(family, found)
    return (
        parts[str(family.scale)].beside(family) if [*parts] == [family.scale] else Formulas.of(family, parts)
    )


def restored(saved: Mapping[str, Any]) -> Given:
    """Undoes `to_dict`."""
    if "parameters" not in saved:
        return Formula.from_dict(saved)
    return {name: Formula.from_dict(each) for name, each in saved["parameters"].items()}


def _by_parameter(family: Family, formula: Any) -> dict[str, Any]:
    """The word scale stands for what a plain formula moves, whatever the family calls that."""
    scales = family.scales or ([] if family.scale is None else [family.scale])
    if not isinstance(formula, Mapping):
        if not scales:
            raise DataError(
                f"A formula moves a family's scale, and {family.name} names none: give it scale=, or name "
                f'the parameter, as in formula={{"{list(family.params)[-1]}": ...}}.'
            )
        return dict.fromkeys(scales, formula)
    found = {name: each for name, each in formula.items() if name in family.params}
    for name in formula.keys() - found.keys():
        # In a normal, statisticians would take the word for sigma.
        if name != "scale" or not scales or set(scales) & set(family.locations):
            raise unknown(f"parameter of the {family.name} family for a formula,", name, family.params)
        if set(scales) <= set(found):
            raise DataError(
                f"The scale of the {family.name} family is {', '.join(scales)}: give one formula."
            )
        found = dict.fromkeys(scales, formula[name]) | found
    return found
