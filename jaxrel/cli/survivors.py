"""What `jaxrel fit` can still say when nothing failed."""

from argparse import Namespace
from typing import Any

from jaxrel.analysis.report import reading
from jaxrel.analysis.results import as_table
from jaxrel.analysis.zero_failures import zero_failure_bound
from jaxrel.cli import inputs
from jaxrel.cli.output import Outcome, records
from jaxrel.cli.records import data_record
from jaxrel.errors import DataError
from jaxrel.families.family import Family
from jaxrel.intervals.request import Request
from jaxrel.output.page import Report, Table, number
from jaxrel.sample.sample import Sample


def bound_life(options: Namespace, sample: Sample, family: Family, fixed: dict[str, float]) -> Outcome:
    if options.at or options.at_history or options.acceleration:
        raise DataError("The model has no formula, so a condition would have no effect.")
    level = Request(**inputs.interval_options(options)).level
    asked = inputs.listed(options.quantity) or [str(family.scale), "B10", "mean"]
    bounds = [zero_failure_bound(sample, family, text, fixed, level).interval for text in asked]
    words = {"lower": "at least", "upper": "at most"}
    rows = [[each.quantity, words[each.side], number(getattr(each, each.side))] for each in bounds]
    held = "".join(f", {name} fixed at {value:.10g}" for name, value in fixed.items())
    text = Report(
        [
            reading(sample),
            [f"Model: {family.name}{held}."],
            Table(["Quantity", "Bound", f"{100 * level:.10g}% limit"], rows),
            [
                "With no failures there is no estimate, only a one-sided bound: were life any shorter, a "
                f"test without failures would have had a chance of less than {100 * (1 - level):.6g}%."
            ],
        ]
    )
    record: dict[str, Any] = {"data": data_record(sample), "family": family.name, "fixed": fixed}
    record |= dict.fromkeys(("params", "se", "loglik"))
    record["intervals"] = [row | {"estimate": None} for row in records(as_table(bounds))]
    skipped = [
        f"--{name}" for name in ("save", "plot", "goodness", "forecast", "report") if getattr(options, name)
    ]
    problem = "No finite maximum exists: there are no failures, so only a bound is given."
    return Outcome(text, record, problem + f" There is no fit for {' or '.join(skipped)}." * bool(skipped))
