"""Quantities as text, and everything else that may stand for one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from jaxrel.errors import DataError, unknown
from jaxrel.model.expression import Expression
from jaxrel.model.formula import Formula
from jaxrel.model.formula.conditions import as_condition, in_words
from jaxrel.model.parameters import ThetaMap
from jaxrel.quantities.duty import target_of
from jaxrel.quantities.functions import Parameter
from jaxrel.quantities.life import cause, hazard, mean, quantile, quantity, reliability, replacement_age
from jaxrel.quantities.target import RANGES, Target
from jaxrel.quantities.unbound import ONE_AT_A_TIME, Condition, OwnQuantity, Quantity, Several, design_at

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_SPELLINGS: dict[str, Any] = {
    rf"b{_NUMBER}": lambda percent, **rest: quantile(percent / 100, **rest),
    rf"quantile\({_NUMBER}\)": quantile,
    rf"(?:r|s|reliability)\({_NUMBER}\)": reliability,
    rf"(?:h|hazard)\({_NUMBER}\)": hazard,
    "median": lambda **rest: quantile(0.5, **rest),
    "mean|mttf": mean,
    rf"(?:r|s|reliability)\({_NUMBER}(?:\||,?given=?){_NUMBER}\)": lambda t, age, **rest: reliability(
        t, given=age, **rest
    ),
    rf"(?:mean\(given=?|mrl\(){_NUMBER}\)": lambda age, **rest: mean(given=age, **rest),
    rf"replacement[-_]?age\((?:planned=)?{_NUMBER},(?:failure=)?{_NUMBER}\)": replacement_age,
    rf"replacement[-_]?age\(failure={_NUMBER},planned={_NUMBER}\)": lambda f, p, **rest: replacement_age(
        p, f, **rest
    ),
}
_CAUSE = re.compile(rf"cause\(\s*(.+?)\s*(?:,\s*(?:time\s*=\s*)?{_NUMBER}\s*)?\)", re.IGNORECASE)
_EXAMPLES = ["B10", "median", "mean", "R(t)", "h(t)"]
# Features of life that a covariate may well be named after.
AVERAGES = ("mean", "median", "mttf")
_OF_AGE = re.compile(r"\bgiven\b|^replacement|^mrl\b|^mean\(|^R\(.*[|,]", re.IGNORECASE)
_LIFE_IN_ARITHMETIC = re.compile(r"\b(?:[RShF]|reliability|hazard|quantile)\(|\b(?:B\d+|mean|median|mttf)\b")


@dataclass(frozen=True, eq=False, repr=False)
class _Parameter(Quantity):
    text: str

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        domains = theta_map.domains
        return Target(self.name, RANGES[domains[self.text].name], Parameter(list(domains).index(self.text)))


@dataclass(frozen=True, eq=False, repr=False)
class _Text(Quantity):
    text: str
    at: Condition | None
    range: str

    def under(self, at: Condition) -> Quantity:
        return self if self.at else replace(self, at=at)

    @property
    def condition(self) -> Condition | None:
        return self.at

    def bind(self, theta_map: ThetaMap, formula: Formula | None) -> Target:
        domains, renamed = theta_map.domains, self.name != self.text
        ambiguous = self.text.lower() in AVERAGES and self.text in (theta_map.columns or ())
        if ambiguous and not self.at:
            raise DataError(
                f"{self.text!r} is both a covariate and a feature of life. For its coefficient ask for "
                f'"`{self.text}`", in backticks; for the life, give the condition with at=.'
            )
        if self.text in domains and not ambiguous:
            return _Parameter(self.name, self.text).bind(theta_map, formula)
        if found := _spelt(self.text, self.at, theta_map.family.modes):
            return (found.named(self.name) if renamed else found).bind(theta_map, formula)
        if column := _column(self.text, theta_map, formula):
            return _Parameter(self.name if renamed else column, column).bind(theta_map, formula)
        expression = _arithmetic(self.text, theta_map, formula)
        return OwnQuantity(self.name, expression, RANGES[self.range]).bind(theta_map, formula)


def _spelt(text: str, at: Condition | None, known: tuple[str, ...] = ()) -> Quantity | None:
    """A feature of life, such as "B10", "B10 by seal + motor" or "cause(seal, 3000)"."""
    if match := _CAUSE.fullmatch(text):
        return cause(match[1].strip("\"'"), float(match[2]) if match[2] else None, at)
    stem, *by = re.split(r"\s+by\s+", text, maxsplit=1)
    # A mode's own name may have a plus in it.
    modes = (by if by[0] in known else by[0].split("+")) if by else None
    for pattern, make in _SPELLINGS.items():
        if match := re.fullmatch(pattern, stem.replace(" ", "").lower()):
            return make(*map(float, match.groups()), at=at, modes=modes)
    return None


@dataclass(frozen=True)
class _Respelt:
    """Arithmetic with pairs of a name in it and the parameter that the name spells."""

    expression: Expression
    parameters: tuple[tuple[str, str], ...]

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self.expression({name: values[parameter] for name, parameter in self.parameters})


def _column(name: str, theta_map: ThetaMap, formula: Formula | None) -> str | None:
    return None if formula is None or name in theta_map.family.params else formula.column_named(name)


def _arithmetic(text: str, theta_map: ThetaMap, formula: Formula | None) -> Expression | _Respelt:
    domains = theta_map.domains
    try:
        expression = Expression(text)
        if set(expression.names) <= set(domains):
            return expression
        found = {name: _column(name, theta_map, formula) or name for name in expression.names}
        for name in found.values():
            if name not in domains:
                raise unknown("quantity", name, [*domains, *_EXAMPLES])
    except DataError:
        if text in theta_map.moved:
            raise DataError(
                f"The formula sets {text}, so it differs between conditions. "
                "fit.model.at(condition).params has its value at one."
            ) from None
        if _OF_AGE.search(text):
            raise DataError(
                f'Cannot read {text!r:.80}. Write "R(300, given=1000)", "mean(given=1000)" or '
                '"replacement_age(planned=1, failure=5)", each on its own.'
            ) from None
        if _LIFE_IN_ARITHMETIC.search(re.sub(r"`[^`]*`", "", text)):
            raise DataError(
                f"Cannot use {text!r:.80}: B10, mean, R(t) and h(t) stand alone, and arithmetic takes only "
                f"the parameters ({', '.join(domains)}). `estimate` takes a list, such as "
                '["R(5000)", "R(8000)"], to compute with. The limits of 1 - R(t) are 1 less those of R(t). '
                "For another interval, write the quantity in the parameters: a Weibull's R(8000)/R(5000) is "
                '"exp((5000/scale)**shape - (8000/scale)**shape)".'
            ) from None
        if formula is not None and ("[" in text or ":" in text or text.startswith(("I(", "C(", "factor("))):
            raise DataError(
                f"Unknown quantity {text!r:.80}. Choose from: {', '.join([*domains, *_EXAMPLES])}."
                + " A reference level has no coefficient." * ("[" in text)
            ) from None
        raise
    return _Respelt(expression, tuple(found.items()))


def parameter(name: str) -> Quantity:
    """The parameter with exactly this name, whatever else the name could mean."""
    return _Parameter(name, name)


def parse_quantity(text: str, at: Condition | None = None, range: str = "real") -> Quantity:
    """A parameter's name, "B10", "median", "mean", "R(5000)", "h(5000)", or arithmetic on parameters.

    `at` serves the features of life; `range` serves arithmetic, which is interpreted and never run.
    """
    if range not in RANGES:
        raise unknown("range", range, RANGES)
    return _Text(text.strip(), text.strip(), as_condition(at) or None, range)


def as_quantity(wanted: Any) -> Quantity:
    if isinstance(wanted, Quantity):
        return wanted
    if isinstance(wanted, str):
        return parse_quantity(wanted)
    if wanted is mean:
        return mean()
    if any(wanted is each for each in (quantile, reliability, hazard)):
        raise DataError(
            f"jr.{wanted.__name__} needs its number, as in jr.quantile(0.1) or jr.reliability(5000)."
        )
    if wanted is replacement_age:
        raise DataError("jr.replacement_age needs its costs, as in jr.replacement_age(planned=1, failure=5).")
    if callable(wanted):
        return quantity(wanted)
    raise DataError(f"A quantity is a parameter's name, jr.quantile(0.1) or the like, not {wanted!r:.60}.")


def is_list(wanted: Any) -> bool:
    return isinstance(wanted, Several) or (hasattr(wanted, "__iter__") and not isinstance(wanted, str))


def one_quantity(wanted: Any) -> Quantity:
    if is_list(wanted):
        raise DataError(ONE_AT_A_TIME)
    return as_quantity(wanted)


def as_quantities(wanted: Any, at: Any = None) -> list[Quantity]:
    """From one quantity, a list of them or a dict of them by name. `at` serves those with no condition."""
    if isinstance(wanted, Mapping):
        given = [as_quantity(each).named(str(name)) for name, each in wanted.items()]
    else:
        listed = is_list(wanted) and not isinstance(wanted, Several)
        given = [as_quantity(each) for each in (wanted if listed else [wanted])]
    if not (quantities := [member for each in given for member in each.members]):
        raise DataError("Name at least one quantity.")
    if not (at := as_condition(at)):
        return quantities
    if all(each.condition and in_words(each.condition) != in_words(at) for each in quantities):
        raise DataError(f"{quantities[0].name} has its own condition, so at= would have no effect. Give one.")
    return [each.under(at) for each in quantities]


def bind_all(wanted: Any, theta_map: ThetaMap, formula: Formula | None, at: Any = None) -> list[Target]:
    """None stands for the free parameters, after the B10 and median lives if there is a condition."""
    if at := as_condition(at):
        design_at(formula, at)
    if wanted is None:
        lives = [quantile([0.1, 0.5])] if at else []
        wanted = [*lives, *map(parameter, theta_map.estimated)]
    return [target_of(each, theta_map, formula) for each in as_quantities(wanted, at)]
