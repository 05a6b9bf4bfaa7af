"""The stresses between use and the highest level, as a line in the formula's columns.

A `position` on it is 0 at use and 1 at the highest level. It is the formula's own measure of stress, such as
the inverse temperature, so halfway is 0.5.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from jaxrel.errors import DataError
from jaxrel.model.formula import Formula
from jaxrel.model.formula.conditions import TableRow, as_condition, history_in, in_words, keys_for, values_at
from jaxrel.model.formula.several import variables_in
from jaxrel.truth.model import Model

# The columns are checked at this many stresses, and may stray from a line by this share of their range.
_PROBES, _STRAIGHT = 33, 1e-7


@dataclass(frozen=True)
class StressRange:
    # With its formula bound.
    model: Model
    formula: Formula
    name: str
    use: dict[str, Any]
    highest: float
    # The formula's columns at use and at the highest level.
    ends: np.ndarray

    @classmethod
    def of(cls, model: Model, use: Any, highest: Any) -> Self:
        """Covariates that `highest` leaves out stay as in use."""
        if model.formula is None:
            raise DataError(
                "An accelerated test needs a model of how life depends on the stress, such as "
                'jr.Model("weibull", formula="arrhenius(temp_c)", coef=[-16.7, 0.73], shape=1.7).'
            )
        if history_in(as_condition(use)) or history_in(as_condition(highest)):
            raise DataError(
                "An accelerated plan is made of steady stresses. For a history, give jr.planning.units an "
                "Under plan, or at= the duty profile."
            )
        if isinstance(model.formula, Formula):
            # An earlier step-stress test serves as a guess, without its steps.
            model = Model(model.family, model.formula.steady, model.coef, **model._keywords)
        spellings = (
            model.formula.spellings
            if isinstance(model.formula, Formula)
            else {name: (name,) for name in variables_in(model.formula)}
        )
        if not as_condition(use) or not (highest := as_condition(highest)):
            example = ", ".join(f'"{name}": ...' for name in spellings)
            raise DataError(f"Give the conditions of use and of the highest level, each as {{{example}}}.")
        use = values_at(spellings, use)
        kept = {name: value for name, value in use.items() if name not in keys_for(spellings, highest)}
        top = values_at(spellings, (TableRow if isinstance(highest, TableRow) else dict)(kept | highest))
        name = _the_stress(use, top)
        bound = model._bound({key: [use[key], top[key]] for key in use})[1]
        assert bound is not None
        ends = np.asarray(bound.matrix({key: [use[key], top[key]] for key in use}, 2), float)
        found = cls(
            Model(model.family, bound, model.coef, **model._keywords),
            bound,
            name,
            use,
            float(top[name]),
            ends,
        )
        found._require_straight()
        return found

    @property
    def direction(self) -> np.ndarray:
        return self.ends[1] - self.ends[0]

    def design(self, positions: Any) -> np.ndarray:
        return self.ends[0] + np.multiply.outer(positions, self.direction)

    def stress(self, position: float) -> float:
        from scipy.optimize import brentq

        low, high = float(self.use[self.name]), self.highest
        if not 0 < position < 1:
            return high if position else low
        return brentq(
            lambda x: self._positions(self._rows([x]))[0] - position, low, high, xtol=1e-14 * abs(high - low)
        )

    def columns(self, stresses: list[float]) -> dict[str, list[Any]]:
        """Those of a `Levels` plan."""
        return {
            key: stresses if key == self.name else [value] * len(stresses) for key, value in self.use.items()
        }

    def idle_columns(self) -> list[str]:
        """Those that only repeat others along the line, as a covariate does that stays as in use."""
        idle = []
        for places in self._by_parameter().values():
            kept: list[int] = []
            for place in places:
                both = self.ends[:, [*kept, place]]
                if np.linalg.matrix_rank(both / np.abs(both).max(axis=0, initial=1e-300), 1e-12) > len(kept):
                    kept.append(place)
                else:
                    idle.append(self.formula.columns[place])
        return idle

    def tilted(self, coef: np.ndarray, factor: float) -> np.ndarray:
        """Coefficients that give the same life at the highest level, and `factor` times the slope."""
        coef, family = np.array(coef), self.model.family
        for parameter, places in self._by_parameter().items():
            if parameter in (family.scale, *family.scales):
                ends = self.ends[:, places]
                gap = (ends[0] - ends[1]) @ coef[places]
                coef[places] += np.linalg.lstsq(ends, [(factor - 1) * gap, 0.0])[0]
        return coef

    def _by_parameter(self) -> dict[str, list[int]]:
        places = self.formula.places(self.model.family)
        return {name: list(range(place.start, place.stop)) for name, place in places.items()}

    def _rows(self, stresses: Any) -> np.ndarray:
        return np.asarray(self.formula.matrix(self.columns(list(stresses)), len(stresses)), float)

    def _positions(self, rows: np.ndarray) -> np.ndarray:
        column = np.argmax(np.abs(self.direction) / np.abs(self.ends).max(axis=0, initial=1e-300))
        return (rows[:, column] - self.ends[0, column]) / self.direction[column]

    def _require_straight(self) -> None:
        if self.direction.any():
            rows = self._rows(np.linspace(float(self.use[self.name]), self.highest, _PROBES))
            positions = self._positions(rows)
            slack = _STRAIGHT * np.abs(self.direction) + 1e-13 * np.abs(rows).max(axis=0)
            if (np.diff(positions) > 0).all() and (np.abs(rows - self.design(positions)) <= slack).all():
                return
        raise DataError(
            f"The formula {self.formula.text!r} is not a straight line in one measure of {self.name}, so two "
            "levels would not do for it. Use one term in the stress, or try Levels plans with "
            "jr.planning.units or jr.study."
        )


def _the_stress(use: dict[str, Any], top: dict[str, Any]) -> str:
    for name, value in [*use.items(), *top.items()]:
        if isinstance(value, Real) and not np.isfinite(float(value)):
            raise DataError(f"{name} must be a finite number, not {value}.")
    varied = [name for name in use if use[name] != top[name]]
    if not varied:
        raise DataError(
            f"The highest level is the use condition, {in_words(use)}, so nothing is accelerated."
        )
    if len(varied) > 1:
        raise DataError(
            f"An accelerated plan raises one stress, and here {' and '.join(varied)} differ from use. "
            "Keep the others as in use, or try Levels plans with jr.planning.units or jr.study."
        )
    if not all(isinstance(each[varied[0]], Real) for each in (use, top)):
        raise DataError(
            f"The stress {varied[0]} must be a number, so that there are levels to choose between."
        )
    return varied[0]
