"""What a cell's results are made of, in plain values that outlive the cell and its compiled code."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrel.replications.cell import Outcomes

Label = str | int | float | bool | None


@dataclass(frozen=True)
class Outline:
    """The labels and axes of one cell, and the definition that identifies its work."""

    labels: Mapping[str, Label]
    replications: int
    quantities: list[str]
    truths: list[float]
    estimators: list[str]
    methods: list[str]
    side: str
    definition: Mapping[str, Any]

    def shapes(self, count: int) -> list[tuple[int, ...]]:
        """Those of the estimates, lower limits and upper limits of `count` replications."""
        axes = (len(self.quantities), len(self.estimators))
        return [(*axes, count), *[(*axes, len(self.methods), count)] * 2]

    @property
    def bytes(self) -> int:
        """The size of all the cell's outcomes."""
        return (
            8 * len(self.quantities) * len(self.estimators) * (1 + 2 * len(self.methods)) * self.replications
        )


def counted(outcomes: Outcomes) -> int:
    return int(outcomes.estimate.shape[-1])


def joined(runs: list[Outcomes]) -> Outcomes:
    """Consecutive runs of replications as one."""
    if len(runs) == 1:
        return runs[0]
    return Outcomes(
        estimate=np.concatenate([run.estimate for run in runs], axis=-1),
        lower=np.concatenate([run.lower for run in runs], axis=-1),
        upper=np.concatenate([run.upper for run in runs], axis=-1),
    )


def cell_name(number: int, labels: Mapping[str, Label]) -> str:
    """How a message names a cell.

    >>> cell_name(3, {"n": 20, "sampling": "ranked"})
    "cell 3 (n=20, sampling='ranked')"
    """
    shown = ", ".join(f"{name}={value!r}" for name, value in labels.items() if name != "cell")
    return f"cell {number} ({shown})" if shown else f"cell {number}"
