"""What a planned test can be expected to show, and what it costs to plan it wrongly."""

from typing import Any, NamedTuple

import numpy as np

from jaxrel.errors import DataError
from jaxrel.figures.axes import GUIDE, Axes, axes, finish, log_axis, plain, rounded

# Plans that need more than this many times the units are out of the question, and out of the picture.
_WORST_SHOWN = 3.0
_COST = "Units for the same precision (planned = 1)"


class Costs(NamedTuple):
    """Variances over that of the plan as guessed."""

    # Other lowest levels, with their own best shares and with the plan's.
    lowest: np.ndarray
    reshared: np.ndarray
    same_shares: np.ndarray
    chosen: float
    # True slopes over the guess, under the plan and under the one that would have been best.
    slopes: np.ndarray
    this_plan: np.ndarray
    best_plan: np.ndarray


def accelerated_costs(costs: Costs, stress: str, quantity: str, pair: Any = None) -> np.ndarray:
    from matplotlib import pyplot

    if pair is None:
        figure, pair = pyplot.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
        figure.suptitle(plain(f"Planning for {quantity}"))
    if np.shape(pair) != (2,):
        raise DataError("This plot has two panels, so it takes two axes.")
    choice, guess = pair
    choice.plot(costs.lowest, costs.reshared, label="With the best shares for it")
    choice.plot(costs.lowest, costs.same_shares, "--", label="With the plan's shares")
    choice.plot(costs.chosen, 1, "ko", label=f"The plan: {rounded(costs.chosen)}", clip_on=False)
    shown = np.flatnonzero(costs.reshared <= _WORST_SHOWN)
    ends = costs.lowest[[max(shown[0] - 1, 0), min(shown[-1] + 1, len(costs.lowest) - 1)]]
    choice.set(xlim=sorted(ends), ylim=(0.9, _WORST_SHOWN))
    finish(choice, "A worse choice", f"Lowest level of {stress}", _COST)

    guess.plot(100 * costs.slopes, costs.best_plan, label="The best plan, had you known")
    guess.plot(100 * costs.slopes, costs.this_plan, "--", label="This plan")
    guess.plot(100, 1, "ko", label="The guess")
    guess.set_ylim(bottom=0, top=min(guess.get_ylim()[1], 2 * _WORST_SHOWN))
    finish(guess, "A wrong guess", "True slope, % of the guess (same life at the highest level)", _COST)
    return np.asarray(pair)


def operating_characteristic(
    failing: np.ndarray,
    chances: np.ndarray,
    allowed: float,
    mission: float,
    rule: str,
    ax: Axes | None = None,
) -> Axes:
    ax = axes(ax)
    ax.plot(100 * failing, 100 * chances)
    ax.axvline(100 * allowed, linestyle="--", label=f"The requirement: {rounded(100 * allowed)}%", **GUIDE)
    ax.set(xlim=100 * failing[[0, -1]], ylim=(0, 102))
    log_axis(ax, "x")
    return finish(ax, rule, f"True share failing by {mission:g} (%)", "Chance of passing (%)", "lower left")
