"""Whether what `arrhenius` is given is in Celsius, by the names of the columns."""

import ast
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxrel.model.expression import ZERO_CELSIUS, Expression, syntax_tree
from jaxrel.model.formula.cells import as_numbers
from jaxrel.model.formula.spelling import words
from jaxrel.numerics.pytree import Array


class Unit(NamedTuple):
    name: str
    letter: str
    # What turns the column {} into Celsius.
    conversion: str
    # A temperature far from where this scale meets another: 200 °C.
    probe: float


_PROBE = 200.0
_UNITS = (
    Unit("kelvin", "k", "{} - 273.15", _PROBE + ZERO_CELSIUS),
    Unit("Fahrenheit", "f", "({} - 32) / 1.8", 1.8 * _PROBE + 32),
    Unit("Rankine", "r", "{} / 1.8 - 273.15", 1.8 * (_PROBE + ZERO_CELSIUS)),
    Unit("Celsius", "c", "{}", _PROBE),
)
_KELVIN, *_, _CELSIUS = _UNITS
# A rise that a formula adds for self-heating is below this, and any mix-up of scales is above it.
_LARGEST_RISE = 150.0
# Hardly a test in kelvin is colder, and few in Celsius are hotter throughout.
_COLDEST_KELVIN = 200.0


class Mismatch(NamedTuple):
    advice: str
    # The header states its unit, where others only hint at one.
    certain: bool


def mismatches(code: str, values: Mapping[str, Array], headers: Mapping[str, str]) -> Iterator[Mismatch]:
    """`values` and `headers` go by the names in `code`."""
    for call in ast.walk(syntax_tree(code)):
        if not isinstance(call, ast.Call) or not ast.unparse(call.func).endswith("arrhenius"):
            continue
        argument = Expression(ast.unparse(call.args[0]))
        if not argument.names or any(not isinstance(values[name], np.ndarray) for name in argument.names):
            continue
        # In a sum of a temperature and a rise, the temperature is the larger.
        columns = {name: as_numbers(name, values[name]) for name in argument.names}
        name = max(columns, key=lambda name: np.abs(columns[name]).max())
        unit, certain = _unit(headers[name], columns[name])
        if unit is None or (unit is _CELSIUS and len(columns) > 1):
            continue
        if unit is _KELVIN and len(columns) > 1 and columns[name].min() < _COLDEST_KELVIN:
            continue
        probes = {each: column[0] for each, column in columns.items()} | {name: unit.probe + np.arange(2)}
        given, warmer = argument(probes)
        # Degrees Fahrenheit that are only shifted can come out near the right value.
        unscaled = unit.letter in "fr" and np.isclose(warmer - given, 1)
        if unscaled or abs(given - _PROBE) > _LARGEST_RISE:
            right = unit.conversion.format(name if name.isidentifier() else f"`{name}`")
            yield Mismatch(
                f"arrhenius takes Celsius and adds {ZERO_CELSIUS} itself, and the column {headers[name]!r} "
                f"{'is' if certain else 'seems to be'} in {unit.name}. Give it Celsius, as in "
                f"arrhenius({right}), or put the true unit in its name, as in temp_c",
                certain,
            )


def _unit(header: str, column: np.ndarray) -> tuple[Unit | None, bool]:
    """The unit, and whether the header leaves no doubt of it."""
    header = unicodedata.normalize("NFKC", header.replace("º", "°"))
    spaced = " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))
    for unit in _UNITS:
        # A lone R is more likely the right-hand side.
        marks = "°" if unit.letter == "r" else r"°|[(\[{/]|, | in "
        marked = rf"({marks})\s*{unit.letter}\s*([)\]}}]|$)"
        worded = rf"{unit.name}|\b(deg(rees?)?|grad) ?{unit.letter}\b"
        if re.search(marked, header, re.IGNORECASE) or re.search(worded, spaced, re.IGNORECASE):
            return unit, True
    for unit in (_KELVIN, _UNITS[1], _CELSIUS):
        if re.search(rf"temp(erature?)? ?{unit.letter}$", spaced):
            return unit, True
        # A lone letter may be a subscript, as in T_f for a fluid's temperature.
        if re.search(rf"(^t| ){unit.letter}$", spaced) and (
            unit is not _KELVIN or column.min() > _COLDEST_KELVIN
        ):
            return unit, False
    # Tests are run at round Celsius, and mostly between freezing and 200 °C.
    rounded = np.allclose(column - ZERO_CELSIUS, np.round(column - ZERO_CELSIUS), rtol=0, atol=1e-4)
    usual = column.min() >= math.floor(ZERO_CELSIUS) and column.max() <= _KELVIN.probe
    absolute = rounded or usual or (column % 5 == 3).all() or re.search(r"\babs(olute)?\b", spaced)
    return (_KELVIN if absolute and column.min() > _COLDEST_KELVIN else None), False
