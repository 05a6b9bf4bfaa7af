"""Goodness of fit, with p-values from the parametric bootstrap."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxrel import plans
from jaxrel.analysis.results import FAILED_SHARE, keys_for
from jaxrel.batch.discrepancy import Discrepancy
from jaxrel.batch.fitting import Refit, refit
from jaxrel.batch.lanes import across, each
from jaxrel.batch.sources import LeftOut
from jaxrel.errors import DataError, JaxrelWarning
from jaxrel.intervals.part import Part
from jaxrel.intervals.request import Request
from jaxrel.intervals.resampler import Resampler
from jaxrel.solvers.solution import Status

if TYPE_CHECKING:
    from jaxrel.analysis.fit import Fit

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


def goodness_of_fit(fit: "Fit", resamples: int = 2000, seed: int = 0) -> pd.DataFrame:
    """A row for each test. `failed` counts the resamples that had no estimate, and so no statistic."""
    request = Request(resamples=resamples, seed=seed)
    _check_testable(fit)
    found = tested(fit._part, fit.plan, request, keys_for(request))
    if (stalled := np.count_nonzero(found.status == Status.NOT_CONVERGED)) > FAILED_SHARE * resamples:
        text = f"{stalled:,} of {resamples:,} refits did not converge, and the p-values rest on the others."
        warnings.warn(text, JaxrelWarning, stacklevel=3)
    failed = np.count_nonzero(found.status != Status.CONVERGED)
    columns = {"test": TESTS, "statistic": found.statistic[0], "p_value": found.p_value[0], "failed": failed}
    return pd.DataFrame(columns)


def tested(part: Part, plan: plans.Plan | None, request: Request, keys: np.ndarray) -> Tested:
    """For every group of a part. A sample with an estimate is ranked among the resamples that have one."""
    groups, count = np.arange(part.groups), request.resamples
    resampler = Resampler([part], request, keys)
    resampler.check_memory()
    source, form = resampler.simulated(0, part.estimate.theta, groups), _form(part, plan)
    with jax.enable_x64(True):
        refits = refit(Refit(part.setup, source, part.start), count)
        lanes = np.broadcast_to(np.arange(count, dtype=np.int32), (part.groups, count))
        simulated = np.asarray(across(Discrepancy(part.setup, source, *form), (lanes, refits.theta)))
        nobody = np.full(part.groups, -1, np.int32)
        job = Discrepancy(part.setup, LeftOut(part.data), *form)
        observed = np.asarray(each(job, groups, (nobody, part.estimate.theta), widest=1))
    status = np.asarray(refits.status)
    valid = (status == Status.CONVERGED)[..., None] & ~np.isnan(simulated)
    as_large = np.count_nonzero(valid & (simulated >= observed[:, None] * (1 - _TIE)), axis=1)
    p_value = (1 + as_large) / (1 + valid.sum(axis=1))
    return Tested(observed, np.where(valid.any(axis=1) & ~np.isnan(observed), p_value, np.nan), status)


def _form(part: Part, plan: plans.Plan | None) -> tuple[bool, bool]:
    """`ordered` and `by_rank`, which must hold for every resample as well as for the sample."""
    rows, by_rank = part.data.rows, isinstance(plan, plans.Ranks)
    each_plan = plan.plans if isinstance(plan, plans.Levels) else [plan]
    bracketed = rows.left is not None or rows.between is not None
    bracketed |= any(getattr(p, name, None) is not None for p in each_plan for name in _LOOKS)
    if not bracketed and not part.setup.layout.family.discrete:
        return True, by_rank
    alike = rows.design is None and rows.late is None and not by_rank
    return alike and (not bracketed or isinstance(plan, plans.Inspections)), by_rank


def _check_testable(fit: "Fit") -> None:
    plan, simulator, size = fit.plan, fit._part.simulator, len(fit.cov)
    if isinstance(plan, plans.Inspections) and fit.formula is None and len(plan.times) <= size:
        raise DataError(
            f"A model with {size} free parameters can match the counts of {len(plan.times)} inspections "
            "exactly, so there is nothing to test. It takes more inspections than free parameters."
        )
    assert simulator is not None
    try:
        simulator.schedule()
    except DataError as error:
        raise DataError(f"Samples like this one cannot be simulated. {error} {_WHAT_WORKS}") from None
