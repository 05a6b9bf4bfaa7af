"""Turns the text of options into the library's arguments."""

import re
import tomllib
from argparse import Namespace
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import fields
from itertools import product
from typing import Any

from jaxrel import plans
from jaxrel.cli.files import source
from jaxrel.errors import DataError
from jaxrel.fitting.binding import variables_in
from jaxrel.intervals.request import Request
from jaxrel.model.formula.conditions import as_condition
from jaxrel.model.formula.spelling import words
from jaxrel.quantities.life import acceleration_factor
from jaxrel.quantities.names import AVERAGES, parse_quantity
from jaxrel.quantities.unbound import Quantity
from jaxrel.reading.history import as_histories
from jaxrel.reading.reader import read
from jaxrel.sample.arrays import is_text
from jaxrel.sample.sample import Sample

_AT_A_CONDITION = ("B10", "median")
_BRACKET_OR_COMMA = re.compile(r'"[^"]*"|[(\[,)\]]')
_SETTING_COMMA = re.compile(r",(?=[^,=)\]]+=)")


def listed(texts: Iterable[str] | None) -> list[str]:
    """The items of an option that may be repeated, and may hold commas."""
    return list(dict.fromkeys(item.strip() for text in texts or () for item in _items(text)))


def _items(text: str) -> Iterator[str]:
    """Commas in brackets belong to a name, a number or a compound family."""
    depth = start = 0
    for mark in _BRACKET_OR_COMMA.finditer(text):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if mark[0] == "," and depth <= 0:
            yield text[start : mark.start()]
            start = mark.end()
    yield text[start:]


def methods(options: Namespace) -> list[str]:
    return [name.lower() for name in listed(options.interval)] or ["auto"]


def interval_options(options: Namespace) -> dict[str, Any]:
    """Those that were given, checked before any fitting."""
    given = {field.name: getattr(options, field.name) for field in fields(Request)}
    given = {name: value for name, value in given.items() if value is not None}
    Request(**given)
    return given


def sample_in(path: str, reading: Mapping[str, Any], formula: Any, history_by: str | None = None) -> Sample:
    """The formula's variables are kept from being given a role."""
    covariates = [*variables_in(formula), *filter(None, [history_by, reading.get("covariates")])]
    return read(source(path), **{**reading, "covariates": covariates})


def quantities(
    options: Namespace, sample: Sample, parameters: Collection[str], named: list[str]
) -> list[Quantity]:
    """Those named, at each condition, and then the acceleration factors."""
    uses = conditions_of_use(options, sample)
    texts = named or list(_AT_A_CONDITION if any(uses) else ())
    asked = [
        parse_quantity(text, at or None)
        for text in texts
        for at in ([{}] if text in parameters and text.lower() not in AVERAGES else uses)
    ]
    if options.acceleration:
        if not any(uses):
            raise DataError("--acceleration compares a test condition with the use condition: give --at too.")
        tests = conditions("--acceleration", options.acceleration, sample)
        # A covariate that the test condition leaves out stays as in use.
        asked += [acceleration_factor(use, use | test) for use in uses for test in tests]
    return asked


def conditions_of_use(options: Namespace, sample: Sample) -> list[dict[str, Any]]:
    """Those of --at, each under the duty profile if there is one."""
    duty = as_histories(options.at_history)
    uses = conditions("--at", options.at, sample)
    return uses if duty is None else [as_condition(use | {"history": duty.each[0]}) for use in uses]


def settings(flag: str, texts: Iterable[str]) -> list[tuple[str, str]]:
    pairs = []
    for text in (item for given in texts for item in _SETTING_COMMA.split(given)):
        name, _, value = map(str.strip, text.rpartition("="))
        if not name or not value:
            raise DataError(f"{flag} takes NAME=VALUE, not {text!r}.")
        pairs.append((name, value))
    return pairs


def fixed_values(flag: str, texts: Iterable[str]) -> dict[str, float]:
    fixed = {}
    for name, value in settings(flag, texts):
        if name in fixed:
            raise DataError(f"{flag} gives {name} twice.")
        try:
            fixed[name] = float(value)
        except ValueError:
            raise DataError(f"{flag} needs a number for {name}, not {value!r}.") from None
    return fixed


def conditions(flag: str, texts: Iterable[str], *samples: Sample) -> list[dict[str, Any]]:
    """Every combination of the values given for each name. With no names, that is one empty condition."""
    labels = {
        words(spelling)
        for each in samples
        for name, cells in each.covariates.items()
        if is_text(cells)
        for spelling in (name, dict(each.reading.headers if each.reading else ()).get(name, name))
    }
    values: dict[str, list[Any]] = {}
    for name, text in settings(flag, texts):
        name = next((known for known in values if known.casefold() == name.casefold()), name)
        values.setdefault(name, []).append(text if words(name) in labels else _number_or_text(text))
    choices = [dict.fromkeys(each) for each in values.values()]
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*choices)]


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def plan_settings(text: str) -> tuple[str, dict[str, Any]]:
    """From KIND or KIND:KEY=VALUE,... with values as in TOML."""
    kind, _, rest = text.partition(":")
    kind = kind.strip().lower()
    try:
        given = tomllib.loads(f"plan = {{{rest}}}")["plan"]
    except (ValueError, RecursionError):
        raise DataError(
            f"A plan is written like type-ii, type-i:stop=5000 or inspections:times=[10,20], not {text!r}."
        ) from None
    return kind, given


def plan_for(text: str | None, sample: Sample) -> plans.Plan | None:
    """What the sample shows may be left out of the text."""
    if text is None:
        return None
    kind, given = plan_settings(text)
    shown: dict[str, Any] = {}
    if kind in ("complete", "type-i", "type-ii", "hybrid", "inspections"):
        shown["n"] = sample.units
    if kind == "type-ii":
        shown["failures"] = sample.failures
    if kind == "type-i" and sample.censored:
        shown["stop"] = float(sample.time[sample.count > 0].max())
    return plans.plan_from_dict(shown | given | {"kind": kind})
