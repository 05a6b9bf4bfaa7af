"""The tails of the intervals that come from the likelihood, for each kind of model.

A kind is a file in kinds/. It has DESIGNS, a dict from names to the cells of a study, and RESAMPLES, the
number that `calibrated` takes. A cell may set its own `methods`, `replications` or `resamples`.
"""

import pkgutil
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

import pandas as pd

from experiments.runner import Run, main

KINDS = [found.name for found in pkgutil.iter_modules([str(Path(__file__).with_name("kinds"))])]
METHODS = ["profile", "modified", "calibrated"]
SETTINGS = {"estimators": ["ml"], "level": 0.95, "replications": 2000}


def scores(run: Run, kind: str) -> pd.DataFrame:
    """Each method is a study of its own, on the same samples, so that its time shows."""
    module, tables = import_module(f"experiments.models.kinds.{kind}"), []
    wanted = [
        (name, method) for name, cell in module.DESIGNS.items() for method in cell.get("methods", METHODS)
    ]
    for name, method in wanted[:1] if run.quick else wanted:
        cell = SETTINGS | {"resamples": module.RESAMPLES} | module.DESIGNS[name]
        cell |= {"labels": {"design": name}, "methods": [method], "stream": 0}
        tables.append(run.study(f"{name}-{method}", [cell]).assign(resamples=cell["resamples"]))
    return pd.concat(tables, ignore_index=True)


def tails(table: pd.DataFrame) -> str:
    """Markdown: the percent wholly above / wholly below the truth, and the percent with no interval."""
    methods = [method for method in METHODS if method in set(table.method)]
    lines = [["design", "quantity", *(f"`{method}`" for method in methods)], ["---"] * (2 + len(methods))]
    for (design, quantity), rows in table.groupby(["design", "quantity"], sort=False):
        entries = {
            row.method: f"{100 * row.lower_error:.1f} / {100 * row.upper_error:.1f}"
            + (f" ({100 * row.failed / row.replications:.1f})" if row.failed else "")
            for row in rows.itertuples()
        }
        lines.append([design, quantity, *(entries.get(method, "") for method in methods)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def experiment(run: Run, kinds: Sequence[str] = KINDS) -> None:
    """Score profile, modified and calibrated intervals. Name kinds of model first to run only those."""
    for kind in kinds:
        own = replace(run, out=run.out / "results" / kind)
        own.out.mkdir(parents=True, exist_ok=True)
        own.write("results", table := scores(own, kind))
        print(f"{kind}\n\n{tails(table)}\n")


if __name__ == "__main__":
    named = [word for word in sys.argv[1:] if word in KINDS]
    chosen = partial(experiment, kinds=named or KINDS)
    chosen.__doc__ = experiment.__doc__
    main(chosen, __file__, [word for word in sys.argv[1:] if word not in KINDS])
