"""`jaxrel read`. It loads no JAX, so that it answers at once."""

from argparse import Namespace

from jaxrel.cli.files import reading_options, source
from jaxrel.cli.output import Outcome, records
from jaxrel.errors import DataError
from jaxrel.output.atomic import write_for_user
from jaxrel.output.page import Block, Report, Table, table_of
from jaxrel.reading.formats.opening import open_table
from jaxrel.reading.interpretation import interpret
from jaxrel.reading.request import Request
from jaxrel.reading.tidy_table import tidy_csv
from jaxrel.sample.columns import Columns
from jaxrel.sample.description import describe, tally
from jaxrel.sample.export import to_frame


def read_file(options: Namespace) -> Outcome:
    if options.rows < 0:
        raise DataError(f"--rows cannot be negative, and is {options.rows}.")
    if options.out is not None and not options.out.lower().endswith(".csv"):
        raise DataError(f"--out writes CSV, so give it a name that ends in .csv, not {options.out}.")
    request = Request().plus(reading_options(options))
    sample = interpret(Columns, open_table(source(options.file), request), request)
    reading, kinds = sample.reading, tally(sample)
    assert reading is not None
    head, units = to_frame(sample).head(options.rows), sum(kinds.values())
    roles = [*reading.columns, *(("covariate", header) for _, header in reading.headers)]
    closing = [f"... and {len(sample) - len(head):,} more."] * (len(sample) > len(head))
    if options.out is not None:
        write_for_user(options.out, tidy_csv(sample))
        closing.append(f"Wrote {options.out}.")
    blocks: list[Block] = [
        [describe(sample).partition("\n")[0], f"Layout: {reading.layout}."]
        + [f"Unit: {reading.unit}."] * bool(reading.unit),
        Table(["Role", "Column"], roles),
        list(reading.notes),
        table_of(head),
        closing,
    ]
    record = {
        "units": units,
        "failures": units - kinds["survived"],
        "censored": kinds["survived"],
        "description": describe(sample),
        "layout": reading.layout,
        "roles": dict(reading.columns),
        "covariates": list(sample.covariates),
        "unit": reading.unit,
        "notes": list(reading.notes),
        "rows": records(head),
        "out": options.out,
    }
    return Outcome(Report(blocks), record)
