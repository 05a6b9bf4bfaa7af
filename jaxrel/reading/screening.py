"""Finds every row that a formula would refuse, so that a fleet can go on without their groups."""

import numpy as np
import pandas as pd

from jaxrel.model.formula.cells import holds_labels, is_missing, level_of, number_in
from jaxrel.model.formula.factors import Factor
from jaxrel.model.formula.spelling import covariate_named, meant
from jaxrel.model.formula.terms import terms_of
from jaxrel.model.history import Histories
from jaxrel.reading.faults import Faults
from jaxrel.sample.sample import Sample


def screen_covariates(
    sample: Sample, formula: str, faults: Faults, histories: Histories | None = None
) -> None:
    columns, headers = sample.covariates, dict(sample.reading.headers if sample.reading else ())
    given = {name: (name,) for name in (histories.names if histories else ())}
    if histories is not None and histories.by is not None:
        codes, cells = pd.factorize(
            columns[covariate_named(histories.by, columns, headers)], use_na_sentinel=False
        )
        strange = np.array([level_of(cell, histories.keys) is None for cell in cells])
        faults.add(strange[codes], f"there is no history for its {histories.by}.")
    for factor in (Factor.read(*each) for term in terms_of(formula) for each in term):
        if any(meant([name], given) for name in factor.expression.names):
            continue
        used = {name: columns[covariate_named(name, columns, headers)] for name in factor.expression.names}
        numbers, labelled = {}, False
        for name, column in used.items():
            codes, cells = pd.factorize(column, use_na_sentinel=False)
            faults.add(np.array(list(map(is_missing, cells)))[codes], f"{name} is missing.")
            numbers[name] = np.array(list(map(number_in, cells)))[codes]
            labelled = holds_labels(column) and name == factor.expression.text.strip("`")
        if not labelled:
            with np.errstate(all="ignore"):
                faults.add(~np.isfinite(factor.expression(numbers)), f"the term {factor.name} is not finite.")
