"""Units in service, each watched in its own way."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from jaxrel.errors import DataError
from jaxrel.numerics.pytree import Array
from jaxrel.plans import checks
from jaxrel.plans.censoring import estimate_pattern
from jaxrel.plans.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Field(Plan):
    """Unit i is seen only if it outlives `entry[i]` (-inf: always) and is followed until `stop[i]` (or inf).

    With `until`, it is seen only if it fails by `until[i]` (inf: always), even if that is after its stop.
    The other keywords, with an entry per unit but for `inspections`, serve `Field.estimate`:

    - `beyond`: the unit's stop is known only to be at least `stop`, and is drawn afresh in each sample.
    - `start`: the first look at the unit (-inf: none). An earlier failure is left-censored there.
    - `before`: the unit's start is known only to be at most `start`, and is drawn afresh in each sample.
    - `inspections`, `inspected`: those units (by default all) are seen only at these times and at their stop.
    """

    kind = "field"
    _traced = ("stop", "entry", "start", "inspections", "until")

    stop: Array
    entry: Array | None = None
    _: KW_ONLY
    beyond: Array | None = None
    start: Array | None = None
    before: Array | None = None
    inspections: Array | None = None
    inspected: Array | None = None
    until: Array | None = None

    def __post_init__(self) -> None:
        self._set(stop=checks.numbers("stop", self.stop, open_end=np.inf))
        for name in ("entry", "start"):
            if (values := getattr(self, name)) is not None:
                self._set(**{name: self._per_unit(name, checks.numbers(name, values, open_end=-np.inf))})
        if self.until is not None:
            self._set(until=self._per_unit("until", checks.numbers("until", self.until, open_end=np.inf)))
        if self.inspections is not None:
            self._set(inspections=checks.increasing("The inspection times", self.inspections))
        for name, needs in (("beyond", "stop"), ("before", "start"), ("inspected", "inspections")):
            if (values := getattr(self, name)) is not None:
                if getattr(self, needs) is None:
                    raise DataError(f"`{name}` has no meaning without `{needs}`.")
                flags = self._per_unit(name, checks.numbers(name, values))
                checks.refuse((flags != 0) & (flags != 1), flags, f"{name} must hold true or false")
                self._set(**{name: tuple((flags == 1).tolist())})
        if not checks.is_traced(self):
            self._check_order()

    @classmethod
    def estimate(
        cls, lower: Array, upper: Array, count: Array = None, entry: Array = None, until: Array = None
    ) -> Self:
        """The censoring pattern that rows (lower, upper] suggest, with a unit for each one counted.

        Equal ends are an exact value and an infinite end is open.
        """
        pattern = estimate_pattern(lower, upper, count, entry)
        if until is not None:
            until = checks.numbers("until", until, open_end=np.inf)
            if len(until) != len(lower):
                raise DataError("lower and until must be of equal length.")
            pattern["until"] = np.repeat(until, 1 if count is None else np.asarray(count, int))
        return cls(**pattern)

    @property
    def units(self) -> int:
        return len(self.stop)

    @property
    def description(self) -> str:
        """One sentence on how samples are censored."""
        if self.start is not None and self.before is None and np.array_equal(self.start, self.stop):
            rules = ["each unit is inspected once, at its own inspection time"]
        else:
            rules = [self._stop_rule()]
            if self.before is not None:
                rules.append(
                    "left-censored units keep their limits and the others draw theirs from the "
                    "Kaplan-Meier estimate of the limits below their own time"
                )
            elif self.start is not None:
                rules.append("a failure before a unit's first inspection is left-censored")
        if self.inspections is not None:
            which = "units" if self.inspected is None else f"{sum(self.inspected)} of the {self.units} units"
            rules.append(f"{which} are seen only at {len(self.inspections)} common inspection times")
        if self.entry is not None:
            rules.append("entry times stay as observed")
        if self.until is not None:
            rules.append("each unit fails by its own until")
        sentence = "; ".join(rules)
        return f"{sentence[0].upper()}{sentence[1:]}."

    def _stop_rule(self) -> str:
        if self.beyond is not None:
            return (
                "censored units keep their censoring times and failed units draw theirs from the reverse "
                "Kaplan-Meier estimate beyond their failure"
            )
        if np.isinf(self.stop).all():
            return "no unit is withdrawn"
        return "each unit is followed until its own stop time"

    def _per_unit(self, name: str, values: Any) -> Any:
        if len(values) != self.units:
            raise DataError(f"`stop` has {self.units} entries but `{name}` has {len(values)}.")
        return values

    def _check_order(self) -> None:
        if self.entry is not None and self.until is not None:
            checks.refuse(self.entry >= self.until, self.entry, "A unit's entry must come before its until")
        for name, values in (("entry", self.entry), ("start", self.start)):
            if values is not None:
                checks.refuse(values > self.stop, values, f"A unit's {name} cannot come after its stop")
