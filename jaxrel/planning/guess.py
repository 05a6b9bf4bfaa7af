"""The model that a plan is made for, and the large-sample variance g' I⁻¹ g of a quantity under it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxrel import plans
from jaxrel.errors import DataError, unknown
from jaxrel.fitting.problem import checked_values, theta_map_for
from jaxrel.model.formula import Formula
from jaxrel.model.parameters import ThetaMap
from jaxrel.numerics.calculus import value_and_gradient
from jaxrel.numerics.pytree import Array
from jaxrel.quantities.target import Function, Target
from jaxrel.runtime.compiled import call
from jaxrel.runtime.options import Effort
from jaxrel.runtime.settings import computing
from jaxrel.truth.model import Model

# Eigenvalues of a matrix with a unit diagonal: below the first one is rounding, and below the second the
# quadrature's error would show in the variance.
_ROUNDING, _SINGULAR = 1e-15, 1e-11


def evaluated(function: Callable[..., Any], *arguments: Any) -> Any:
    """A small kernel on NumPy values. None of them runs for as long as optimising it would take."""
    with computing():
        found = call(function, (), *jax.tree.map(np.asarray, arguments), effort=Effort.LEAST)
        return jax.tree.map(np.asarray, found)


def as_model(model: Any) -> Model:
    found = getattr(model, "model", model)
    if not isinstance(found, Model):
        raise DataError(
            f'A plan starts from a guess, such as jr.Model("weibull", shape=2, scale=100), or from an '
            f"earlier fit; not from {model!r:.60}."
        )
    return found


class Sensitivity(NamedTuple):
    """A quantity on its link scale, and its gradient in `theta`."""

    linked: float
    gradient: np.ndarray


@dataclass(frozen=True)
class Guess:
    """`theta` is the guess, in the coordinates of the parameters that the test will have to estimate."""

    theta_map: ThetaMap
    theta: np.ndarray
    formula: Formula | None
    # What the analysis will take as known.
    fixed: dict[str, float]

    @classmethod
    def of(cls, model: Model, design: np.ndarray | None, fixed: Iterable[str]) -> Self:
        """The model's formula is bound, and `design` has its columns at the levels of the test."""
        if model.masked:
            raise DataError(
                "Expected information takes every failure's mode to be recorded. Plan with masked=0, and "
                "try the plan with jr.study."
            )
        truth, formula = model._bound(None)
        values = truth.named(np.zeros(0))
        held = {name: float(values[name]) for name in fixed}
        free = theta_map_for(model.family, held, formula, design)
        if free.size == 0:
            raise DataError("Every parameter is fixed, so a test would have nothing to estimate.")
        family = model.family
        own = [values[n] if n in family.locations else family.params[n].to_real(values[n]) for n in free.free]
        return cls(
            replace(free, origin=truth.origin), np.array([0.0] * free.coefficients + own), formula, held
        )

    def sensitivity(self, target: Target) -> Sensitivity:
        if not target.smooth:
            raise DataError(
                f"{target.name} of a count moves in steps, so it has no variance to plan by. Plan for the "
                "mean or for a reliability."
            )
        linked, gradient = evaluated(_sensitivity, self.theta_map, self.theta, target.function)
        if not np.isfinite([linked, *gradient]).all():
            raise DataError(
                f"Under this guess {target.name} is at the edge of its range, so no test can pin it."
            )
        if not gradient.any():
            raise DataError(f"{target.name} depends on nothing that the test would estimate.")
        return Sensitivity(float(linked), gradient)

    def information(self, plan: plans.Plan, design: np.ndarray | None) -> np.ndarray:
        return evaluated(_information, self.theta_map, self.theta, plan, design)

    def log_survival(self, time: Array, design: np.ndarray | None) -> np.ndarray:
        return evaluated(_log_survival, self.theta_map, self.theta, time, design)


def fixed_names(model: Model, fixed: Any) -> list[str]:
    """From a name, a list of names, or a dict with the values that the model has."""
    truth, formula = model._bound(None)
    values = truth.named(np.zeros(0))
    if isinstance(fixed, Mapping):
        given = checked_values(model.family, formula, fixed)
        for name, value in given.items():
            if not np.isclose(value, values[name], 1e-9, 0):
                raise DataError(
                    f"{name} is {values[name]:g} in the guess, so it cannot be known to be {value:g}. "
                    f"Change the guess, or give fixed=[{name!r}]."
                )
        return list(given)
    names = [] if fixed is None else list(fixed) if isinstance(fixed, list | tuple | set) else [fixed]
    names = [(formula and formula.column_named(name)) or str(name) for name in names]
    for name in names:
        if name not in values:
            raise unknown("parameter", name, values)
    return names


def solved(information: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """I⁻¹ g. Where I is singular, the result is merely huge."""
    unit, values, vectors = _spectrum(information)
    return vectors @ (vectors.T @ (gradient / unit) / np.maximum(values, _ROUNDING)) / unit


def require_estimable(information: np.ndarray, guess: Guess) -> None:
    if not np.isfinite(information).all():
        raise DataError(
            f"The expected information of this {guess.theta_map.family.name} guess is infinite or out of "
            "reach, so large-sample theory cannot plan for it. Try plans with jr.study."
        )
    if _spectrum(information)[1][0] < _SINGULAR:
        raise DataError(
            f"This test could not tell {', '.join(guess.theta_map.estimated)} apart, however many units it "
            "had. Let it see more of the lives, or name the parameters that are known in fixed=."
        )


def _spectrum(information: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = np.sqrt(np.abs(np.diag(information)))
    unit = np.where(size > 0, size, 1.0)
    values, vectors = np.linalg.eigh(information / unit / unit[:, None])
    return unit, values, vectors


def _sensitivity(theta_map: ThetaMap, theta: Array, function: Function) -> tuple[Array, Array]:
    return value_and_gradient(function.of_theta([theta_map], linked=True), theta)


def _information(theta_map: ThetaMap, theta: Array, plan: plans.Plan, design: Array | None) -> Array:
    return plans.expected_information(plan, theta_map.family, theta_map.at, theta, design)


def _log_survival(theta_map: ThetaMap, theta: Array, time: Array, design: Array | None) -> Array:
    return theta_map.family.log_sf(time, theta_map.at(theta, design))
