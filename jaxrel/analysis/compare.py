"""Several families on one sample, ranked by AIC."""

from collections.abc import Iterable, Mapping
from types import GeneratorType
from typing import Any

import numpy as np
import pandas as pd

from jaxrel import plans
from jaxrel.analysis.comparable import check_comparable, check_one_measure, check_use_of_modes, fits_in
from jaxrel.analysis.fit import Fit, fit
from jaxrel.analysis.fleet import BAD_DATA, CONVERGED, NO_MAXIMUM, NOT_CONVERGED
from jaxrel.errors import ConvergenceError, DataError, JaxrelError, NoMaximumError, warn
from jaxrel.families import FAMILIES, resolve
from jaxrel.families.family import Family
from jaxrel.fitting.binding import columns_for, learnt_from
from jaxrel.fitting.problem import theta_map_for
from jaxrel.model.formula import Formula, Given
from jaxrel.options import checks_options
from jaxrel.reading.history import as_histories
from jaxrel.reading.reader import as_sample
from jaxrel.runtime.workers import spread
from jaxrel.sample.known_plan import known_plan
from jaxrel.sample.sample import Sample

# By the support that the data allow. Each family costs a compilation, so the lists are short.
USUAL = {
    "positive": ("gamma", "weibull", "lognormal", "loglogistic", "normal", "exponential"),
    "real": ("normal", "logistic", "gumbel-min", "gumbel-max"),
    "counts": ("negative-binomial", "discrete-weibull", "poisson", "geometric", "poisson-ailamujia"),
}
COLUMNS = ("family", "loglik", "parameters", "aic", "aicc", "bic", "delta", "status", "reason")
# From this mean on, under one Poisson count in a hundred is 0.
_RARE_ZERO = 5
_STATUS = {NoMaximumError: NO_MAXIMUM, ConvergenceError: NOT_CONVERGED}


@checks_options
def compare(
    data: Any,
    families: Any = None,
    formula: Given | None = None,
    plan: plans.Plan | None = None,
    history: Any = None,
    history_by: str | None = None,
) -> pd.DataFrame:
    """A row for each family, best AIC first. `delta` is the AIC above the best.

    `families` is a list of names, families or compounds, or one of "all", "continuous" and "counts".
    By default they suit the data. A family that cannot be fitted comes last, with its `status` and
    `reason`. `formula`, `plan` and `history` are those of `fit`.

    `data` may instead be a list or a dict of fits to the same data. Their rows also have `fit`, which is the
    place or the key, and `formula`.
    """
    data = list(data) if isinstance(data, GeneratorType) else data
    ranked = ranked_fits(data, families, formula, plan, history, history_by)
    table = pd.DataFrame([_row(*each) for each in ranked], columns=COLUMNS).astype({"parameters": "Int64"})
    if fits := fits_in(data):
        keys = sorted(fits, key=lambda key: fits[key].aic)
        table = table.assign(fit=keys, formula=[getattr(fits[key].formula, "text", "") for key in keys])
    return table.assign(delta=table["aic"] - table["aic"].min())


def ranked_fits(
    data: Any,
    families: Any = None,
    formula: Given | None = None,
    plan: plans.Plan | None = None,
    history: Any = None,
    history_by: str | None = None,
) -> list[tuple[Family, Fit | JaxrelError]]:
    """Each family with its fit, or with the error that took the fit's place, in the order of `compare`."""
    if fits_in(families):
        raise DataError("Give the fits as one list: jr.compare([first, second]).")
    if fits := fits_in(data):
        if any(each is not None for each in (families, formula, plan, history, history_by)):
            raise DataError("Fits are ranked as they stand, so they take no families, formula or plan.")
        check_comparable(fits)
        return [(each.family, each) for each in sorted(fits.values(), key=lambda each: each.aic)]
    histories = as_histories(history, history_by)
    sample = as_sample(data, covariates=columns_for(formula, getattr(plan, "history", histories)))
    chosen = _chosen(sample, families)
    if families is None or (isinstance(families, str) and families.strip().lower() == "all"):
        _warn_of_zero(sample)
    # A fault in the formula or the plan is no family's own.
    plain = resolve("exponential")
    changing = histories is not None or any(isinstance(each, plans.Under) for each in (plan, sample.plan))
    shared = formula if changing else learnt_from(formula, sample)
    for each in shared.values() if isinstance(shared, Mapping) else [shared]:
        if type(each) is Formula:
            theta_map_for(plain, {}, each, each.matrix(sample.covariates, len(sample))[sample.count > 0])
    known_plan(sample, chosen[0], None, plan)

    def attempt(family: Family) -> tuple[Family, Fit | JaxrelError]:
        try:
            return family, fit(sample, family, formula=shared, plan=plan, history=histories)
        except JaxrelError as error:
            return family, error

    return sorted(spread(attempt, chosen), key=lambda each: getattr(each[1], "aic", np.inf))


def _row(family: Family, found: Fit | JaxrelError) -> dict[str, Any]:
    if isinstance(found, JaxrelError):
        return {"family": family.name, "status": _STATUS.get(type(found), BAD_DATA), "reason": str(found)}
    scores = {name: getattr(found, name) for name in ("loglik", "aic", "aicc", "bic")}
    return {"family": family.name, "parameters": len(found.cov), "status": CONVERGED, "reason": ""} | scores


def _chosen(sample: Sample, families: Any) -> list[Family]:
    if families is None:
        return [resolve(name) for name in USUAL[_support(sample)]]
    several = isinstance(families, Iterable) and not isinstance(families, str)
    listed = [family for each in (families if several else [families]) for family in _named(sample, each)]
    if not (chosen := list(dict.fromkeys(listed))):
        raise DataError("Name at least one family to compare.")
    check_one_measure(chosen, sample)
    check_use_of_modes(chosen, [sample] * len(chosen))
    return chosen


def _named(sample: Sample, name: Any) -> list[Family]:
    word = name.strip().lower() if isinstance(name, str) else None
    if word not in ("all", "continuous", "counts"):
        return [resolve(name, sample.modes)]
    discrete = word == "counts" or (word == "all" and _support(sample) == "counts")
    return [family for family in FAMILIES.values() if family.discrete == discrete]


def _warn_of_zero(sample: Sample) -> None:
    """Among what look like lives, a zero is more likely a slip or a unit dead on arrival than a count."""
    held = sample.count > 0
    zeros = held & (sample.upper == 0)
    if not zeros.any() or (sample.time[held] < 0).any():
        return
    counts = _support(sample) == "counts"
    if counts and np.average(sample.time, weights=sample.count) < _RARE_ZERO and not sample.censored:
        return
    warn(
        f"{sample.place(int(zeros.argmax()))}: a value of 0 rules out the Weibull and the other families of "
        f"positive lives, which are {'not ranked: only families of counts are' if counts else 'not ranked'}. "
        "If these are lives, correct or drop such rows, or give each as a failure before the first reading, "
        'with jr.Sample.intervals. If not, name the families, as in families="counts" or ["normal"].'
    )


def _support(sample: Sample) -> str:
    """Whole numbers are taken as rounded lives, unless a zero rules that out."""
    held = sample.count > 0
    values = np.concatenate([sample.lower[held], sample.upper[held]])
    values = values[np.isfinite(values)]
    if (values < 0).any():
        return "real"
    if not (sample.upper[held] == 0).any():
        return "positive"
    return "real" if (values % 1).any() else "counts"
