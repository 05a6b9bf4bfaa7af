"""Frozen records that JAX can trace through."""

from dataclasses import dataclass, field
from typing import Any, TypeVar, dataclass_transform

import jax

T = TypeVar("T")

# Kernels take NumPy arrays, JAX arrays, tracers and plain numbers alike.
Array = Any


def static(**options: Any) -> Any:
    """Marks a field that selects the compiled code instead of flowing through it."""
    return field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """Makes `cls` a frozen dataclass whose fields, but for the `static` ones, are traced."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(cls))
