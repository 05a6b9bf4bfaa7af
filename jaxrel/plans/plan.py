"""What all sampling plans share: they are frozen, comparable pytrees that turn into plain dicts."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, ClassVar, Self

import jax
import numpy as np

from jaxrel.errors import DataError
from jaxrel.numerics.pytree import Array
from jaxrel.plans.checks import is_traced

# Longer lists are abridged in a repr.
_MOST_SHOWN = 12


class Plan:
    """How a sample is gathered. Times flow through JAX transformations; numbers of units are static."""

    kind: ClassVar[str]
    _traced: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    @property
    def units(self) -> int:
        """The number of units whose lives are recorded."""
        raise NotImplementedError

    @property
    def covariates(self) -> dict[str, Array]:
        """The columns of a `Levels` plan, a row per level."""
        return {}

    @property
    def misranked(self) -> bool:
        """Whether any unit is ranked imperfectly."""
        inner = getattr(self, "plan", self)
        return any(getattr(level, "correlation", 1) < 1 for level in getattr(inner, "plans", [inner]))

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON and TOML, that `plan_from_dict` turns back into this plan."""
        return {"kind": self.kind} | {name: _plain(value) for name, value in self._given().items()}

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Plan) and self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        return hash((self.kind, self.units))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={_shown(value)}" for name, value in self._given().items())
        return f"{type(self).__name__}({arguments})"

    def _values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def _given(self) -> dict[str, Any]:
        """Without what is left at its default, so that a new option changes no stored plan."""
        defaults = {field.name: field.default for field in fields(self)}  # type: ignore[arg-type]
        return {
            name: value
            for name, value in self._values().items()
            if value is not None and not (isinstance(value, bool | float) and value == defaults[name])
        }

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _flatten(self) -> tuple[Any, Any]:
        values = self._values()
        return [values.pop(name) for name in self._traced], tuple(values.items())

    @classmethod
    def _unflatten(cls, fixed: Any, traced: Any) -> Self:
        # JAX rebuilds plans around gradients and placeholders, which must not meet the checks.
        plan = object.__new__(cls)
        plan._set(**dict(fixed), **dict(zip(cls._traced, traced, strict=True)))
        return plan


def _plain(value: Any) -> Any:
    if isinstance(value, Plan):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {name: _plain(column) for name, column in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if is_traced(value):
        raise DataError("A plan that holds traced values cannot be compared or saved.")
    values = np.asarray(value)
    # JSON has no infinity; an open end is saved as the text "inf" or "-inf".
    if values.dtype.kind == "f" and np.isinf(values).any():
        return [str(item) if np.isinf(item) else item for item in values.tolist()]
    return values.tolist()


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name!r}: {_shown(column)}" for name, column in value.items()) + "}"
    if isinstance(value, np.ndarray | jax.Array) and not is_traced(value):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return repr(value)
    if len(value) > _MOST_SHOWN:
        return f"[{', '.join(map(repr, value[:3]))}, ... {len(value):,} in all]"
    return repr(list(value))
