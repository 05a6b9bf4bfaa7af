"""`jaxrel compare`."""

from argparse import Namespace

import pandas as pd

from jaxrel.analysis.compare import compare, ranked_fits
from jaxrel.analysis.report import reading
from jaxrel.cli import inputs
from jaxrel.cli.files import reading_options
from jaxrel.cli.formulas import formula_in
from jaxrel.cli.output import Outcome, draw, records
from jaxrel.cli.records import data_record
from jaxrel.errors import DataError
from jaxrel.output.page import Report, Table

_SCORES = {"loglik": "Log-likelihood", "aic": "AIC", "aicc": "AICc", "bic": "BIC", "delta": "AIC - best"}


def compare_file(options: Namespace) -> Outcome:
    sample = inputs.sample_in(
        options.file, reading_options(options), formula_in(options.formula, None), options.history_by
    )
    formula = formula_in(options.formula, None, sample.covariates)
    table = compare(
        sample,
        inputs.listed(options.family) or None,
        formula=formula,
        history=options.history,
        history_by=options.history_by,
    )
    fitted, failed = table[table["aic"].notna()], table[table["aic"].isna()]
    if (table["status"] == "bad data").all():
        raise DataError(table["reason"].iloc[0])
    text = Report(
        [
            reading(sample),
            [f"Formula: {text}" for text in options.formula or ()],
            _ranking(fitted),
            [f"{row['family']} has no fit. {row['reason']}" for row in records(failed)],
        ]
    )
    record = {"data": data_record(sample), "best": next(iter(fitted["family"]), None)}
    record["families"] = records(table)
    if fitted.empty:
        return Outcome(text, record, "No family has an estimate for these data.")

    def picture() -> object:
        from jaxrel.figures.distribution import ranking

        return ranking(
            ranked_fits(sample, list(fitted["family"]), formula, None, options.history, options.history_by),
            None,
        )

    draw(options.plot, picture)
    return Outcome(text, record)


def _ranking(table: pd.DataFrame) -> Table:
    rows = [
        [row["family"], str(row["parameters"]), *(f"{row[name]:.3f}" for name in _SCORES)]
        for row in records(table)
    ]
    return Table(["Family", "Parameters", *_SCORES.values()], rows)
