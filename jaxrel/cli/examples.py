"""`jaxrel examples`."""

import os
from argparse import Namespace
from pathlib import Path

from jaxrel import datasets
from jaxrel.cli.output import Outcome
from jaxrel.datasets.catalogue import CREDITS
from jaxrel.errors import DataError
from jaxrel.output.atomic import write_for_user
from jaxrel.output.page import Report, Table


def copy_examples(options: Namespace) -> Outcome:
    if not options.names:
        about = {name: CREDITS[name].about for name in datasets.names()}
        table = Table(["Name", "Data"], list(about.items()))
        hint = "`jaxrel examples NAME` copies one to this folder, and gives its source and licence."
        return Outcome(Report([table, [hint]]), {"examples": about})
    folder = Path(os.path.expanduser(options.out))
    sources = {folder / source.name: source for source in map(datasets.path, options.names)}
    for target, source in sources.items():
        if target.is_file() and target.read_bytes() != source.read_bytes():
            raise DataError(f"{target} exists and is not the example. Move it, or give --out DIR.")
    folder.mkdir(parents=True, exist_ok=True)
    for target, source in sources.items():
        write_for_user(target, source.read_bytes())
    credits = {str(target): datasets.credit(source.stem) for target, source in sources.items()}
    text = Report([f"Wrote {name}.", *credit.splitlines()] for name, credit in credits.items())
    return Outcome(text, {"files": credits})
