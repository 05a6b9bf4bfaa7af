"""Several families on one sample, ranked by AIC."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jaxrel import plans
from jaxrel.analysis.fit import Fit, fit
from jaxrel.analysis.fleet import BAD_DATA, CONVERGED, NO_MAXIMUM, NOT_CONVERGED
from jaxrel.errors import ConvergenceError, DataError, JaxrelError, NoMaximumError
from jaxrel.families import FAMILIES, resolve
from jaxrel.families.family import Family
from jaxrel.fitting.problem import theta_map_for
from jaxrel.model.formula import Formula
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
_STATUS = {NoMaximumError: NO_MAXIMUM, ConvergenceError: NOT_CONVERGED}


def compare(
    data: Any, families: Any = None, formula: str | Formula | None = None, plan: plans.Plan | None = None
) -> pd.DataFrame:
    """A row for each family, best AIC first. `delta` is the AIC above the best.

    `families` is a list of names or families, or one of "all", "continuous" and "counts". By default they
    suit the data. A family that cannot be fitted comes last, with its `status` and `reason`.
    """
    rows = [_row(family, found) for family, found in ranked_fits(data, families, formula, plan)]
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"parameters": "Int64"})
    return table.assign(delta=table["aic"] - table["aic"].min())


def ranked_fits(
    data: Any, families: Any = None, formula: str | Formula | None = None, plan: plans.Plan | None = None
) -> list[tuple[Family, Fit | JaxrelError]]:
    """Each family with its fit, or with the error that took the fit's place, in the order of `compare`."""
    if formula is not None and not isinstance(formula, str | Formula):
        raise DataError(f'A formula is text, such as "log(voltage)", not {formula!r:.60}.')
    text = formula.text if isinstance(formula, Formula) else formula
    sample = as_sample(data, covariates=() if text is None else Formula.variables_of(text))
    chosen = _chosen(sample, families)
    # A fault in the formula or the plan is no family's own.
    bound = Formula.bind(formula, sample.covariates) if isinstance(formula, str) else formula
    if bound is not None:
        design = bound.matrix(sample.covariates, len(sample))
        theta_map_for(resolve("normal"), {}, bound, design[sample.count > 0])
    known_plan(sample, chosen[0], bound, plan)

    def attempt(family: Family) -> tuple[Family, Fit | JaxrelError]:
        try:
            return family, fit(sample, family, formula=bound, plan=plan)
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
    counts, others = ([f.name for f in chosen if f.discrete == kind] for kind in (True, False))
    if counts and others and "failed" in sample.kinds:
        raise DataError(
            f"{counts[0]} gives a value a probability and {others[0]} gives it a density, so their "
            'likelihoods cannot be ranked together. Compare "counts" and "continuous" families apart.'
        )
    return chosen


def _named(sample: Sample, name: Any) -> list[Family]:
    word = name.strip().lower() if isinstance(name, str) else None
    if word not in ("all", "continuous", "counts"):
        return [resolve(name)]
    discrete = word == "counts" or (word == "all" and _support(sample) == "counts")
    return [family for family in FAMILIES.values() if family.discrete == discrete]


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
