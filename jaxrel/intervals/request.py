"""The options of an interval, checked."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from jaxrel.errors import DataError, unknown
from jaxrel.numerics import streams

SIDES = ("two-sided", "lower", "upper")
SCALES = ("link", "natural")
RESAMPLINGS = ("auto", "cases", "parametric", "weights")
_LEAST_TAIL = 2.0**-52


def whole(name: str, value: Any, least: int) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not least <= int(value) < 2**63:
        raise DataError(f"`{name}` must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_level(level: Any) -> None:
    # A level within rounding of 0 or 1 would leave a tail of exactly 1.
    if not isinstance(level, Real) or not _LEAST_TAIL < float(level) < 1 - _LEAST_TAIL:
        raise DataError(f"The level lies between 0 and 1, such as 0.95, not at {level!r}.")


@dataclass(frozen=True)
class Request:
    level: float = 0.95
    side: str = "two-sided"
    scale: str = "link"
    resampling: str = "auto"
    resamples: int = 2000
    seed: int = 0

    def __post_init__(self) -> None:
        check_level(self.level)
        object.__setattr__(self, "level", float(self.level))
        for name, choices in (("side", SIDES), ("scale", SCALES), ("resampling", RESAMPLINGS)):
            if getattr(self, name) not in choices:
                raise unknown(name, getattr(self, name), choices)
        object.__setattr__(self, "resamples", whole("resamples", self.resamples, 2))
        object.__setattr__(self, "seed", whole("seed", self.seed, 0))

    @property
    def keys(self) -> np.ndarray:
        """The random stream of a single analysis, as a batch of one."""
        return streams.child(streams.root(self.seed), np.arange(1))

    @property
    def tails(self) -> np.ndarray:
        """For each limit wanted, the chance that the truth lies below it."""
        miss = 1 - self.level
        return np.array(
            {"two-sided": [miss / 2, 1 - miss / 2], "lower": [miss], "upper": [self.level]}[self.side]
        )
