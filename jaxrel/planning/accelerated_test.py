"""An accelerated plan: what to run, what to expect of it, and what it costs to be wrong."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxrel import plans
from jaxrel.options import checks_options
from jaxrel.output.page import Report, Table, number
from jaxrel.planning.guess import Guess, as_model, fixed_names, solved
from jaxrel.planning.optimum import GRID, LEAST_SHARE, Design, Search, whole_units
from jaxrel.quantities.target import Target
from jaxrel.quantities.unbound import Quantity

if TYPE_CHECKING:
    from jaxrel.planning.checking import PlanCheck

_LEVEL = 0.95
# A level that gives no failure more often than this is worth a note, and so is one that expects fewer than
# the 5 failures below which large-sample variances run low.
_RISKY, _FEW = 0.01, 5
# The true slopes that the plot tries, as multiples of the guess.
_SLOPES = np.linspace(0.6, 1.4, 9)


@dataclass(frozen=True, eq=False, repr=False)
class AcceleratedTest:
    """Each list has an entry for each of `levels`, which rise.

    `shares` and `variance` belong to the optimum: the variance is for one unit, on the quantity's link scale.
    `units` are the shares in whole units, and `failures` and `chance_of_none` are for those, as is
    `plan`. `failing` is the share of a level's units that is expected to fail by the stop.
    """

    levels: list[float]
    shares: list[float]
    variance: float
    units: list[int]
    failing: list[float]
    plan: plans.Levels
    _search: Search
    _best: Design
    _quantity: Quantity
    _target: Target

    @classmethod
    def of(cls, search: Search, best: Design, quantity: Quantity, target: Target, units: int) -> Self:
        """The plan that a search found. `planning.accelerated` calls it."""
        stresses, stop = search.stresses, search.unit.stop
        levels = np.array([stresses.stress(position) for position in best.positions])
        order = np.argsort(levels)
        best = best._replace(positions=best.positions[order], shares=best.shares[order])
        rising, counts = levels[order].tolist(), whole_units(best.shares, units).tolist()
        survival = [
            search.guess.log_survival(np.full(2, stop), stresses.design([x, x]))[0] for x in best.positions
        ]
        plan = plans.Levels(stresses.columns(rising), [plans.TypeI(count, stop) for count in counts])
        failing = (-np.expm1(survival)).tolist()
        return cls(
            rising, best.shares.tolist(), best.variance, counts, failing, plan, search, best, quantity, target
        )

    @property
    def failures(self) -> list[float]:
        """The number expected at each level."""
        return [count * share for count, share in zip(self.units, self.failing, strict=True)]

    @property
    def chance_of_none(self) -> list[float]:
        """The chance that a level gives no failure at all."""
        return [(1 - share) ** count for count, share in zip(self.units, self.failing, strict=True)]

    @property
    def se(self) -> float:
        """The large-sample standard error of `plan`, in its whole units, on the link scale."""
        return float(np.sqrt(self._search.variance(self._best.positions, np.array(self.units, float))))

    @property
    def fixed(self) -> dict[str, float]:
        """What to hold when fitting the test's data: what was known, and coefficients it cannot show."""
        return dict(self._search.guess.fixed)

    @property
    def table(self) -> Any:
        """A DataFrame with a row for each level."""
        import pandas as pd

        names = ("units", "failing", "failures", "chance_of_none")
        columns = {"level": self.levels, "share": self.shares} | {name: getattr(self, name) for name in names}
        return pd.DataFrame(columns)

    @property
    def notes(self) -> tuple[str, ...]:
        """Reasons to doubt the plan."""
        notes, name = [], self._search.stresses.name
        for level, share, failures, none in zip(
            self.levels, self.shares, self.failures, self.chance_of_none, strict=True
        ):
            where = f"{name} = {number(level)}"
            if share < 2 * LEAST_SHARE:
                notes.append(
                    f"The level {where} adds nothing to {self._target.name}. It keeps one unit so that the "
                    "formula can be fitted; a test without it would do as well."
                )
            elif none > _RISKY or failures < _FEW:
                notes.append(
                    f"At {where} only {failures:.2g} failures are expected, and none with a chance of "
                    f"{none:.2g}, so the variance may be far above the predicted one. check() shows it."
                )
        return tuple(notes)

    @checks_options
    def check(
        self,
        truth: Any = None,
        *,
        methods: Sequence[str] = ("profile",),
        level: float = _LEVEL,
        replications: int = 1000,
        resamples: int = 2000,
        seed: int = 0,
        progress: bool = True,
    ) -> "PlanCheck":
        """Simulates `plan`, under the guess or another `truth`, and scores the fits and their intervals.

        It gives a `Study` that also has `predicted_variance`, `simulated_variance`, `simulated_variance_se`
        and `left_out`.
        """
        from jaxrel.planning.checking import check

        model = self._search.stresses.model if truth is None else as_model(truth)._under(self.plan)
        formula, predicted, fixed = model._bound(None)[1], self.se**2, self.fixed
        if truth is not None:
            design = None if formula is None else formula.matrix(self.plan.covariates, len(self.levels))
            guess = Guess.of(model, design, fixed_names(model, list(fixed)))
            gradient = guess.sensitivity(self._quantity.bind(guess.theta_map, formula)).gradient
            predicted, fixed = gradient @ solved(guess.information(self.plan, design), gradient), guess.fixed
        cell = {
            "truth": model, "plan": self.plan, "quantity": self._quantity, "methods": methods, "fixed": fixed,
            "level": level, "replications": replications, "resamples": resamples, "seed": seed,
        }  # fmt: skip
        range = self._quantity.bind(*model._bound(None)).range
        return check(cell, range, float(predicted) * self.plan.units, progress)

    def plot(self, axes: Any = None) -> Any:
        """What another lowest level would cost, and a wrong guess of the slope. Returns two axes."""
        from jaxrel.figures.planning import Costs, accelerated_costs

        search, best, stresses = self._search, self._best, self._search.stresses
        rising = np.argsort(best.positions)
        lowest, shares = best.positions[rising[0]], best.shares[rising]
        positions = np.union1d(np.linspace(0, GRID[-1], 121), lowest)
        tilted = [self._tilted(factor) for factor in _SLOPES]
        costs = Costs(
            lowest=np.array([stresses.stress(x) for x in positions]),
            reshared=np.array([search.with_lowest(x).variance for x in positions]) / self.variance,
            same_shares=np.array([search.variance(search.positions(x), shares) for x in positions])
            / self.variance,
            chosen=self.levels[rising[0]],
            slopes=_SLOPES,
            this_plan=np.array([each.variance(best.positions, best.shares) for each in tilted])
            / self.variance,
            best_plan=np.array([each.best().variance for each in tilted]) / self.variance,
        )
        return accelerated_costs(costs, stresses.name, self._target.name, axes)

    def _tilted(self, factor: float) -> Search:
        search = self._search
        origin = search.stresses.tilted(np.asarray(search.guess.theta_map.origin), factor)
        guess = replace(search.guess, theta_map=replace(search.guess.theta_map, origin=origin))
        return replace(search, guess=guess, gradient=guess.sensitivity(self._target).gradient)

    def summary(self) -> Report:
        """The report: what to run, and what to expect of it."""
        search, target = self._search, self._target
        reach = NormalDist().inv_cdf((1 + _LEVEL) / 2) * self.se
        linked = search.guess.sensitivity(target).linked + np.array([0, -reach, reach])
        value, lower, upper = (number(x) for x in target.range.unlink(linked))
        rows = [
            [number(level), f"{share:.3f}", str(count), f"{failures:.1f}", f"{none:.2g}"]
            for level, share, count, failures, none in zip(
                self.levels, self.shares, self.units, self.failures, self.chance_of_none, strict=True
            )
        ]
        held = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
        scale = {"positive": "log", "probability": "probit"}.get(target.range.name, "natural")
        kind = "Compromise" if search.middle else "Optimal"
        return Report([
            [f"{kind} plan for {target.name}: {self.plan.units:,} units, run until {search.unit.stop:g}."],
            Table([search.stresses.name, "Share", "Units", "Expected failures", "Chance of none"], rows),
            [
                f"Variance for one unit: {number(self.variance)}, on the {scale} scale.",
                f"If the guess of {value} holds, expect a {_LEVEL:.0%} interval near {lower} to {upper}.",
                *([f"The analysis is to hold {held}."] if held else []),
            ],
            [f"Note: {note}" for note in self.notes],
        ])  # fmt: skip

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
