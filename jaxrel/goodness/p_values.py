"""Goodness of fit, with p-values from the parametric bootstrap."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrel import plans
from jaxrel.errors import DataError, warn
from jaxrel.fitting.first import FittedSample
from jaxrel.fitting.refit import Refit, refit
from jaxrel.fitting.sources import LeftOut
from jaxrel.goodness.discrepancy import Discrepancy
from jaxrel.intervals.request import Request
from jaxrel.intervals.resampler import FAILED_SHARE, Resampler
from jaxrel.runtime.lanes import across, each
from jaxrel.runtime.settings import computing
from jaxrel.solvers.solution import Status

TESTS = ("Kolmogorov-Smirnov", "Cramér-von Mises", "Anderson-Darling")
# Refits are right to about 1e-8, so statistics this near are those of one sample, met again.
_TIE = 1e-6
# What a plan has if it can leave a failure's time unknown.
_LOOKS = ("times", "start", "inspections")
_WHAT_WORKS = (
    "Goodness of fit works for exact, right-censored, left-censored, late-entry and ranked-set data, and "
    "for inspections at common times."
)


class Tested(NamedTuple):
    """`statistic` and `p_value` are [group, test]. `status` is that of each refit, [group, resample]."""

    statistic: np.ndarray
    p_value: np.ndarray
    status: np.ndarray


def goodness_of_fit(fitted: FittedSample, plan: plans.Plan | None, resamples: int, seed: int) -> pd.DataFrame:
    """A row for each test. `failed` counts the resamples that had no estimate, and so no statistic."""
    request = Request(resamples=resamples, seed=seed)
    _check_testable(fitted, plan)
    found = tested(fitted, plan, request, request.keys)
    if (stalled := np.count_nonzero(found.status == Status.NOT_CONVERGED)) > FAILED_SHARE * resamples:
        text = f"{stalled:,} of {resamples:,} refits did not converge, and the p-values rest on the others."
        warn(text)
    failed = np.count_nonzero(found.status != Status.CONVERGED)
    columns = {"test": TESTS, "statistic": found.statistic[0], "p_value": found.p_value[0], "failed": failed}
    return pd.DataFrame(columns)


def tested(fitted: FittedSample, plan: plans.Plan | None, request: Request, keys: np.ndarray) -> Tested:
    """For every group of a sample. A sample with an estimate is ranked among the resamples that have one."""
    groups, count = np.arange(fitted.groups), request.resamples
    resampler = Resampler([fitted], request, keys)
    resampler.check_memory()
    source, form = resampler.simulated(0, fitted.estimate.theta, groups), _form(fitted, plan)
    with computing():
        refits = refit(Refit(fitted.criterion, source, fitted.start), count)
        lanes = np.broadcast_to(np.arange(count, dtype=np.int32), (fitted.groups, count))
        simulated = np.asarray(across(Discrepancy(fitted.criterion, source, *form), (lanes, refits.theta)))
        nobody = np.full(fitted.groups, -1, np.int32)
        job = Discrepancy(fitted.criterion, LeftOut(fitted.data), *form)
        observed = np.asarray(each(job, groups, (nobody, fitted.estimate.theta), widest=1))
    status = np.asarray(refits.status)
    valid = (status == Status.CONVERGED)[..., None] & ~np.isnan(simulated)
    as_large = np.count_nonzero(valid & (simulated >= observed[:, None] * (1 - _TIE)), axis=1)
    p_value = (1 + as_large) / (1 + valid.sum(axis=1))
    return Tested(observed, np.where(valid.any(axis=1) & ~np.isnan(observed), p_value, np.nan), status)


def _form(fitted: FittedSample, plan: plans.Plan | None) -> tuple[bool, bool]:
    """`ordered` and `by_rank`, which must hold for every resample as well as for the sample."""
    rows, by_rank = fitted.data.rows, isinstance(plan, plans.Ranks)
    each_plan = plan.plans if isinstance(plan, plans.Levels) else [plan]
    bracketed = rows.left is not None or rows.between is not None
    bracketed |= any(getattr(p, name, None) is not None for p in each_plan for name in _LOOKS)
    if not bracketed and not fitted.criterion.theta_map.family.discrete:
        return True, by_rank
    alike = rows.design is None and rows.late is None and not by_rank
    return alike and (not bracketed or isinstance(plan, plans.Inspections)), by_rank


def _check_testable(fitted: FittedSample, plan: plans.Plan | None) -> None:
    simulator, size = fitted.simulator, fitted.criterion.theta_map.size
    if isinstance(plan, plans.Inspections) and fitted.data.rows.design is None and len(plan.times) <= size:
        raise DataError(
            f"A model with {size} free parameters can match the counts of {len(plan.times)} inspections "
            "exactly, so there is nothing to test. It takes more inspections than free parameters."
        )
    assert simulator is not None
    try:
        simulator.schedule()
    except DataError as error:
        raise DataError(f"Samples like this one cannot be simulated. {error} {_WHAT_WORKS}") from None
