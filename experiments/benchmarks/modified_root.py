"""What the modified signed root costs beyond the profile interval that it corrects."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import jaxrel as jr
from experiments.benchmarks import measuring
from experiments.benchmarks.measuring import best, timed
from experiments.benchmarks.table import Row

_TIMES_PROFILE, _ADDED_SECONDS = 10, 2
_WEIBULL = jr.Model("weibull", shape=2, scale=1000)
_SAMPLES = {
    "70 fans in the field": partial(jr.datasets.load, "genfan"),
    "23 bearings, all failed": partial(jr.datasets.load, "ball_bearings"),
    "20 units, stopped at the 5th failure": partial(jr.simulate, _WEIBULL, jr.plans.TypeII(20, 5)),
    "100 units, stopped when about 30 have failed": partial(jr.simulate, _WEIBULL, jr.plans.TypeI(100, 600)),
}


def _costs(name: str) -> tuple[float, float, float]:
    """In a fresh process: the first `modified` interval after a profile one, and then each of them warm."""
    fit = jr.fit(_SAMPLES[name](), "weibull")
    profile, modified = (partial(fit.interval, "B10", method) for method in ("profile", "modified"))
    plain = profile()
    first, found = timed(modified)
    if "does not hold" in found.note or np.isclose(found.lower, plain.lower):
        raise measuring.Disagreement(f"No correction was made for {name}: {found}")
    return first, best(profile)[0], best(modified)[0]


def modified(quick: bool) -> Iterator[Row]:
    for name in list(_SAMPLES)[: 1 if quick else None]:
        runs = [measuring.in_fresh_process(_costs, name) for _ in range(1 if quick else measuring.REPEATS)]
        first, profile, warm = np.min(runs, axis=0)
        yield Row("interval", name, "`profile`", warm, baseline=profile, target=_TIMES_PROFILE)
        yield Row("wait", f"A first `modified` interval: {name}", "", first, target=_ADDED_SECONDS)
