"""Optimal and compromise accelerated tests, for any family and quantity."""

from typing import Any

import numpy as np

from jaxrel import plans
from jaxrel.errors import DataError
from jaxrel.model.formula.conditions import history_in, in_words
from jaxrel.options import checks_options
from jaxrel.planning import arguments
from jaxrel.planning.accelerated_test import AcceleratedTest
from jaxrel.planning.guess import Guess, as_model, fixed_names, require_estimable
from jaxrel.planning.optimum import Search
from jaxrel.planning.stress_range import StressRange
from jaxrel.plans import checks
from jaxrel.quantities.names import one_quantity
from jaxrel.quantities.unbound import Condition, design_at


@checks_options
def accelerated(
    model: Any,
    quantity: Any,
    *,
    use: Condition,
    highest: Condition,
    stop: float,
    units: int = 100,
    middle: float = 0.0,
    fixed: Any = None,
) -> AcceleratedTest:
    """The test that estimates `quantity` at `use` best, with every unit run until it fails or until `stop`.

    It keeps the `highest` level, and chooses the lowest and its share to minimise the large-sample variance.
    A compromise puts the share `middle` halfway between them, in the formula's units, where it can show
    that the formula is wrong. `fixed` names the parameters that will be taken as known.

    >>> import jaxrel as jr
    >>> guess = jr.Model("weibull", formula="arrhenius(temp_c)", coef=[-16.718, 0.726], shape=1.667)
    >>> best = accelerated(guess, "B10", use={"temp_c": 50}, highest={"temp_c": 120}, stop=183, units=300)
    >>> [round(level) for level in best.levels], best.units
    ([95, 120], [212, 88])
    """
    stresses = StressRange.of(as_model(model), use, highest)
    model, stop = stresses.model, arguments.time_of("stop", stop, stresses.model.family)
    if not 0 <= (middle := arguments.number("middle", middle)) < 1:
        raise DataError(f"middle is the share of units at the middle level, such as 0.2, not {middle:g}.")
    if (units := checks.whole("units", units)) < (levels := 3 if middle else 2):
        raise DataError(f"A test at {levels} levels needs at least {levels} units, not {units}.")
    guess = Guess.of(model, stresses.ends, [*fixed_names(model, fixed), *stresses.idle_columns()])
    wanted = one_quantity(quantity).under(stresses.use)
    at = wanted.condition
    if history_in(at):
        raise DataError(
            "An accelerated plan is for life at one steady condition of use. For life under a duty profile, "
            "try Levels plans with jr.planning.units."
        )
    if at and np.any(design_at(guess.formula, at) != stresses.ends[0]):
        raise DataError(
            f"The quantity is at {in_words(at)}, and use is at {in_words(stresses.use)}. "
            "Give the condition once, as use."
        )
    target = wanted.bind(guess.theta_map, guess.formula)
    _require_failures(guess, stresses, stop, units)
    search = Search(guess, stresses, plans.TypeI(1, stop), guess.sensitivity(target).gradient, middle)
    best = search.best()
    require_estimable(search.information(best.positions, np.full(levels, 1 / levels)), guess)
    return AcceleratedTest.of(search, best, wanted, target, units)


def _require_failures(guess: Guess, stresses: StressRange, stop: float, units: int) -> None:
    at_use, at_highest = guess.log_survival(np.full(2, stop), stresses.ends)
    highest = f"{stresses.name}={stresses.highest:g}"
    if at_highest > at_use:
        raise DataError(
            f"Under this guess units last longer at {highest} than in use, so nothing is accelerated. "
            "Check the sign of the stress's coefficient, and that use and highest are the right way round."
        )
    if units * (failing := -np.expm1(at_highest)) < 1:
        raise DataError(
            f"Next to nothing would fail in this test: {units * failing + 0:.2g} of the {units:,} units by "
            f"{stop:g}, even with all of them at {highest}. It needs a later stop, more stress or more units."
        )
