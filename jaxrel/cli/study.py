"""`jaxrel study`."""

import sys
from argparse import Namespace
from typing import Any

from jaxrel.cli import inputs, process
from jaxrel.cli.output import Outcome, draw, records
from jaxrel.output.page import Report
from jaxrel.replications.request import prepare
from jaxrel.replications.runner import run
from jaxrel.studies.files import read_cells


def run_study(options: Namespace) -> Outcome:
    given: dict[str, Any] = {
        name: getattr(options, name) for name in ("replications", "resamples", "seed", "level")
    }
    given["methods"] = options.interval and inputs.methods(options)
    title, cells = read_cells(
        options.file, {name: value for name, value in given.items() if value is not None}
    )
    progress = not options.no_progress and (sys.stderr.isatty() or not options.json)
    prepared = prepare(cells, {}, options.scheduler)
    with process.orderly_interrupts():
        result = run(prepared, options.out, options.scheduler, progress, title)
    folder = None if result.folder is None else str(result.folder)
    kept = [] if result.folder is None else [f"All scores are in {result.folder / 'table.csv'}."]
    record = {"title": result.title, "out": folder, "table": records(result.table), "notes": result.notes}
    draw(options.plot, result.plot)
    return Outcome(Report([repr(result).split("\n"), kept]), record)
