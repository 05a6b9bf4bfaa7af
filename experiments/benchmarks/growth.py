"""How time and memory grow with the size of the work."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jaxrel as jr
from experiments.benchmarks.measuring import best, in_fresh_process
from experiments.benchmarks.refits import censored_lives
from experiments.benchmarks.table import Row
from experiments.erbayram_akdogan import study as paper
from experiments.machine import peak_bytes

_TENFOLD_COST = 12


def _bootstrap(rows: int, resamples: int) -> Callable[[], Any]:
    return partial(jr.fit(censored_lives(rows), "weibull").bootstrap, resamples, "cases")


def _fit(rows: int) -> Callable[[], Any]:
    return partial(jr.fit, censored_lives(rows), "weibull")


def _study(replications: int) -> Callable[[], Any]:
    design = jr.Model("weibull", shape=2, scale=1000), jr.plans.TypeII(20, 10), "B10"
    return partial(jr.study, *design, methods=["percentile"], replications=replications, progress=False)


def scaling(quick: bool) -> Iterator[Row]:
    cases = [("Resamples of a Weibull bootstrap, n = 50", partial(_bootstrap, 50), 2000 if quick else 20_000)]
    if not quick:
        cases += [
            ("Rows of a Weibull bootstrap", partial(_bootstrap, resamples=2000), 50),
            ("Rows of a Weibull bootstrap", partial(_bootstrap, resamples=2000), 500),
            ("Rows of one Weibull fit", _fit, 100_000),
            ("Replications of a Weibull B10 study", _study, 100),
        ]
    for work, prepare, size in cases:
        small, large = (best(prepare(each))[0] for each in (size, 10 * size))
        sizes = f"{size:,} to {10 * size:,}"
        yield Row("growth", work, sizes, large, baseline=small, target=_TENFOLD_COST)


def _peak_of_cell(replications: int) -> float:
    settings = paper.SETTINGS | {"replications": replications, "progress": False}
    jr.study_grid([paper.cell(5, 5, cycles=5, sampling="ranked")], **settings)
    return peak_bytes() / 1e9


def _peak_of_fit(rows: int) -> float:
    _fit(rows)()
    return peak_bytes() / 1e9


def memory(quick: bool) -> Iterator[Row]:
    for replications in [10] if quick else [200, 2000]:
        work = f"The papers' largest cell (ranked sets of 5, 5 cycles), {replications:,} replications"
        yield Row("memory", work, "", in_fresh_process(_peak_of_cell, replications), target=1.5)
    rows = 10_000 if quick else 1_000_000
    work = f"One Weibull fit of {rows:,} censored rows"
    yield Row("memory", work, "", in_fresh_process(_peak_of_fit, rows), target=2)
