"""A fit's forecast, as a table and in words."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrel.analysis import results
from jaxrel.analysis.estimates import Estimates
from jaxrel.errors import DataError, JaxrelError, JaxrelWarning, unknown
from jaxrel.families.family import Family
from jaxrel.forecasting.chances import Chances
from jaxrel.forecasting.coarsening import MANY_ROWS, coarsened
from jaxrel.forecasting.cohorts import in_service, survivors_of
from jaxrel.forecasting.prediction import checked_horizons, checked_time, method_named, predict
from jaxrel.intervals.request import Request
from jaxrel.intervals.resampler import cells_of, has_single_units
from jaxrel.output.page import Block, Table, number
from jaxrel.runtime.settings import computing

# A coarsened sample serves if no estimate moves by a standard error, and no error by this share.
_ALIKE = 0.02


def forecasts(
    fit: Estimates,
    horizons: Any,
    levels: Sequence[float],
    method: str = "bootstrap",
    resamples: int = 2000,
    seed: int = 0,
    resampling: str = "auto",
    fleet: Any = None,
    warranty: float | None = None,
    cause: str | None = None,
) -> list[pd.DataFrame]:
    """A table for each level, from one set of resamples."""
    horizons, method = checked_horizons(horizons), method_named(method)
    requests = [Request(level, resampling=resampling, resamples=resamples, seed=seed) for level in levels]
    if fit.family.discrete and (horizons % 1).any():
        raise DataError(f"The {fit.family.name} family is one of counts, so a horizon is a whole number.")
    sample = fit.sample if fleet is None else in_service(fleet, fit.family, fit.formula)
    last_age = np.inf if warranty is None else checked_time("The warranty", warranty)
    cohorts = survivors_of(sample, fit.formula)
    fitted = Chances(fit._theta_map, fit._theta[None], cohorts, last_age, _place_of(cause, fit.family))
    about: dict[str, Any] = {"method": method, "warranty": None if warranty is None else last_age}
    about |= {"cause": cause, "unit": fit.sample.reading.unit if fit.sample.reading else None}
    thetas = None
    if method == "bootstrap" and fit._theta_map.size:
        source, request = _to_resample(fit, requests[0])
        resampler = results.resampler_for([source._fitted], request)
        with computing():
            thetas = np.asarray(resampler.resampled[0].theta[0])
        if source is not fit:
            # Only the spread is borrowed: the refits are centred on the fit's own estimate.
            thetas = fit._theta + (thetas - source._theta) @ np.linalg.solve(fit._slopes, source._slopes).T
        about |= {"resampling": resampler.kinds[0], "resamples": len(thetas), "seed": requests[0].seed}
    found = predict(fitted, thetas, horizons, np.concatenate([each.tails for each in requests]).tolist())
    results.warn_of_failed(found.failed, requests[0].resamples)
    tables = []
    for request, (lower, upper) in zip(requests, found.limits.T.reshape(len(levels), 2, -1), strict=True):
        columns = {"horizon": horizons, "at_risk": found.at_risk, "expected": found.expected}
        tables.append(pd.DataFrame(columns | {"lower": lower, "upper": upper}))
        tables[-1].attrs = {"level": request.level, "failed": found.failed, **about}
    return tables


def _to_resample(fit: Any, request: Request) -> tuple[Estimates, Request]:
    """The fit and the request as they are, unless the sample is so large that refits would take minutes."""
    sample, kind = fit.sample, "weights" if request.resampling == "auto" else request.resampling
    if fit.estimator != "ml" or kind == "parametric" or sample.inspections is not None:
        return fit, request
    if sample.units > MANY_ROWS and not has_single_units(cells_of(fit._fitted)):
        # A plan is replayed unit by unit, and weights are drawn row by row.
        request = replace(request, resampling=kind)
    if np.count_nonzero(fit._fitted.data.rows.count) < MANY_ROWS or fit.family.discrete:
        return fit, request
    with suppress(JaxrelError), warnings.catch_warnings(action="ignore", category=JaxrelWarning):
        if (coarse := coarsened(sample, fit.formula.variables if fit.formula else ())) is not None:
            near, se = fit._refitted(coarse), np.array([*fit.se.values()])
            moved = np.abs(np.subtract([*near.params.values()], [*fit.params.values()]))
            if (moved <= se).all() and np.allclose([*near.se.values()], se, rtol=_ALIKE, atol=0):
                return near, replace(request, resampling=kind)
    return fit, request


def _place_of(cause: Any, family: Family) -> int:
    if cause is None:
        return 0
    if family.compound is None or family.compound.kind != "series":
        raise DataError(
            f"The {family.name} family does not tell causes apart. "
            'Fit jr.by_mode("weibull"), say, to forecast one.'
        )
    if str(cause) not in family.compound.labels:
        raise unknown("failure mode", cause, family.compound.labels)
    return 1 + family.compound.labels.index(str(cause))


def forecast_blocks(table: pd.DataFrame) -> list[Block]:
    """For a report, from a table of `fit.forecast`."""
    about, at_risk = table.attrs, int(table["at_risk"].iloc[0])
    within = "" if about["warranty"] is None else f" and younger than {about['warranty']:.10g}"
    rows = [
        [f"{row.horizon:.10g}", number(row.expected), str(row.lower), str(row.upper)]
        for row in table.itertuples()
    ]
    how = "by plug-in, which takes the fit as exact, and so covers too seldom"
    if "resampling" in about:
        how = f"allowing for the error of the fit by {about['resamples']:,} resamples ({about['resampling']})"
    units = f"{at_risk:,} unit{'s' * (at_risk != 1)}"
    by = "" if about["cause"] is None else f" by the mode {about['cause']}"
    failed = f" Refits with no value: {about['failed']:,}." * bool(about["failed"])
    return [
        [f"Forecast: further failures{by} among the {units} still running{within}."],
        Table(
            [f"Within ({about['unit']})" if about["unit"] else "Within", "Expected", "Lower", "Upper"], rows
        ),
        [f"The limits are a {100 * about['level']:.10g}% prediction interval, {how}.{failed}"],
    ]
