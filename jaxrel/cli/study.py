"""`jaxrel study`."""

import sys
from argparse import Namespace
from typing import Any

from jaxrel.cli import inputs, process
from jaxrel.cli.output import Outcome, draw, records
from jaxrel.errors import DataError
from jaxrel.output.atomic import write_for_user
from jaxrel.output.page import Report
from jaxrel.replications.outline import Outline
from jaxrel.replications.request import prepare
from jaxrel.replications.runner import run
from jaxrel.replications.tables import check_choices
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
    scores = _scores(options, [outline for _, outline in prepared])
    with process.orderly_interrupts():
        result = run(prepared, options.out, options.scheduler, progress, title)
    folder = None if result.folder is None else str(result.folder)
    kept = [] if result.folder is None else [f"All scores are in {result.folder / 'table.csv'}."]
    record = {"title": result.title, "out": folder, "table": records(result.table), "notes": result.notes}
    for path, write in ((options.latex, result.to_latex), (options.markdown, result.to_markdown)):
        if path is not None:
            write_for_user(path, write(scores, options.across).encode())
    draw(options.plot, result.plot)
    return Outcome(Report([repr(result).split("\n"), kept]), record)


def _scores(options: Namespace, outlines: list[Outline]) -> list[str]:
    """Refuses a table that cannot be made before the work is done, and not after."""
    if (options.scores or options.across) and options.latex is None and options.markdown is None:
        raise DataError("--scores and --across shape a table: give --latex FILE or --markdown FILE.")
    labels = list(dict.fromkeys(name for outline in outlines for name in outline.labels))
    has_intervals = any(outline.methods for outline in outlines)
    return check_choices(inputs.listed(options.scores), options.across, labels, has_intervals)
