"""What every kind of interval returns."""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxrel.intervals.inference import Inference
from jaxrel.intervals.replicates import Replicates


class Limits(NamedTuple):
    # [group, limit], as values of the quantity; NaN where there is none.
    values: np.ndarray
    # Refits with no value, for each group.
    failed: np.ndarray | int = 0
    notes: tuple[str, ...] = ()

    def from_quantiles(self, replicates: Replicates, tails: np.ndarray) -> "Limits":
        """With the failures of the resamples that gave these limits, and a note if those are too few."""
        text = "A limit rests on the most extreme resample, so it is too near. Use more resamples."
        notes = self.notes + note(replicates.too_few_for(tails), text)
        return Limits(self.values, replicates.failed, notes)


# From the inference and, for each limit, the chance that the truth lies below it.
Method = Callable[[Inference, np.ndarray], Limits]


def z(tails: np.ndarray) -> np.ndarray:
    return np.array([NormalDist().inv_cdf(tail) for tail in tails])


def note(condition: np.ndarray, text: str) -> tuple[str, ...]:
    return (text,) if np.any(condition) else ()


def with_fallback(
    inference: Inference, formula: Callable[[Inference], np.ndarray], unusable: np.ndarray
) -> Limits:
    """`formula` on the working scale, but on the natural one, cut to the range, where that is `unusable`."""
    with np.errstate(invalid="ignore"):
        values = inference.natural(formula(inference))
        if not unusable.any():
            return Limits(values)
        range = inference.target.range
        natural = np.clip(formula(inference.on_natural_scale), range.lowest, range.highest)
    text = "Some values are infinite on the link scale, so the natural scale was used, cut to the range."
    if np.isnan(natural[unusable]).any():
        text = "Some values are infinite, so they have no mean or spread. Use percentile or profile."
    return Limits(np.where(unusable[:, None], natural, values), notes=(text,))
