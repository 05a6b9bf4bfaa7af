"""A sample and a fit as the plain values of `--json`."""

from typing import Any

from jaxrel.analysis.fit import Fit
from jaxrel.model.formula.changing import Changing
from jaxrel.sample.sample import Sample


def data_record(sample: Sample) -> dict[str, Any]:
    counts = {name: getattr(sample, name) for name in ("units", "failures", "censored")}
    return counts | {"description": sample.describe()}


def fit_record(fitted: Fit) -> dict[str, Any]:
    return {
        "data": data_record(fitted.sample),
        "family": fitted.family.name,
        "estimator": fitted.estimator,
        "formula": None if fitted.formula is None else fitted.formula.text,
        **(fitted.formula.histories.to_dict() if isinstance(fitted.formula, Changing) else {}),
        "plan": None if fitted.plan is None else fitted.plan.to_dict(),
        **{name: getattr(fitted, name) for name in ("fixed", "params", "se", "loglik", "aic", "aicc", "bic")},
        **({} if fitted.correlation is None else {"correlation": fitted.correlation}),
    }
