"""A test whose stress follows a history."""

from dataclasses import dataclass
from typing import Any

from jaxrel.errors import DataError
from jaxrel.model.history import Histories
from jaxrel.numerics.pytree import Array
from jaxrel.plans.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Under(Plan):
    """`plan`, with every unit under `history`.

    For several histories give a dict of them, a `Levels` plan, and as `by` its column that holds their keys.

    >>> from jaxrel.model.history import History
    >>> from jaxrel.plans import TypeI
    >>> Under(History.steps(start=[0, 48], voltage=[110, 140]), TypeI(40, 110)).units
    40
    """

    kind = "under"
    _traced = ("plan",)

    history: Any
    plan: Plan
    by: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.plan, Plan) or isinstance(self.plan, Under):
            raise DataError(
                f"Under takes a history and then a plan, such as TypeI(40, 110), not {self.plan!r:.60}."
            )
        alone = list(self.plan.covariates) if isinstance(self.history, dict) else []
        histories = Histories.of(self.history, self.by or (alone[0] if len(alone) == 1 else None))
        if histories.by is not None and histories.by not in self.plan.covariates:
            raise DataError(
                f'With several histories, the plan says which units have each: Levels({{"{histories.by}": '
                f"{list(histories.keys)}}}, each=...)."
            )
        for name in set(histories.names) & set(self.plan.covariates):
            raise DataError(f"Both the history and the plan's levels set {name}. Give it in one of them.")
        self._set(history=histories, by=None)

    @property
    def units(self) -> int:
        return self.plan.units

    @property
    def covariates(self) -> dict[str, Array]:
        return self.plan.covariates

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **self.history.to_dict(), "plan": self.plan.to_dict()}


def without_history(plan: Any) -> Any:
    """What is seen of the units does not depend on their stress."""
    return plan.plan if isinstance(plan, Under) else plan
