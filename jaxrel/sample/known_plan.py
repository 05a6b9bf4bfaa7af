"""The plan behind a sample: stated and checked, or read off the data where they show it."""

from dataclasses import dataclass, replace

import numpy as np

from jaxrel import plans
from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.model.formula import Formula
from jaxrel.sample.modes import masked_share
from jaxrel.sample.sample import Sample
from jaxrel.sample.stopped import against_the_stop

# A plan lists each unit's window, and a table of counts may stand for more units than that is worth.
_MOST_WINDOWS = 10**6


def known_plan(
    sample: Sample, family: Family, formula: Formula | None, stated: plans.Plan | None
) -> plans.Plan | None:
    """Complete, progressive, grouped and ranked-set samples show their plan, unless a unit entered late.

    So do right-truncated samples in which every failure time is exact.
    """
    plan = plans.without_history(sample.plan if stated is None else stated)
    if plan is not None:
        _check(plan, sample, family)
        return plan
    if _is_truncated(sample):
        return _windows(sample, family)
    if sample.entry is not None and (sample.entry > (0 if family.support == "positive" else -np.inf)).any():
        return None
    count = sample.count.astype(int)
    if (sample.lower == sample.upper)[count > 0].all():
        if sample.rank is not None:
            return _ranked(sample)
        if sample.removed is None or not sample.removed.any():
            return plans.Complete(sample.units)
        if formula is None or not formula.variables:
            return _progressive(sample)
        columns, level = _levels(sample, formula.variables)
        return plans.Levels(
            columns, each=[_progressive(sample.take(level == i)) for i in range(level.max() + 1)]
        )
    times = inspection_times(sample, family)
    return None if times is None else plans.Inspections(sample.units, times)


def _is_truncated(sample: Sample) -> bool:
    return sample.until is not None and bool((sample.until[sample.count > 0] < np.inf).any())


def _windows(sample: Sample, family: Family) -> plans.Truncated | None:
    """The units are in the order of the rows, which is how a formula's conditions are matched to them."""
    assert sample.until is not None
    simple = (
        sample.rank is None and not sample.censored and (sample.lower == sample.upper)[sample.count > 0].all()
    )
    if not simple or sample.units > _MOST_WINDOWS:
        return None

    def per_unit(column: np.ndarray) -> np.ndarray:
        column = np.repeat(column, sample.count.astype(int))
        return column[:1] if (column == column[0]).all() else column

    entry = sample.entry
    if entry is not None and family.support == "positive":
        entry = np.where(entry > 0, entry, -np.inf) if (entry > 0).any() else None
    return plans.Truncated(sample.units, per_unit(sample.until), None if entry is None else per_unit(entry))


def inspection_times(sample: Sample, family: Family) -> np.ndarray | None:
    """The common times at which all units were inspected, if the rows are the cells between them."""
    if sample.inspections is not None:
        return (
            sample.inspections[sample.inspections > 0] if family.support == "positive" else sample.inspections
        )
    lower = np.where((sample.lower <= 0) & (family.support == "positive"), -np.inf, sample.lower)
    ends = np.unique(np.concatenate([[-np.inf, np.inf], lower, sample.upper]))
    cell = np.searchsorted(ends, lower)
    if (np.searchsorted(ends, sample.upper) != cell + 1).any() or (sample.upper == np.inf).all():
        return None
    return ends[1:-1] if np.isin(np.arange(1, len(ends) - 2), cell).all() else None


def strata_of(sample: Sample, plan: plans.Plan | None) -> np.ndarray | None:
    """Each row's stratum: its rank, and its level of a `Levels` plan."""
    keys = [key for key in (sample.set_size, sample.rank) if key is not None]
    if isinstance(plan, plans.Levels):
        keys.insert(0, _level_in(plan, sample))
    return np.unique(np.stack(keys, axis=1), axis=0, return_inverse=True)[1].ravel() if keys else None


@dataclass(frozen=True)
class Replay:
    """What it takes to simulate a sample again, with its covariates as observed."""

    sample: Sample
    family: Family
    formula: Formula | None
    plan: plans.Plan

    def schedule(self) -> plans.Schedule:
        if not self.family.modes:
            return self._laid_out()
        masked = masked_share(self.sample.mode, self.sample.count * self.sample.event)
        return replace(self._laid_out(), masked=np.float64(masked))

    def _laid_out(self) -> plans.Schedule:
        plan, formula, sample = self.plan, self.formula, self.sample
        if isinstance(plan, plans.Truncated):
            return self._in_windows(plan)
        if formula is None:
            return plans.schedule(plan, self.family)
        if isinstance(plan, plans.Levels):
            return plans.schedule(plan, self.family, formula.matrix(plan.covariates, len(plan.plans)))
        if isinstance(plan, plans.RankedSet):
            plan = plans.Ranks(*_unit_ranks(sample), plan.correlation)
        units = (sample.count * (1 + (0 if sample.removed is None else sample.removed))).astype(int)
        design = np.repeat(formula.matrix(sample.covariates, len(sample)), units, axis=0)
        if isinstance(plan, plans.Complete | plans.TypeI | plans.TypeII | plans.Hybrid | plans.Inspections):
            # These plans treat units alike, so the order of the rows must not matter.
            design = design[np.lexsort(design.T)]
        return plans.schedule(plan, self.family, design, per_unit=True)

    def _in_windows(self, plan: plans.Truncated) -> plans.Schedule:
        """Each unit keeps its window and its conditions, and the order of the rows does not matter."""
        sample, formula = self.sample, self.formula
        entry, until = ((_is_truncated(sample) and _windows(sample, self.family)) or plan).windows()
        design = None if formula is None else formula.matrix(sample.covariates, len(sample))
        design = None if design is None else np.repeat(design, sample.count.astype(int), axis=0)
        order = np.lexsort([entry, until, *(() if design is None else design.T)])
        plan = plans.Truncated(plan.n, until[order], None if plan.entry is None else entry[order])
        return plans.schedule(plan, self.family, None if design is None else design[order], per_unit=True)


def estimated_plan(sample: Sample, family: Family, formula: Formula | None) -> Replay:
    """A replay of the censoring pattern that the data suggest."""
    if sample.removed is not None and sample.removed.any():
        again = np.flatnonzero(sample.removed)
        both = sample.take(np.concatenate([np.arange(len(sample)), again]))
        upper = np.append(sample.upper, np.full(len(again), np.inf))
        count = np.append(sample.count, (sample.count * sample.removed)[again])
        mode = None if sample.mode is None else np.append(sample.mode, np.full(len(again), ""))
        sample = Sample.intervals(
            both.lower,
            upper,
            count=count,
            mode=mode,
            entry=both.entry,
            until=both.until,
            covariates=both.covariates,
        )
    sample = sample.take(np.lexsort([sample.upper, sample.lower]))
    from_zero = (sample.lower <= 0) & (sample.upper > 0) & (family.support == "positive")
    sample = sample.take(~(from_zero & (sample.upper == np.inf)))
    lower = np.where((sample.lower <= 0) & (family.support == "positive"), -np.inf, sample.lower)
    entry = sample.entry
    if entry is not None and family.support == "positive":
        entry = np.where(entry > 0, entry, -np.inf)
    plan = plans.Field.estimate(lower, sample.upper, sample.count, entry, sample.until)
    return Replay(sample, family, formula, plan)


def withdrawals_at_failures(sample: Sample, family: Family, formula: Formula | None) -> plans.Plan | None:
    """The type-II or progressive plan of a sample whose suspensions all fall at failures, by level if so."""
    late = (
        sample.entry is not None and (sample.entry > (0 if family.support == "positive" else -np.inf)).any()
    )
    if late or _is_truncated(sample) or family.discrete or sample.rank is not None:
        return None
    sample = sample.take(sample.count > 0)
    if not ((sample.lower == sample.upper) | (sample.upper == np.inf)).all():
        return None
    whole = _withdrawals(sample)
    if whole is None or formula is None or not formula.variables:
        return whole
    columns, level = _levels(sample, formula.variables)
    if not np.isin(level, level[sample.lower == sample.upper]).all():
        return whole
    each = [_withdrawals(sample.take(level == i)) for i in range(level.max() + 1)]
    return plans.Levels(columns, each=each) if all(each) else whole


def _withdrawals(sample: Sample) -> plans.Progressive | None:
    failed, count = sample.lower == sample.upper, sample.count.astype(int)
    if not np.isin(sample.lower[~failed], sample.lower[failed]).all():
        return None
    times = np.sort(np.repeat(sample.lower[failed], count[failed]))
    leaving = count * np.where(failed, 0 if sample.removed is None else sample.removed, 1)
    removed = np.bincount(np.searchsorted(times, sample.lower, side="right") - 1, leaving, len(times))
    return plans.Progressive(removed.astype(int).tolist())


def _unit_ranks(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    assert sample.rank is not None and sample.set_size is not None
    count = sample.count.astype(int)
    return np.repeat(sample.rank, count).astype(int), np.repeat(sample.set_size, count).astype(int)


def _ranked(sample: Sample) -> plans.Plan:
    rank, size = _unit_ranks(sample)
    cycles = np.bincount(rank, minlength=size[0] + 1)[1:]
    if (size == size[0]).all() and (cycles == cycles[0]).all():
        return plans.RankedSet(int(size[0]), int(cycles[0]))
    return plans.Ranks(rank, size)


def _progressive(sample: Sample) -> plans.Progressive:
    assert sample.removed is not None
    order = np.lexsort([sample.removed, sample.lower])
    removed = np.repeat(sample.removed[order], sample.count[order].astype(int))
    return plans.Progressive(removed.astype(int).tolist())


def _levels(sample: Sample, names: tuple[str, ...]) -> tuple[dict[str, list], np.ndarray]:
    conditions = list(zip(*(sample.covariates[name].tolist() for name in names), strict=True))
    distinct = {condition: i for i, condition in enumerate(sorted(set(conditions)))}
    columns = dict(zip(names, map(list, zip(*distinct, strict=True)), strict=True))
    return columns, np.array([distinct[condition] for condition in conditions])


def _level_in(plan: plans.Levels, sample: Sample) -> np.ndarray:
    """The first level of the plan that has each row's conditions."""
    for name in plan.covariates:
        if name not in sample.covariates:
            raise DataError(f"The plan sets {name!r}, and the sample has no such column.")
    level = np.full(len(sample), -1)
    for index in reversed(range(len(plan.plans))):
        same = [sample.covariates[name] == column[index] for name, column in plan.covariates.items()]
        level[np.all(same, axis=0)] = index
    for row in np.flatnonzero((level < 0) & (sample.count > 0))[:1]:
        raise DataError(f"{sample.place(row)}: its conditions are at none of the plan's levels.")
    return level


def _check(plan: plans.Plan, sample: Sample, family: Family) -> None:
    """Refuses a plan that could not have given the sample."""
    if not isinstance(plan, plans.Plan):
        raise DataError(f"Expected a plan, such as jaxrel.plans.TypeI(20, 500), not {plan!r:.60}.")
    if plan.units != sample.units:
        raise DataError(f"The plan {plan!r} has {plan.units} units, and the sample has {sample.units}.")
    if isinstance(plan, plans.Levels):
        level = _level_in(plan, sample)
        # Levels that repeat a condition cannot be told apart in the data.
        if len(np.unique(level[sample.count > 0])) == len(plan.plans):
            for index, own in enumerate(plan.plans):
                _check(own, sample.take(level == index), family)
    elif problem := _mismatch(plan, sample.take(sample.count > 0), family):
        raise DataError(f"The plan {plan!r} could not have given this sample: {problem}.")


def _other_windows(plan: plans.Truncated, sample: Sample, family: Family) -> str:
    if sample.censored or (sample.lower != sample.upper).any():
        return "some failure times are not exact"
    if not _is_truncated(sample) or (shown := _windows(sample, family)) is None:
        return ""
    edge = {"positive": 0.0, "counts": -1.0, "real": -np.inf}[family.support]
    stated, found = (np.maximum(each.windows(), edge) for each in (plan, shown))
    same = np.allclose(stated[:, np.lexsort(stated)], found[:, np.lexsort(found)], 1e-9, 0)
    return "" if same else "the units' entries and untils differ"


def _mismatch(plan: plans.Plan, sample: Sample, family: Family) -> str:
    exact, running = sample.lower == sample.upper, sample.upper == np.inf
    if _is_truncated(sample) != bool(np.isfinite(np.asarray(getattr(plan, "until", None), float)).any()):
        return "it is right-truncated" if _is_truncated(sample) else "it has no until"
    if isinstance(plan, plans.Field):
        return ""
    if isinstance(plan, plans.Truncated):
        return _other_windows(plan, sample, family)
    if sample.entry is not None and (sample.entry > 0).any():
        return "some units entered late"
    if isinstance(plan, plans.RankedSet | plans.Ranks):
        same = sample.rank is not None and sorted(zip(*_unit_ranks(sample), strict=True)) == sorted(
            zip(*plan.ranks(), strict=True)
        )
        return "" if same else "their ranks and set sizes differ"
    if sample.set_size is not None and (sample.set_size > 1).any():
        return "the sample is ranked"
    if isinstance(plan, plans.Inspections):
        ends = np.concatenate([sample.lower, sample.upper])
        known = ~np.isfinite(ends) | (ends == 0) | np.isclose(ends[:, None], plan.times, 1e-9, 0).any(axis=1)
        return "" if known.all() and not exact.any() else "its rows do not lie between the inspections"
    if not (exact | running).all():
        return "some failure times are not exact"
    if isinstance(plan, plans.Complete):
        return f"{sample.censored} units are censored" if sample.censored else ""
    if isinstance(plan, plans.TypeI):
        stopped = (
            np.isclose(sample.lower[running], plan.stop, 1e-9, 0).all()
            and (sample.lower[exact] <= plan.stop).all()
        )
        return "" if stopped else f"not every unit ran until it failed or until {float(plan.stop):g}"
    assert isinstance(plan, plans.TypeII | plans.Progressive | plans.Hybrid)
    if not isinstance(plan, plans.TypeII) and plan.stop is not None:
        return against_the_stop(plan, sample, family)
    # Counts that tie with the last failure fail with it.
    if sample.failures < plan.failures or (sample.failures > plan.failures and not family.discrete):
        return f"it has {sample.failures} failures, not {plan.failures}"
    return ""
