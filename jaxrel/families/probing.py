"""Checks that a user's function is a log survival function, and finds out how its parameters act."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.errors import DataError
from jaxrel.families.family import Curve, Domain
from jaxrel.runtime.settings import computing

SupportName = Literal["positive", "real", "counts"]
Point = dict[str, float]

_SIZE = 401
# Dense near 1, and out to 1e-300 and 1e300.
_TIMES = 10.0 ** (300 * np.sinh(np.linspace(-6, 6, _SIZE)) / np.sinh(6))
_GRIDS = {
    "positive": _TIMES,
    "real": np.concatenate([-_TIMES[::-2][:-1], [0.0], _TIMES[2::2]]),
    "counts": np.concatenate([np.arange(_SIZE // 2), np.floor(_SIZE // 2 * _TIMES[_SIZE // 2 :])]),
}
# Unremarkable values for each kind of parameter.
_TRIALS = {"positive": (1.3, 0.7, 1.9), "real": (0.3, -0.4, 0.6), "probability": (0.4, 0.6, 0.3)}
# Slack for a formula's rounding.
_ROUNDING = 1e-9
# Beyond this cumulative hazard a plain formula such as log(1 - F) is noise, so nothing is asked of it.
_DEEP = 18.0
# A tail that changes by this factor between 1e150 and 1e300 is slow, but has not stopped.
_STILL_MOVING = 1.001


class Traits(NamedTuple):
    support: SupportName
    direction: int
    locations: tuple[str, ...]
    rescalable: bool


class Probe:
    """Evaluates a function on fixed grids. Needs float64 switched on."""

    def __init__(self, name: str, params: Mapping[str, Domain], log_sf: Curve) -> None:
        self.name, self.params, self.log_sf = name, params, log_sf
        self.points = [
            {
                key: _TRIALS[d.name][(trial + i) % 3] * (1 - i / 50)
                for i, (key, d) in enumerate(params.items())
            }
            for trial in range(3)
        ]
        self._with_slope = jax.jit(lambda t, p: jax.jvp(lambda t: log_sf(t, p), (t,), (jnp.ones_like(t),)))

    def __call__(self, t: np.ndarray, point: Point) -> np.ndarray:
        return np.asarray(self._with_slope(t, point)[0])

    def refusal(self, reason: str, point: Point | None = None) -> DataError:
        where = f" (with {', '.join(f'{k} = {v:.3g}' for k, v in point.items())})" if point else ""
        return DataError(f"log_sf of {self.name!r} is not a log survival function: {reason}{where}.")

    def check_traces(self) -> None:
        point, t = self.points[0], jax.ShapeDtypeStruct(_TIMES.shape, float)
        try:
            result = jax.eval_shape(self.log_sf, t, point)
        except KeyError as error:
            raise self.refusal(f"it asks for {error}, and the parameters are {', '.join(point)}") from error
        except Exception as error:
            advice = "write it as log_sf(t, p) with jax.numpy, and jnp.where in place of if"
            raise self.refusal(f"JAX cannot trace it ({_first_line(error)}); {advice}") from error
        if getattr(result, "shape", None) != t.shape or result.dtype != t.dtype:
            raise self.refusal("it must return one float64 number for each t")
        try:
            jax.eval_shape(jax.jacfwd(jax.jacfwd(self.log_sf, 1), 1), t, point)
        except Exception as error:
            advice = "the built-in families' log_sf, such as the gamma's, can be used inside it"
            raise self.refusal(
                f"JAX cannot differentiate it twice ({_first_line(error)}); {advice}"
            ) from error

    def detect_support(self) -> SupportName:
        """Real if some probability lies below zero and none is lost at minus infinity."""
        grid = _GRIDS["real"]
        for point in self.points:
            values = self(grid, point)
            left = values[(grid < -1) & ~np.isnan(values)]
            if values[_SIZE // 2] < -_ROUNDING and left.size and abs(left[0]) < _ROUNDING:
                return "real"
        return "positive"

    def check_curve(self, support: SupportName, point: Point) -> None:
        grid = _GRIDS[support]
        values, slopes = (np.asarray(v) for v in self._with_slope(grid, point))
        known = np.flatnonzero(~np.isnan(values))
        if not known.size:
            raise self.refusal("it is NaN everywhere", point)
        # Overflow may give NaN at the extremes, once the curve has reached its limits.
        deep = np.flatnonzero(values < -_DEEP)
        first, last = known[0], deep[0] if deep.size else known[-1]
        t, v = grid[first : last + 1], values[first : last + 1]
        if (v > _ROUNDING).any():
            at = int(np.argmax(np.where(v > _ROUNDING, -np.abs(np.log(np.abs(t) + 1e-300)), -np.inf)))
            raise self.refusal(f"it is positive, {v[at]:.3g} at t = {t[at]:.3g}, so S exceeds 1", point)
        if np.isnan(v).any():
            raise self.refusal(f"it is NaN at t = {t[np.isnan(v)][0]:.3g}", point)
        rises = np.flatnonzero(v[1:] > v[:-1] * (1 - 1e3 * _ROUNDING) + _ROUNDING)
        if rises.size or (values[last:] > -_DEEP / 2).any() and deep.size:
            at = rises[0] if rises.size else -1
            raise self.refusal(f"it increases after t = {t[at]:.3g}", point)
        inner = np.searchsorted(grid, -1e150 if support == "real" else 1e-150)
        starts_at_zero = v[0] > -1e3 * _ROUNDING or values[inner] < _STILL_MOVING * v[0]
        if first > 0 and (support == "counts" or not starts_at_zero):
            raise self.refusal(f"it is NaN at t = {grid[first - 1]:.3g}", point)
        if support != "counts" and not starts_at_zero:
            raise self.refusal(f"it must start from 0, but is {v[0]:.3g} at t = {t[0]:.3g}", point)
        if not deep.size and not v[-1] < _STILL_MOVING * values[np.searchsorted(grid, 1e150)]:
            if last < _SIZE - 1 and t[-1] < 1e6:
                raise self.refusal(f"it is NaN at t = {grid[last + 1]:.3g}", point)
            raise self.refusal(f"it must fall to minus infinity, but levels off at {v[-1]:.3g}", point)
        if support != "counts" and not (slopes[first : last + 1] < 0).any():
            raise self.refusal("it falls only in steps; for counts, pass discrete=True", point)

    def moved(self, point: Point, key: str, step: float) -> Point:
        domain = self.params[key]
        return {**point, key: float(domain.from_real(domain.to_real(point[key]) + step))}

    def agree(self, grid: np.ndarray, moved_grid: np.ndarray, key: str, step: float) -> bool:
        """Whether a step in one parameter does nothing but move each time to its place in `moved_grid`."""
        for point in self.points:
            before, after = self(grid, point), self(moved_grid, self.moved(point, key, step))
            bulk = (before < -1e-4) & (before > -_DEEP / 2)
            if not np.allclose(after[bulk], before[bulk], rtol=1e3 * _ROUNDING, atol=0):
                return False
        return True

    def direction(self, grid: np.ndarray, key: str) -> int:
        """1 if life grows with the parameter, else -1."""
        point = self.points[0]
        before, after = (np.exp(np.minimum(self(grid, p), 0)) for p in (point, self.moved(point, key, 0.5)))
        return 1 if np.nansum(after - before) > 0 else -1


def _first_line(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0].rstrip('.')}"


def examine(
    name: str, params: Mapping[str, Domain], log_sf: Curve, scale: str | None, support: SupportName | None
) -> Traits:
    """Raises DataError, with the reason, unless `log_sf` is a log survival function at a few trial points."""
    with computing():
        probe = Probe(name, params, log_sf)
        probe.check_traces()
        support = support or probe.detect_support()
        grid = _GRIDS[support]
        for point in probe.points:
            probe.check_curve(support, point)
        for key in params:
            if probe.agree(grid, grid, key, 0.5):
                raise DataError(f"log_sf of {name!r} does not depend on {key!r}, so no data could settle it.")
        shifts = [key for key, domain in params.items() if domain.name == "real" and support == "real"]
        locations = tuple(key for key in shifts if probe.agree(grid, grid + 0.5, key, 0.5))
        if scale is None:
            return Traits(support, 1, locations, False)
        direction = probe.direction(grid, scale)
        stretches = support == "positive" and probe.agree(grid, grid * np.exp(0.5), scale, direction * 0.5)
        return Traits(support, direction, locations, stretches or support == "real" and bool(locations))
