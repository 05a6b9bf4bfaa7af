"""The modified root r* as a rising function of the signed root r, from its values on fixed rungs.

The rungs are the same at every level, so limits are monotone in the level. None is at r = 0, where the
formula is 0/0. The correction r* − r is nearly a straight line, and a cubic joins its values.
"""

from collections.abc import Callable

import numpy as np

# The rungs are at r = ±0.5, ±1.5 and so on. A tail of 2⁻⁵² is at 8.2, and r may have to go further than r*.
_SPACING, _EACH_WAY = 1.0, 16
_RUNGS = _SPACING * (np.arange(-_EACH_WAY, _EACH_WAY) + 0.5)
# So many on each side are always climbed, as the cubics in the middle need them.
_LEAST = 2
# A cubic is inverted through this many points.
_POINTS = np.linspace(0, 1, 129)

# From groups and r, to r* or NaN.
Modified = Callable[[np.ndarray, np.ndarray], np.ndarray]


def climb(modified: Modified, wanted: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """r* [group, rung] in the `wanted` groups, out to where it passes the goals.

    It is NaN from the first rung on each side at which it has no value or has turned back.
    """
    values = np.full((len(wanted), 2, _EACH_WAY), np.nan)
    heading, height = np.array([-1.0, 1.0]), _RUNGS[_EACH_WAY:]
    aim = np.array([-goals.min(), goals.max()])
    tried = np.zeros(values.shape, bool)
    # One batch takes the rungs that r itself would need.
    fresh = wanted[:, None, None] & ((height - _SPACING < aim[:, None]) | (np.arange(_EACH_WAY) < _LEAST))
    while fresh.any():
        group, side, rung = np.nonzero(fresh)
        values[fresh] = heading[side] * modified(group, heading[side] * height[rung])
        tried |= fresh
        inner = np.concatenate([-values[:, ::-1, :1], values[..., :-1]], axis=-1)
        values[~np.logical_and.accumulate(~np.isnan(values) & ~(values <= inner), axis=-1)] = np.nan
        fresh = np.zeros_like(fresh)
        fresh[..., 1:] = (values[..., :-1] < aim[:, None]) & ~tried[..., 1:]
    return np.concatenate([-values[:, 0, ::-1], values[:, 1]], axis=1)


def invert(values: np.ndarray, goal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each lane of `climb`'s values, the r at which r* is `goal`, and whether that is between rungs.

    Past the last rung the correction keeps its last value, and with no rung it is 0.
    """
    lanes, known = np.arange(len(goal)), ~np.isnan(values)
    above = known.argmax(axis=1) + (values < goal[:, None]).sum(axis=1)
    first, last = known.argmax(axis=1), len(_RUNGS) - 1 - known[:, ::-1].argmax(axis=1)
    nearest = np.clip(above, first, last)
    r = goal - np.nan_to_num(values[lanes, nearest] - _RUNGS[nearest])
    between = (above > first) & (above <= last)
    r[between] = _on_cubic(values[between], above[between], goal[between])
    return r, between


def _on_cubic(values: np.ndarray, above: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """It passes through the rungs around the goal and the next two inward, so no outer rung moves it."""
    rungs = (above - 2 - np.sign(above - _EACH_WAY))[:, None] + np.arange(4)
    x, y = _RUNGS[rungs], np.take_along_axis(values, rungs, axis=1)
    known, r = ~np.isnan(y), _RUNGS[above - 1, None] + _SPACING * _POINTS
    curve = np.zeros(r.shape)
    for i in range(4):
        term = np.where(known[:, i], y[:, i], 0.0)[:, None]
        for j in {0, 1, 2, 3} - {i}:
            term = term * np.where(known[:, j, None], (r - x[:, j, None]) / ((i - j) * _SPACING), 1.0)
        curve += term
    curve = np.maximum.accumulate(curve, axis=1)
    lanes, after = np.arange(len(goal)), np.clip((curve < goal[:, None]).sum(axis=1), 1, len(_POINTS) - 1)
    low, high = curve[lanes, after - 1], curve[lanes, after]
    share = np.clip((goal - low) / np.maximum(high - low, np.finfo(float).eps), 0, 1)
    return r[lanes, after - 1] + share * _SPACING * _POINTS[1]
