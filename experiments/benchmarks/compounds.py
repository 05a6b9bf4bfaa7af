"""A mixture of two Weibulls: a first answer, and its resamples, beside the peers that fit one."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import jaxrel as jr
from experiments.benchmarks.cold_starts import processes
from experiments.benchmarks.measuring import best, has, require_same_fits, time_jaxrel
from experiments.benchmarks.table import Row

FAMILY, RESAMPLES = "mixture(weibull, weibull)", 2000
_FIRST_ANSWER = f"import sys, jaxrel as jr; print(jr.fit(sys.argv[1], {FAMILY!r}))"


def two_lots(size: int = 200) -> pd.DataFrame:
    """Three in ten come from a weak lot, and each unit has its own stop time."""
    random = np.random.default_rng(3)
    life = np.where(
        random.random(size) < 0.3, 120 * random.weibull(1.6, size), 1100 * random.weibull(4, size)
    )
    stop = random.uniform(600, 2500, size)
    return pd.DataFrame({"time": np.minimum(life, stop), "event": (life <= stop).astype(int)})


def _surpyval(table: pd.DataFrame) -> np.ndarray:
    import surpyval

    model = surpyval.MixtureModel(dist=surpyval.Weibull, m=2)
    model = model.fit(x=table["time"].to_numpy(), c=1 - table["event"].to_numpy()) or model
    return np.sort(np.asarray(model.params)[:, 0])


def _reliability(table: pd.DataFrame) -> np.ndarray:
    from reliability.Fitters import Fit_Weibull_Mixture

    failed, running = (table["time"][table["event"] == event].to_numpy() for event in (1, 0))
    fit = Fit_Weibull_Mixture(failed, running, show_probability_plot=False, print_results=False)
    return np.sort([fit.alpha_1, fit.alpha_2])


def mixture(quick: bool) -> Iterator[Row]:
    table = two_lots()
    fit = jr.fit(table, FAMILY)
    searched, refitted = (time_jaxrel(work)[0] for work in (lambda: jr.fit(table, FAMILY), fit.bootstrap))
    each = refitted.seconds / RESAMPLES, refitted.one_core / RESAMPLES, refitted.compiling
    works = {"Two-Weibull mixture, n = 200, from many starts": searched, "The same, 2,000 resamples": each}
    peers = {}
    for name, peer in (("surpyval", _surpyval), ("reliability", _reliability)):
        if has(name):
            with warnings.catch_warnings(action="ignore"):
                peers[name], scales = best(lambda peer=peer: peer(table))
            require_same_fits(name, [fit.params["scale_1"], fit.params["scale_2"]], scales)
    for work, timing in works.items():
        for name, seconds in (peers or {"": np.nan}).items():
            yield Row("speed", work, name, *timing, seconds)

    with processes() as (python, folder):
        table.to_csv(file := Path(folder, "lots.csv"), index=False)

        def answer() -> str:
            return python("-c", _FIRST_ANSWER, str(file), cache=tempfile.mkdtemp(dir=folder))

        # This run writes the bytecode.
        answer()
        yield Row("start", "A two-Weibull mixture, n = 200", "", best(answer)[0], target=5)
