"""How stress changes over the life of a unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from typing import Any, Self

import numpy as np

from jaxrel.errors import DataError, unknown

Value = float | str
# A longer history is abridged in words.
_MOST_SHOWN = 6
_EXAMPLE = "jr.History.steps(start=[0, 48], voltage=[110, 140])"


@dataclass(frozen=True, repr=False)
class History:
    """Covariates that change with time, in pieces. The last piece lasts for ever.

    Make one with `steps`, `ramp` or `linear`. It is the `history=` of a step test, the stress of
    `plans.Under`, or the `at=` of a life under a duty profile. A failure at the very time of a change
    belongs to the piece that ends there.

    >>> History.steps(start=[0, 48, 72], voltage=[110, 140, 170])
    History(voltage=110 from 0, 140 from 48, 170 from 72)
    >>> History.ramp(voltage=(4, 0.02)).at(100)
    {'voltage': 6.0}
    """

    start: tuple[float, ...]
    # For each covariate: its value at the start of each piece, and its change per unit of time there.
    values: tuple[tuple[str, tuple[Value, ...]], ...]
    rates: tuple[tuple[str, tuple[float, ...]], ...] = ()

    @classmethod
    def steps(cls, start: Any, **stresses: Any) -> Self:
        """Each stress has a value for each `start`, or one for all. Values are numbers or categories."""
        return cls._checked(start, stresses, {})

    @classmethod
    def ramp(cls, **stresses: Any) -> Self:
        """Each stress is a pair, its value at time 0 and its rate, or one value that holds throughout."""
        pairs = {name: list(each) for name, each in stresses.items() if _is_list(each)}
        if not pairs or any(len(each) != 2 for each in pairs.values()):
            raise DataError(
                "A ramp is the value at time 0 and its rate, as in History.ramp(voltage=(4, 0.02))."
            )
        values = stresses | {name: each[0] for name, each in pairs.items()}
        return cls._checked([0.0], values, {name: each[1] for name, each in pairs.items()})

    @classmethod
    def linear(cls, time: Any, **stresses: Any) -> Self:
        """Straight lines join the values at each `time`, and the last value holds from then on."""
        corners = cls._checked(time, stresses, {})
        varied = {name: _numbers(name, each) for name, each in corners.values if len(set(each)) > 1}
        rates = {name: [*np.diff(each) / np.diff(corners.start), 0.0] for name, each in varied.items()}
        return cls._checked(corners.start, dict(corners.values), rates)

    @classmethod
    def _checked(cls, start: Any, values: Mapping[str, Any], rates: Mapping[str, Any]) -> Self:
        times = _numbers("A history's times", start if _is_list(start) else [start])
        if not times or times[0] != 0:
            raise DataError(f"A history begins at time 0, when the units are new, as in {_EXAMPLE}.")
        for early, late in pairwise(times):
            if late <= early:
                raise DataError(f"A history's times must rise, and {late:g} follows {early:g}.")
        if not values:
            raise DataError(f"A history needs a stress, as in {_EXAMPLE}.")

        def spread(name: str, given: Any) -> list[Any]:
            cells = list(given) if _is_list(given) else [given] * len(times)
            if len(cells) != len(times):
                raise DataError(f"The history has {len(times)} times, but {len(cells)} values of {name}.")
            return cells

        held: dict[str, tuple[Value, ...]] = {}
        for name, given in values.items():
            cells = spread(name, given)
            labelled = name not in rates and all(isinstance(cell, str) for cell in cells)
            held[name] = tuple(map(str, cells)) if labelled else _numbers(name, cells)
        for name in rates.keys() - held.keys():
            raise unknown("stress with a rate,", name, held)
        slopes = {name: _numbers(f"The rate of {name}", spread(name, each)) for name, each in rates.items()}
        return cls(times, tuple(held.items()), tuple(each for each in slopes.items() if any(each[1])))

    @property
    def names(self) -> tuple[str, ...]:
        """The covariates that it sets."""
        return tuple(name for name, _ in self.values)

    def at(self, time: float) -> dict[str, Value]:
        """The condition at one time."""
        piece, rates = max(int(np.searchsorted(self.start, time)) - 1, 0), dict(self.rates)
        since = time - self.start[piece]
        return {
            name: float(each[piece]) + rates[name][piece] * since if name in rates else each[piece]
            for name, each in self.values
        }

    def renamed(self, names: Mapping[str, str]) -> Self:
        """Those of its covariates that are in `names`, under the names given there."""
        values, rates = (
            tuple((names[name], each) for name, each in part if name in names)
            for part in (self.values, self.rates)
        )
        return replace(self, values=values, rates=rates)  # type: ignore[arg-type]

    def in_words(self, name: str) -> str:
        """The course of one covariate."""
        values, rates = dict(self.values)[name], dict(self.rates).get(name, (0.0,) * len(self.start))
        pieces = [
            (value if isinstance(value, str) else f"{value:.10g}") + f"{rate:+.6g}/unit time" * bool(rate)
            for value, rate in zip(values, rates, strict=True)
        ]
        if len(set(pieces)) == 1 and (len(pieces) == 1 or not any(rates)):
            return pieces[0]
        words = [f"{piece} from {start:.10g}" for piece, start in zip(pieces, self.start, strict=True)]
        if len(words) > _MOST_SHOWN:
            words = [*words[:2], f"{len(words) - 3:,} more", words[-1]]
        return ", ".join(words)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON and TOML."""
        values, rates = ({name: list(each) for name, each in part} for part in (self.values, self.rates))
        return {"kind": "pieces", "start": list(self.start), "values": values, "rates": rates}

    @classmethod
    def from_dict(cls, saved: Any) -> Self:
        """Undoes `to_dict`. It also takes the keywords of `steps`, `ramp` or `linear`, by `kind`."""
        if not isinstance(saved, Mapping):
            raise DataError(
                f"A history is a table such as {{start = [0, 48], volts = [5, 7]}}, not {saved!r:.60}."
            )
        given = dict(saved)
        kind, first = str(given.pop("kind", "steps")), {"steps": "start", "linear": "time", "pieces": "start"}
        if kind == "ramp":
            return cls.ramp(**given)
        if kind not in first:
            raise unknown("kind of history", kind, ["steps", "ramp", "linear"])
        if first[kind] not in given:
            raise DataError(f"The history needs `{first[kind]}`, the time of each change.")
        if kind == "pieces":
            return cls._checked(given["start"], dict(given.get("values", {})), dict(given.get("rates", {})))
        return cls.steps(**given) if kind == "steps" else cls.linear(**given)

    def __str__(self) -> str:
        return "; ".join(f"{name}={self.in_words(name)}" for name in self.names)

    def __repr__(self) -> str:
        return f"History({self})"


@dataclass(frozen=True, repr=False)
class Histories:
    """One history for all units, or one for each value of the column `by`."""

    each: tuple[History, ...]
    keys: tuple[Any, ...] = ()
    by: str | None = None

    @classmethod
    def of(cls, history: Any, by: Any = None) -> Self:
        if isinstance(history, cls) and by is None:
            return history
        if isinstance(history, History):
            if by is not None:
                raise DataError(
                    f"With a history for each value of {by}, give a dict: {{value: History, ...}}."
                )
            return cls((history,))
        several = isinstance(history, Mapping) and len(history) > 0
        if not several or not all(isinstance(each, History) for each in history.values()):
            raise DataError(f"A history is {_EXAMPLE}, a ramp, or a dict of them, not {history!r:.60}.")
        if not isinstance(by, str):
            raise DataError(
                "With several histories, name the column that says which is each unit's: history_by=."
            )
        (key, first), *others = history.items()
        for other, each in others:
            if set(each.names) != set(first.names):
                raise DataError(
                    f"Every history must set the same stresses, but that of {key!r} sets "
                    f"{', '.join(first.names)} and that of {other!r} sets {', '.join(each.names)}."
                )
        if by in first.names:
            raise DataError(f"{by} chooses each unit's history, so no history can set it.")
        keys = (key.item() if isinstance(key, np.generic) else key for key in history)
        return cls(tuple(history.values()), tuple(keys), by)

    @property
    def names(self) -> tuple[str, ...]:
        return self.each[0].names

    @property
    def given(self) -> History | dict[Any, History]:
        """As a user would give it."""
        return self.each[0] if self.by is None else dict(zip(self.keys, self.each, strict=True))

    def to_dict(self) -> dict[str, Any]:
        if self.by is None:
            return {"history": self.each[0].to_dict()}
        tables = {str(key): each.to_dict() for key, each in zip(self.keys, self.each, strict=True)}
        return {"history": tables, "by": self.by}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        tables, by = saved["history"], saved.get("by")
        if by is None or not isinstance(tables, Mapping):
            return cls.of(History.from_dict(tables), by)
        return cls.of({key: History.from_dict(each) for key, each in tables.items()}, by)

    def __repr__(self) -> str:
        return repr(self.given) + (f" by {self.by}" if self.by else "")


def _is_list(given: Any) -> bool:
    return np.iterable(given) and not isinstance(given, str | Mapping)


def _numbers(what: str, cells: Any) -> tuple[float, ...]:
    numbers = [cell.item() if getattr(cell, "shape", None) == () else cell for cell in cells]
    for cell in numbers:
        if not isinstance(cell, Real) or not math.isfinite(cell):
            raise DataError(f"{what}: {cell!r:.40} is not a finite number.")
    return tuple(map(float, numbers))
