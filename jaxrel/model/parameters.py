"""The map between a model's parameters and the unconstrained vector `theta` that solvers move."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrel.families.family import Domain, Family, Params, real
from jaxrel.numerics.driving import module_of
from jaxrel.numerics.linalg import MOST_UNROLLED, inverse, times
from jaxrel.numerics.pytree import Array, pytree, static


@pytree
class ThetaMap:
    """`theta` holds the free coefficients of a formula, whitened, and then the other free parameters.

    A parameter in the data's own unit is `shift + unit * theta`. Any other is free of units on its
    log scale, where a change of unit moves every Newton iterate alike.
    """

    family: Family = static()
    # The formula's columns, which replace the family's scale; None without a formula.
    columns: tuple[str, ...] | None = static()
    # The family's parameters that `theta` holds, in order.
    free: tuple[str, ...] = static()
    fixed: dict[str, Array]
    # Coefficients are `origin + unit * basis @ theta`. A fixed one has a zero row in `basis`.
    origin: Array | None = None
    basis: Array | None = None
    shift: Array = 0.0
    unit: Array = 1.0

    @classmethod
    def of(
        cls,
        family: Family,
        fixed: Mapping[str, Array],
        columns: tuple[str, ...] | None = None,
        design: Array | None = None,
    ) -> "ThetaMap":
        """A map in which the free columns of `design` are orthogonal, with a mean square of 1."""
        own = [name for name in family.params if columns is None or name != family.scale]
        free = tuple(name for name in own if name not in fixed)
        theta_map = cls(family, columns, free, {name: fixed[name] for name in own if name in fixed})
        if columns is None:
            return theta_map
        xp: Any = jnp if isinstance(design, jax.Array) else np
        moving = [i for i, name in enumerate(columns) if name not in fixed]
        basis = np.eye(len(columns))[:, moving]
        if moving:
            assert design is not None
            triangle = xp.linalg.qr(design[:, moving], mode="r") / np.sqrt(design.shape[0])
            basis = basis @ xp.linalg.inv(triangle)
        return replace(theta_map, origin=xp.array([fixed.get(name, 0.0) for name in columns]), basis=basis)

    @property
    def coefficients(self) -> int:
        """How many entries of `theta` belong to the formula."""
        return 0 if self.basis is None else self.basis.shape[-1]

    @property
    def size(self) -> int:
        return self.coefficients + len(self.free)

    @property
    def domains(self) -> dict[str, Domain]:
        """Every parameter by name, fixed ones too, in the order of reports."""
        if self.columns is None:
            return dict(self.family.params)
        others = {name: domain for name, domain in self.family.params.items() if name != self.family.scale}
        return dict.fromkeys(self.columns, real) | others

    @property
    def estimated(self) -> list[str]:
        """The names that are not fixed. It reads values, so it is for the host."""
        moving = [] if self.basis is None else self.basis.any(axis=1)
        return [name for name, free in zip(self.columns or (), moving, strict=True) if free] + list(self.free)

    @property
    def _predicts_location(self) -> bool:
        return self.family.scale in self.family.locations

    @property
    def _steps(self) -> Array:
        """The change in each coefficient per unit of `theta`."""
        return self.basis * self.unit if self._predicts_location else self.basis

    def coef(self, theta: Array, which: Array = ...) -> Array:
        assert self.origin is not None
        return self.origin[which] + (self._steps[which] * theta[: self.coefficients]).sum(axis=-1)

    def own(self, theta: Array) -> dict[str, Array]:
        """The family's parameters that no formula sets."""
        return self._own(list(theta[self.coefficients :]), self.shift)

    def named(self, theta: Array) -> dict[str, Array]:
        """The values of `domains`. Like `coef` and `jacobian`, it keeps NumPy arguments in NumPy."""
        values = self.own(theta)
        if self.columns is not None:
            values |= dict(zip(self.columns, self.coef(theta), strict=True))
        return {name: values[name] for name in self.domains}

    def named_rows(self, thetas: np.ndarray) -> dict[str, np.ndarray]:
        """`named` for each row of `thetas`."""
        values = self._own(list(thetas.T[self.coefficients :]), self.shift)
        if self.columns is not None:
            coef = self.origin + thetas[:, : self.coefficients] @ self._steps.T
            values |= dict(zip(self.columns, coef.T, strict=True))
        return {name: np.broadcast_to(values[name], len(thetas)) for name in self.domains}

    def jacobian(self, theta: np.ndarray) -> np.ndarray:
        """The derivative of `named` in `theta`."""
        values, order = self.named(theta), list(self.domains)
        jacobian = np.zeros((len(order), self.size))
        if self.columns is not None:
            jacobian[: len(self.columns), : self.coefficients] = self._steps
        for i, name in enumerate(self.free, self.coefficients):
            value = values[name]
            slopes = {"real": 1.0, "positive": value, "probability": value * (1 - value)}
            slope = self.unit if name in self.family.locations else slopes[self.family.params[name].name]
            jacobian[order.index(name), i] = slope
        return jacobian

    def at(self, theta: Array, design: Array | None = None) -> Params:
        """The family's parameters for one row of formula columns, or for each of several."""
        params = self.own(theta)
        return params if self.columns is None else params | self._scale(times(design, self.coef(theta)))

    # Objectives see the data less `shift`, and differentiate row by row in `coordinates`.

    def whitened(self, design: Array) -> Array:
        """The derivative of the first coordinate in the formula's part of `theta`."""
        return design @ self.basis

    def coordinates(self, theta: Array, whitened: Array | None) -> list[Array]:
        """The formula's contribution to each row, if it has free coefficients; then the rest of `theta`."""
        rest = list(theta[self.coefficients :])
        if whitened is None:
            return rest
        if self.coefficients > MOST_UNROLLED:
            return [whitened @ theta[: self.coefficients], *rest]
        return [sum(whitened[:, i] * theta[i] for i in range(self.coefficients)), *rest]

    def centred(self, coordinates: Sequence[Array], design: Array | None) -> Params:
        """The family's parameters for data from which `shift` has been taken."""
        moved, *rest = coordinates if self.coefficients else [0.0, *coordinates]
        params = self._own(rest, 0.0)
        params |= {name: params[name] - self.shift for name in self.family.locations if name in self.fixed}
        if self.columns is None:
            return params
        if self._predicts_location:
            return params | self._scale((times(design, self.origin) - self.shift) + self.unit * moved)
        return params | self._scale(times(design, self.origin) + moved)

    def theta_near(self, params: Params, design: Array | None, count: Array) -> Array:
        """The `theta` that comes closest to giving every row the parameters `params`."""
        family, xp = self.family, module_of(count)
        theta = [
            (params[name] - self.shift) / self.unit
            if name in family.locations
            else family.params[name].to_real(params[name])
            for name in self.free
        ]
        if not self.coefficients:
            return xp.array(theta, float)
        assert family.scale is not None
        wanted = family.direction * family.params[family.scale].to_real(params[family.scale])
        slopes = design @ self._steps
        weighted = slopes.T * (count > 0)
        gaps = wanted - times(design, self.origin)
        return xp.concatenate(
            [times(inverse(weighted @ slopes), times(weighted, gaps)), xp.array(theta, float)]
        )

    def _own(self, coordinates: Sequence[Array], shift: Array) -> dict[str, Array]:
        family = self.family
        return self.fixed | {
            name: shift + self.unit * x if name in family.locations else family.params[name].from_real(x)
            for name, x in zip(self.free, coordinates, strict=True)
        }

    def _scale(self, predictor: Array) -> dict[str, Array]:
        family = self.family
        assert family.scale is not None
        signed = predictor if family.direction > 0 else -predictor
        return {family.scale: family.params[family.scale].from_real(signed)}
