"""Whether a hybrid test, or a progressive one with a stop, could have given a sample."""

import numpy as np

from jaxrel.families.family import Family
from jaxrel.plans.kinds import Hybrid, Progressive, stop_rule
from jaxrel.sample.sample import Sample

# Times that agree to this share are one, as a file may round them.
_SAME = 1e-9


def against_the_stop(plan: Hybrid | Progressive, sample: Sample, family: Family) -> str:
    """What speaks against the plan, or "". The rows are exact or right-censored, and none is empty."""
    rule, stop, failed = stop_rule(plan), np.asarray(plan.stop).item(), sample.lower == sample.upper
    times = np.sort(np.repeat(sample.lower[failed], sample.count[failed].astype(int)))
    counted = times[plan.failures - 1] if len(times) >= plan.failures else np.inf
    end = {"first": min(counted, stop), "last": max(counted, stop)}.get(str(rule), counted)
    # Counts that tie with the last failure fail with it.
    too_many = len(times) > plan.failures and not family.discrete and not (rule == "last" and counted <= stop)
    if end == np.inf or too_many:
        return f"it has {len(times)} failures, not {plan.failures}"

    def among(values: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        allowed = np.append(allowed, end)
        nearest = allowed[np.searchsorted(allowed[:-1], values - _SAME * np.abs(values))]
        return np.isclose(values, nearest, _SAME, 0)

    if ((sample.lower > end) & ~among(sample.lower, times[:0])).any():
        return f"it would have ended at {end:g}, and a unit ran until {sample.lower.max():g}"
    left = sample.lower[~failed if sample.removed is None else ~failed | (sample.removed > 0)]
    due = np.array(plan.removed[: len(times)]) > 0
    stages = (
        times[: len(due)][due & (times[: len(due)] <= stop)] if isinstance(plan, Progressive) else times[:0]
    )
    for time in left[~among(left, stages)][:1]:
        return f"a unit was withdrawn at {time:g}, when none was due, and it would have ended at {end:g}"
    return ""
