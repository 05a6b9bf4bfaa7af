"""The units that a precision takes: n = z² v / w², for the variance v of one unit and the half-width w."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from jaxrel import plans
from jaxrel.errors import DataError
from jaxrel.model.formula.changing import Changing
from jaxrel.model.formula.several import variables_in
from jaxrel.options import checks_options
from jaxrel.planning import arguments
from jaxrel.planning.guess import Guess, as_model, fixed_names, require_estimable, solved
from jaxrel.plans.kinds import stop_rule
from jaxrel.quantities.life import quantile
from jaxrel.quantities.names import bind_all, one_quantity
from jaxrel.quantities.target import POSITIVE, PROBABILITY, Target
from jaxrel.quantities.unbound import Condition
from jaxrel.truth.model import Model

_MOST_UNITS = 10**15
# With a smaller share failing, a test would need millions of units to see a single failure.
_HARDLY_ANY = 1e-6


@checks_options
def units(
    model: Any,
    plan: plans.Plan,
    quantity: Any,
    *,
    ratio: float | None = None,
    margin: float | None = None,
    level: float = 0.95,
    at: Condition | None = None,
    fixed: Any = None,
) -> int:
    """The fewest units with which the two-sided interval for `quantity` is expected to be this narrow.

    `ratio` is the upper limit over the estimate. Or `margin` is the most by which either limit may differ
    from it, which suits a reliability. `plan` shows the kind of test, at any size: `TypeI(1, 250)` ends at
    250, and `TypeII(10, 4)` when 40% have failed. `fixed` names the parameters that will be taken as known.

    >>> import jaxrel as jr
    >>> units(jr.Model("weibull", shape=1.5, scale=2000), jr.plans.TypeI(1, 1000), "B10", ratio=1.5)
    76
    """
    z = -NormalDist().inv_cdf((1 - arguments.share("level", level)) / 2)
    model = as_model(model)
    changing = isinstance(plan, plans.Under) or isinstance(model.formula, Changing)
    if variables_in(model.formula) and isinstance(plan, plans.Plan) and not (plan.covariates or changing):
        raise DataError(
            f"Life depends on {', '.join(variables_in(model.formula))}, so give the test's conditions in a "
            "Levels plan; or, for a test at one condition, plan for model.at(condition)."
        )
    model = model._under(plan)
    if plan.misranked:
        raise DataError(
            "A likelihood fit takes ranks as perfect, so under imperfect ones more units do not remove its "
            "error. Try sizes with jr.study, or plan with correlation=1."
        )
    model._schedule(plan)
    plan = plans.without_history(plan)
    formula, each = model._bound(None)[1], plan.plans if isinstance(plan, plans.Levels) else (plan,)
    design = None if formula is None else formula.matrix(plan.covariates, len(each))
    guess = Guess.of(model, design, fixed_names(model, fixed))
    (target,) = bind_all(one_quantity(quantity), guess.theta_map, formula, at)
    linked, gradient = guess.sensitivity(target)
    width = _half_width(target, linked, ratio, margin)
    _require_failures(guess, each, design)
    changing = isinstance(formula, Changing)
    information = guess.information(plan if changing else _at_large(plan, model), design) / plan.units
    require_estimable(information, guess)
    needed = float(gradient @ solved(information, gradient)) * (z / width) ** 2
    if not needed < _MOST_UNITS:
        raise DataError(
            f"That precision in {target.name} would take over {_MOST_UNITS:.0e} units. Ask for less."
        )
    step = _step(plan, changing)
    return step * max(math.ceil(needed / step), 1)


def _half_width(target: Target, linked: float, ratio: Any, margin: Any) -> float:
    """On the link scale, where the interval is symmetric."""
    if (ratio is None) == (margin is None):
        raise DataError("Give either ratio, the upper limit over the estimate, or margin, their difference.")
    value = float(target.range.unlink(np.array(linked)))
    if ratio is not None:
        if (ratio := arguments.number("ratio", ratio)) <= 1:
            raise DataError(f"ratio is the upper limit over the estimate, so it is above 1, not {ratio:g}.")
        if target.range == POSITIVE:
            return math.log(ratio)
        if not 0 < ratio * value < target.range.highest:
            raise DataError(
                f"{target.name} is {value:g} under this guess, so no upper limit is {ratio:g} times that. "
                "Give margin, the most by which a limit may differ from the estimate."
            )
        limits = [ratio * value]
    else:
        if (margin := arguments.number("margin", margin)) <= 0:
            raise DataError(f"margin must be positive, not {margin:g}.")
        limits = [
            x for x in (value - margin, value + margin) if target.range.lowest < x < target.range.highest
        ]
        if not limits:
            raise DataError(
                f"Any test gives {target.name} to within {margin:g}. For 2 points in 100, give 0.02."
            )
    link = (
        NormalDist().inv_cdf
        if target.range == PROBABILITY
        else math.log
        if target.range == POSITIVE
        else float
    )
    if (width := min(abs(link(limit) - linked) for limit in limits)) == 0:
        raise DataError(f"That precision is beyond the digits of {target.name}. Ask for less.")
    return width


def _require_failures(guess: Guess, each: tuple[plans.Plan, ...], design: np.ndarray | None) -> None:
    ends = np.array([_end(plan) for plan in each])
    most = -np.expm1(guess.log_survival(ends, design).min()) if np.isfinite(ends).all() else 1.0
    if most < _HARDLY_ANY:
        raise DataError(
            f"Next to nothing would fail in this test: a share of {most + 0:.2g} by {ends.max():g}. Test for "
            "longer, or plan a demonstration test, which needs no failures."
        )


def _end(plan: Any) -> float:
    """The latest time at which the test can be running."""
    if stop_rule(plan) in ("last", "adaptive"):
        return np.inf
    end = plan.times if isinstance(plan, plans.Inspections) else getattr(plan, "stop", None)
    return np.inf if end is None else float(np.max(end))


def _at_large(plan: plans.Plan, model: Model, at: Condition | None = None) -> plans.Plan:
    """A large test that ends at a share of failures ends at that quantile, which a small one does not."""
    if isinstance(plan, plans.Levels):
        rows = ({name: column[i] for name, column in plan.covariates.items()} for i in range(len(plan.plans)))
        each = [_at_large(own, model, row) for own, row in zip(plan.plans, rows, strict=True)]
        return plans.Levels(plan.columns, each)
    if not isinstance(plan, plans.TypeII | plans.Hybrid):
        return plan
    variables = getattr(model.formula, "variables", ())
    at = {name: value for name, value in (at or {}).items() if name in variables}
    end = model.estimate(quantile(plan.failures / plan.n, at)) if plan.failures < plan.n else np.inf
    if isinstance(plan, plans.Hybrid):
        end = min(end, plan.stop) if plan.wait == "first" else max(end, plan.stop)
    return plans.TypeI(plan.n, end) if np.isfinite(end) else plans.Complete(plan.n)


def _step(plan: plans.Plan, changing: bool) -> int:
    """Ranked sets grow by whole cycles, and a scheme of ranks or removals by whole copies of the plan."""
    if isinstance(plan, plans.RankedSet):
        return plan.set_size
    each = plan.plans if isinstance(plan, plans.Levels) else (plan,)
    copied = any(isinstance(own, plans.Progressive | plans.Ranks | plans.RankedSet) for own in each)
    # Under a history, a test that counts its failures was not taken to its limit either.
    copied |= changing and any(isinstance(own, plans.TypeII | plans.Hybrid) for own in each)
    return plan.units if copied else 1
