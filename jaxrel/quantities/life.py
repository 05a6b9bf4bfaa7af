"""What users ask for: the public constructors of quantities."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.model.formula.conditions import as_condition, history_in
from jaxrel.options import checks_options
from jaxrel.quantities.causes import as_modes
from jaxrel.quantities.target import (
    RANGES,
)
from jaxrel.quantities.unbound import (
    Condition,
    Factor,
    Feature,
    OwnQuantity,
    Quantity,
    Several,
    at_text,
    factor_name,
)

Modes = str | int | Sequence[str | int] | None
Numbers = float | Sequence[float] | np.ndarray


@checks_options
def quantile(share: Numbers, at: Condition | None = None, modes: Modes = None) -> Quantity:
    """The life by which `share` of the units have failed: `quantile(0.1)` is the B10 life.

    For a series, every quantity of life takes `modes`: it is then as if the other modes were designed out.
    """

    def stem(share: float) -> str:
        if not 0 < share < 1:
            raise DataError(
                f"A quantile's share lies between 0 and 1, not at {share:g}. B10 is quantile(0.1)."
            )
        return f"B{100 * share:.10g}"

    return _features("quantile", "share", share, stem, at, modes=modes)


@checks_options
def reliability(
    time: Numbers, at: Condition | None = None, given: Numbers | None = None, modes: Modes = None
) -> Quantity:
    """The chance of outliving `time`; for a unit that has outlived the age `given`, of lasting `time` more.

    With a list of times and a list of ages there is one quantity for each pair.

    >>> reliability(300, given=1000)
    Quantity('R(300, given=1000)')
    """

    def stem(time: float, age: float | None = None) -> str:
        if age is not None and time < 0:
            raise DataError(
                f"With given=, the time is how much longer a unit lasts, so it cannot be {time:g}."
            )
        return f"R({time:.10g})" if age is None else f"R({time:.10g}, given={age:.10g})"

    return _features("reliability", "time", time, stem, at, given, modes)


@checks_options
def hazard(time: Numbers, at: Condition | None = None, modes: Modes = None) -> Quantity:
    """The failure rate at `time` among units that have reached it; for counts, P(X = t | X >= t)."""
    return _features("hazard", "time", time, "h({:.10g})".format, at, modes=modes)


@checks_options
def mean(at: Condition | None = None, given: Numbers | None = None, modes: Modes = None) -> Quantity:
    """The mean life, or the mean life left to a unit that has outlived the age `given`.

    It is infinite where the tail is too heavy to have one.
    """

    def stem(_: float, age: float | None = None) -> str:
        return "mean" if age is None else f"mean(given={age:.10g})"

    return _features("mean", "", 0.0, stem, at, given, modes)


@checks_options
def replacement_age(
    planned: Numbers, failure: Numbers, at: Condition | None = None, modes: Modes = None
) -> Quantity:
    """The age at which to replace a working part, so that the long-run cost per unit of time is least.

    A replacement in good time costs `planned`, and one after a failure costs `failure`, all told. The age a
    minimises (planned S(a) + failure F(a)) / ∫₀ᵃ S. It is infinite where running to failure costs least, as
    it does without wear-out. Lists of costs give a quantity for each pair.

    >>> replacement_age(planned=1, failure=5)
    Quantity('replacement_age(planned=1, failure=5)')
    """
    at, each = as_condition(at) or None, []
    for low, high in product(_numbers(planned, "planned cost"), _numbers(failure, "failure cost")):
        if not 0 < low < high:
            raise DataError(
                "Replacing a working part can pay only if the planned cost is above 0 and below that of a "
                f"failure, which includes the part; got planned={low:g} and failure={high:g}."
            )
        stem = f"replacement_age(planned={low:.10g}, failure={high:.10g}){_by(modes)}"
        each.append(
            Feature(stem + at_text(at), "replacement", low / (high - low), at, stem, None, as_modes(modes))
        )
    return _gathered(each, _is_several(planned) or _is_several(failure), at)


@checks_options
def cause(mode: Modes, time: Numbers | None = None, at: Condition | None = None) -> Quantity:
    """The chance that a unit of a series fails by this mode: by `time`, or ever.

    The parts of an unnamed series are the modes 1, 2, ... Lists give a quantity for each mode and time.

    >>> cause("seal", 3000)
    Quantity('cause(seal, 3000)')
    """
    at, each = as_condition(at) or None, []
    ends = [np.inf] if time is None else _numbers(time, "time")
    for one, end in product(as_modes([] if mode is None else mode) or (), ends):
        stem = f"cause({one})" if time is None else f"cause({one}, {end:.10g})"
        each.append(Feature(stem + at_text(at), "cause", end, at, stem, None, (one,)))
    return _gathered(each, _is_several(mode) or _is_several(time), at)


@checks_options
def acceleration_factor(use: Condition, test: Condition) -> Quantity:
    """How many times longer life is at `use` than at `test`."""
    use, test = as_condition(use), as_condition(test)
    if not use or not test:
        raise DataError('An acceleration factor needs two conditions, such as use={"temp_c": 40}.')
    if history_in(use) or history_in(test):
        raise DataError(
            "An acceleration factor compares two steady conditions. Under a history, ask for a life, such as "
            "jr.quantile(0.5, at=history)."
        )
    return Factor(factor_name(use, test), use, test)


def quantity(
    function: Callable[[Mapping[str, Any]], Any], name: str | None = None, range: str = "real"
) -> Quantity:
    """Any function of the parameters by name, written with `jax.numpy`. Its `range` sets its link scale.

    `range` is "real", "positive" or "probability".
    """
    if not callable(function):
        raise DataError(f"A quantity is made from a function of the parameters, not from {function!r}.")
    if range not in RANGES:
        raise unknown("range", range, RANGES)
    name = name or getattr(function, "__name__", "<lambda>").replace("<lambda>", "quantity")
    # Compiled code is kept by identity. A new wrapper keeps it from outliving what the function closed over.
    return OwnQuantity(name, lambda p: function(p), RANGES[range])


def _features(
    kind: str,
    what: str,
    values: Any,
    stem: Callable[..., str],
    at: Any,
    given: Any = None,
    modes: Modes = None,
) -> Quantity:
    """One quantity for a number, and several for a list of them, or of ages. `stem` takes any age too."""
    at, each = as_condition(at) or None, []
    for x, age in product(_numbers(values, what), [None] if given is None else _numbers(given, "age")):
        name = (stem(x) if age is None else stem(x, age)) + _by(modes)
        each.append(Feature(name + at_text(at), kind, x, at, name, age, as_modes(modes)))
    return _gathered(each, _is_several(values) or _is_several(given), at)


def _gathered(each: Sequence[Feature], several: bool, at: Condition | None) -> Quantity:
    return (
        Several(f"[{', '.join(one.stem for one in each)}]{at_text(at)}", tuple(each)) if several else each[0]
    )


def _is_several(values: Any) -> bool:
    return isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) == 1


def _numbers(values: Any, what: str) -> list[float]:
    if not (numbers := [_number(each, what) for each in (values if _is_several(values) else [values])]):
        raise DataError(f"The list of {what}s is empty.")
    return numbers


def _number(value: Any, name: str) -> float:
    value = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise DataError(f"The {name} must be one finite number, or a list of them, not {value!r:.60}.")
    return float(value)


def _by(modes: Modes) -> str:
    return "" if (names := as_modes(modes)) is None else f" by {' + '.join(names)}"
