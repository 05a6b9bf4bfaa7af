"""The data of an analysis: rows of exact or censored values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxrel.errors import DataError
from jaxrel.model.labels import labels
from jaxrel.sample import checks, export
from jaxrel.sample.arrays import Array, frozen, is_text, is_traced, namespace, numbers
from jaxrel.sample.assembly import KINDS, assemble
from jaxrel.sample.columns import Columns
from jaxrel.sample.description import describe, tally
from jaxrel.sample.origin import Reading

_LEAVES = (*export.NUMERIC, "inspections", "plan")


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, init=False, eq=False, repr=False)
class Sample(Columns):
    """Lives, strengths or counts. A row stands for `count` units whose value lies in (lower, upper].

    Equal ends are an exact value, and an infinite end is open. `event` is 1 for a failure and 0 for a unit
    still running; `entry` is the age from which a unit was watched. `until` is right truncation: the unit is
    in the data only because it failed by that age. `mode` names the cause of each failure; it is empty for a
    running unit, and empty or "unknown" where the cause was not found. A sample is a JAX pytree, and its
    constructors take traced arrays, whose values go unchecked.

    >>> Sample([450, 460, 1150], event=[1, 0, 1])
    Sample(3 units: 2 failures, 1 right-censored)
    """

    def __init__(
        self,
        time: Any,
        event: Any = None,
        *,
        count: Any = None,
        entry: Any = None,
        until: Any = None,
        mode: Any = None,
        covariates: Any = None,
    ) -> None:
        time = _finite(time, "time")
        upper, kinds = time, {"failed"}
        if event is not None:
            event = numbers(event, "event", len(time))
            if not is_traced(event):
                checks.check_event(event)
            upper, kinds = namespace(time, event).where(event != 0, time, np.inf), {"failed", "survived"}
        rows = self.from_arrays(
            lower=time,
            upper=upper,
            count=count,
            entry=entry,
            until=until,
            mode=mode,
            covariates=covariates,
            kinds=kinds,
        )
        vars(self).update(vars(rows))

    @classmethod
    def intervals(
        cls,
        lower: Any,
        upper: Any,
        *,
        count: Any = None,
        entry: Any = None,
        until: Any = None,
        mode: Any = None,
        covariates: Any = None,
    ) -> Sample:
        """Values known to lie in (lower, upper]. NaN or an infinity is an open end."""
        return cls.from_arrays(
            lower=lower, upper=upper, count=count, entry=entry, until=until, mode=mode, covariates=covariates
        )

    @classmethod
    def grouped(cls, inspections: Any, counts: Any) -> Sample:
        """The failures found at each inspection, and then the survivors of the last."""
        times, counts = numbers(inspections, "inspections"), numbers(counts, "counts")
        if not is_traced(times):
            checks.check_inspections(times)
        if len(counts) != len(times) + 1:
            raise DataError(
                f"{len(times)} inspections need {len(times) + 1} counts, not {len(counts)}: "
                "one count for each, then the survivors (0 if none)."
            )
        xp = namespace(times)
        lower, upper = xp.append(-np.inf, times), xp.append(times, np.inf)
        return cls.from_arrays(
            lower=lower, upper=upper, count=counts, inspections=times, kinds=KINDS - {"failed"}
        )

    @classmethod
    def progressive(cls, time: Any, removed: Any, *, mode: Any = None, covariates: Any = None) -> Sample:
        """Failure times, and how many running units were taken off test at each."""
        time = _finite(time, "time")
        return cls.from_arrays(
            lower=time, upper=time, removed=removed, mode=mode, covariates=covariates, kinds={"failed"}
        )

    @classmethod
    def ranked_set(cls, value: Any, rank: Any, set_size: Any) -> Sample:
        """Values that were each the `rank`-th smallest of a set. `set_size` may be one number."""
        value = _finite(value, "value")
        return cls.from_arrays(lower=value, upper=value, rank=rank, set_size=set_size, kinds={"failed"})

    @classmethod
    def from_arrays(
        cls,
        *,
        lower: Any,
        upper: Any,
        count: Any = None,
        entry: Any = None,
        until: Any = None,
        mode: Any = None,
        removed: Any = None,
        rank: Any = None,
        set_size: Any = None,
        covariates: Any = None,
        inspections: Any = None,
        plan: Any = None,
        reading: Reading | None = None,
        kinds: frozenset[str] | set[str] = KINDS,
    ) -> Sample:
        """Any mix of rows. `kinds` says what the ends may hold, and counts only when a column is traced."""
        given = {
            "upper": upper,
            "count": count,
            "entry": entry,
            "until": until,
            "mode": mode,
            "removed": removed,
        }
        given |= {"rank": rank, "set_size": set_size, "inspections": inspections}
        return assemble(cls, {"lower": lower, **given}, covariates, reading, plan, kinds)

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Sample:
        """The inverse of `to_dict`, checked like any other sample."""
        return cls.from_arrays(**export.from_dict(saved))

    @property
    def units(self) -> int:
        """All units, removals included."""
        return sum(tally(self).values())

    @property
    def failures(self) -> int:
        """Units known to have failed: at an exact time, before one, or between two."""
        return self.units - self.censored

    @property
    def censored(self) -> int:
        """Units last seen running, removals included."""
        return tally(self)["survived"]

    def with_plan(self, plan: Any) -> Sample:
        """The same rows, remembered as gathered under `plan`."""
        return self._assemble(**(vars(self) | {"plan": plan}))

    def take(self, indices: Any) -> Sample:
        """The rows that positions, a mask or a slice pick. The plan and inspections no longer hold."""
        if not isinstance(indices, slice):
            indices = np.asarray(indices) if len(indices) else slice(0)
        reading = self.reading
        if reading and reading.lines is not None:
            reading = replace(reading, lines=reading.lines[indices])
        return self.from_arrays(
            **{name: column[indices] for name, column in export.columns(self).items()},
            covariates={name: column[indices] for name, column in self._covariates.items()},
            reading=reading,
            kinds=self.kinds,
        )

    def describe(self) -> str:
        """A line on what the sample holds and, if it was read from a table, a line on how."""
        return describe(self)

    def to_frame(self) -> pd.DataFrame:
        """A table that `read` turns back into the same rows."""
        return export.to_frame(self)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the plan, as strict JSON can hold it."""
        return export.to_dict(self)

    def __repr__(self) -> str:
        plain = all(
            isinstance(c, np.ndarray) and c.ndim == 1 for c in (self.lower, *export.columns(self).values())
        )
        if not plain:
            return f"Sample(JAX arrays of shape {getattr(self.lower, 'shape', None)})"
        names = f"; covariates: {', '.join(self._covariates)}" if self._covariates else ""
        return f"Sample({describe(self).splitlines()[0].removesuffix('.')}{names})"

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickle and deepcopy hand back writable arrays.
        for column in (*state.values(), *state["_covariates"].values()):
            frozen(column)
        vars(self).update({"until": None, "mode": None} | state)

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        # `reading` is left behind: as static data it would make every new file compile again.
        texts = tuple((name, tuple(c) if is_text(c) else None) for name, c in self._covariates.items())
        numeric = {name: c for name, c in self._covariates.items() if not is_text(c)}
        mode = None if self.mode is None else tuple(self.mode)
        return (*(getattr(self, name) for name in _LEAVES), numeric), (self.kinds, texts, mode)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], children: tuple[Any, ...]) -> Sample:
        (kinds, texts, mode), (*leaves, numeric) = static, children
        covariates = {name: numeric[name] if text is None else frozen(labels(text)) for name, text in texts}
        fields = dict(zip(_LEAVES, leaves, strict=True))
        fields["mode"] = None if mode is None else frozen(np.array(mode, object))
        return cls._assemble(**fields, _covariates=covariates, kinds=kinds, reading=None)


def _finite(values: Any, name: str) -> Array:
    column = numbers(values, name)
    if not is_traced(column):
        checks.check_finite(column, name, checks.refusing())
    return column
