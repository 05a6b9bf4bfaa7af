"""The oldest format version that can hold a saved fit.

Version 1 is closed: it is what release 0.1.0 reads, listed here. Whatever goes beyond these lists takes
version 2, so that an old release asks to be upgraded where it would misread the fit.
"""

from collections.abc import Mapping
from typing import Any

NEWEST = 2

_KEYS = "format version jaxrel family estimator ties fixed formula results plan sample_plan sample"
_FAMILY_KEYS = "name built_in params support"
_FAMILIES = (
    "exponential weibull lognormal loglogistic normal gamma lomax poisson-ailamujia gumbel-min gumbel-max "
    "logistic rayleigh inverse-gaussian birnbaum-saunders burr-xii generalized-gamma weibull3 poisson "
    "geometric negative-binomial discrete-weibull"
)
_ESTIMATORS = "ml ls wls cvm reml chen-mi"
_FORMULA_KEYS = "text covariates factors"
_SAMPLE_KEYS = "lower upper count entry removed rank set_size inspections covariates reading"
_PLAN_KEYS = {
    "complete": "n",
    "type-i": "n stop",
    "type-ii": "n failures",
    "progressive": "removed n",
    "inspections": "n times",
    "ranked-set": "set_size cycles",
    "ranks": "rank set_size",
    "levels": "columns each",
    "field": "stop entry beyond start before inspections inspected",
}


def version_for(document: Mapping[str, Any]) -> int:
    """A key whose value is None asks for nothing new."""
    family, formula = document["family"], document["formula"]
    first = (
        _within(document, _KEYS)
        and _within(family, _FAMILY_KEYS)
        and (family["name"] in _FAMILIES.split() or not (family["built_in"] or "(" in family["name"]))
        and document["estimator"] in _ESTIMATORS.split()
        and (formula is None or _within(formula, _FORMULA_KEYS))
        and all(_is_first_plan(document[key]) for key in ("plan", "sample_plan"))
        and _is_first_sample(document["sample"])
    )
    return 1 if first else NEWEST


def _within(saved: Any, keys: str) -> bool:
    return isinstance(saved, Mapping) and all(saved[key] is None for key in saved.keys() - set(keys.split()))


def _is_first_plan(plan: Any) -> bool:
    if plan is None or isinstance(plan, list):
        return all(map(_is_first_plan, plan or ()))
    keys = _PLAN_KEYS.get(plan["kind"])
    return keys is not None and _within(plan, f"kind {keys}") and _is_first_plan(plan.get("each"))


def _is_first_sample(sample: Mapping[str, Any]) -> bool:
    # Modes from a table's column are a covariate too, which is all that the first release made of them.
    from_column = "reading" in sample
    return _within(sample, _SAMPLE_KEYS + " mode" * from_column)
