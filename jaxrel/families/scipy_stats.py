"""SciPy's distributions, imported only when one is asked for."""

from typing import Any


def frozen(name: str, *shapes: float, **placement: float) -> Any:
    import scipy.stats

    return getattr(scipy.stats, name)(*shapes, **placement)
