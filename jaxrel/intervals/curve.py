"""A model's curves at one condition, with pointwise Wald bands."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxrel.families.family import Family
from jaxrel.fitting.curves import curves
from jaxrel.intervals.request import check_level
from jaxrel.model.parameters import ThetaMap

_LOGS = ("log_cdf", "log_sf", "log_pdf")


class Banded(NamedTuple):
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True, eq=False)
class Curve:
    theta_map: ThetaMap
    theta: np.ndarray
    cov: np.ndarray
    # One row of the formula's columns, or one for each argument.
    design: np.ndarray | None

    @property
    def family(self) -> Family:
        return self.theta_map.family

    def logs(self, time: Any) -> tuple[np.ndarray, np.ndarray]:
        """The log cdf, log survival and log density, and their slopes."""
        return curves(self.theta_map, self.theta, _LOGS, time, self.design, with_slopes=True)

    def time_at_hazard(self, hazard: Any) -> np.ndarray:
        return curves(self.theta_map, self.theta, ("time_at_hazard",), hazard, self.design, False)[0][0]

    def cdf(self, time: np.ndarray, level: float | None = None) -> Banded:
        from scipy.special import ndtr, ndtri_exp

        (log_cdf, log_sf, _), slopes = self.logs(time)
        early = log_cdf < log_sf
        tail = np.minimum(log_cdf, log_sf)
        with np.errstate(all="ignore"):
            score = np.where(early, 1, -1) * ndtri_exp(tail)
            rise = np.exp(tail + score**2 / 2) * np.sqrt(2 * np.pi)
            reach = rise * self._reach(np.where(early[:, None], slopes[0], slopes[1]), level)
            lower, upper = ndtr(score - reach), ndtr(score + reach)
        # Far in a tail Wald limits turn back, which a cdf cannot do.
        return Banded(np.exp(log_cdf), np.fmax.accumulate(lower), np.fmin.accumulate(upper[::-1])[::-1])

    def hazard(self, time: np.ndarray, level: float | None) -> Banded:
        (log,), (slopes,) = curves(self.theta_map, self.theta, ("log_hazard",), time, self.design, True)
        with np.errstate(all="ignore"):
            value, reach = np.exp(log), self._reach(slopes, level)
            most = 1.0 if self.family.discrete else np.inf
            return Banded(value, value / np.exp(reach), np.minimum(value * np.exp(reach), most))

    def quantile(self, share: float, size: int, level: float | None) -> Banded:
        """At each of `size` rows of the design. That of a count moves in steps, and has no band."""
        hazard, smooth = np.full(size, -np.log1p(-share)), not self.family.discrete
        (value,), (slopes,) = curves(
            self.theta_map, self.theta, ("time_at_hazard",), hazard, self.design, smooth
        )
        reach = self._reach(slopes, level)
        if self.family.support != "positive":
            return Banded(value, value - reach, value + reach)
        with np.errstate(all="ignore"):
            return Banded(value, value / np.exp(reach / value), value * np.exp(reach / value))

    def _reach(self, slopes: np.ndarray, level: float | None) -> np.ndarray:
        from scipy.special import ndtri

        if level is None:
            return np.zeros(len(slopes))
        check_level(level)
        variance = np.einsum("ij,jk,ik->i", slopes, self.cov, slopes)
        return ndtri((1 + level) / 2) * np.sqrt(np.maximum(variance, 0.0))
