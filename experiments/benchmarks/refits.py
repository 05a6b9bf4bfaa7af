"""Bootstraps and a study cell: the time of one refit, draws included."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np
import pandas as pd

import jaxrel as jr
from experiments.benchmarks import baselines
from experiments.benchmarks.baselines import Refits
from experiments.benchmarks.measuring import Timing, has, require_same_fits, require_same_law, time_jaxrel
from experiments.benchmarks.table import Row
from experiments.erbayram_akdogan import study as paper

# So many of a baseline's own resamples are fitted again by jaxrel.
_CHECKED = 5
_EV_PER_KELVIN = 1 / 11604.518


def censored_lives(n: int) -> pd.DataFrame:
    """Weibull lives, about a third of them censored at random."""
    random = np.random.default_rng(1)
    life, stop = 100 * random.weibull(1.5, n), random.uniform(0, 250, n)
    return pd.DataFrame({"time": np.minimum(life, stop), "event": (life < stop).astype(int)})


class _Bootstrap:
    """jaxrel's side, timed, and the rows that set baselines beside it."""

    def __init__(self, name: str, table: pd.DataFrame, resamples: int, family: str, **options: str) -> None:
        self.work, self.table = f"{name}, {resamples:,} resamples", table
        self.fit = partial(jr.fit, family=family, **options)
        fit = self.fit(table)
        self.start = np.array(list(fit.params.values()))
        timing, bootstrap = time_jaxrel(lambda: fit.bootstrap(resamples, "cases"))
        self.timing, self.estimates = _per_fit(timing, resamples), bootstrap.params.to_numpy()

    def rows(self, others: dict[str, tuple[Refits, float]]) -> Iterator[Row]:
        for name, (theirs, target) in others.items():
            ours = [list(self.fit(self.table.iloc[rows]).params.values()) for rows in theirs.units[:_CHECKED]]
            require_same_fits(name, ours, theirs.estimates[:_CHECKED])
            require_same_law(name, self.estimates, theirs.estimates)
            yield Row("speed", self.work, name, *self.timing, theirs.seconds, target)
        if not others:
            yield Row("speed", self.work, "", *self.timing)


def _per_fit(timing: Timing, fits: int) -> Timing:
    return Timing(timing.seconds / fits, timing.one_core / fits, timing.compiling)


def weibull(quick: bool) -> Iterator[Row]:
    table, loops = censored_lives(50), {}
    packages = {
        "lifelines": baselines.lifelines_weibull,
        "surpyval": baselines.surpyval_weibull,
        "scipy.stats": baselines.scipy_weibull,
    }
    for resamples in [2000] if quick else [2000, 200_000]:
        ours = _Bootstrap("Censored Weibull, n = 50", table, resamples, "weibull")
        by_hand = {"NumPy Newton": (baselines.numpy_bootstrap(table, ours.start, resamples), 2)}
        # A loop's time per refit does not depend on its length, so it is taken once.
        if resamples == 2000:
            if has("R"):
                loops["R survreg.fit"] = baselines.survreg_weibull(table, 2000), 50
            for name, fitter in packages.items():
                if has(name):
                    loops[name] = baselines.loop(fitter, table, ours.start, 5 if quick else 20), 10_000
        yield from ours.rows(by_hand | loops)
    if not quick:
        table = censored_lives(2000)
        ours = _Bootstrap("Censored Weibull, n = 2,000", table, 2000, "weibull")
        yield from ours.rows({"NumPy Newton": (baselines.numpy_bootstrap(table, ours.start, 2000), 3)})


def distance(quick: bool) -> Iterator[Row]:
    table = pd.DataFrame({"time": 100 * np.random.default_rng(1).weibull(1.5, 50)})
    resamples = 2000 if quick else 20_000
    ours = _Bootstrap("Weibull least squares, n = 50", table, resamples, "weibull", estimator="ls")
    yield from ours.rows(
        {"R optim": (baselines.optim_least_squares(table, 1000), np.nan)} if has("R") else {}
    )


def regression(quick: bool) -> Iterator[Row]:
    rows = jr.datasets.frame("device_a")
    table = rows.loc[rows.index.repeat(rows["count"]), ["time", "event", "temp_c"]]
    name, resamples = "Lognormal Arrhenius regression (device_a)", 2000 if quick else 20_000
    ours = _Bootstrap(name, table, resamples, "lognormal", formula="arrhenius(temp_c)")
    design = table.assign(temp_c=1 / (_EV_PER_KELVIN * (table["temp_c"] + 273.15)))
    yield from ours.rows(
        {"R survreg.fit": (baselines.survreg_lognormal(design, 2000), np.nan)} if has("R") else {}
    )


def other_families(quick: bool) -> Iterator[Row]:
    table, resamples = censored_lives(50), 2000 if quick else 20_000
    by_hand = baselines.numpy_bootstrap(
        table, np.array([jr.fit(table, "weibull").params["shape"]]), resamples
    )
    for family in ("lognormal", "gamma"):
        ours = _Bootstrap(f"Censored {family}, n = 50", table, resamples, family)
        yield Row("speed", ours.work, "NumPy Newton for the Weibull", *ours.timing, by_hand.seconds, 1)
    theirs = baselines.loop(baselines.scipy_gamma, table, ours.start, 5 if quick else 20)
    yield from ours.rows({"scipy.stats": (theirs, np.nan)})


def calibrated(quick: bool) -> Iterator[Row]:
    """A seed's simulation serves every sample of its plan, so it is timed with a new seed and an old one."""
    truth, plan, seeds = jr.Model("weibull", shape=2, scale=1000), jr.plans.TypeII(20, 10), count(1)
    interval = partial(jr.fit(jr.simulate(truth, plan), "weibull").interval, "B10", "calibrated")
    for case, work in [("a new", lambda: interval(seed=next(seeds))), ("the same", interval)]:
        yield Row(
            "speed", f"`calibrated` B10, type II, 10 of 20, {case} seed, in all", "", *time_jaxrel(work)[0]
        )


def cell(quick: bool) -> Iterator[Row]:
    n, replications, resamples = 15, 32 if quick else 256, paper.INTERVALS["resamples"]
    settings = paper.SETTINGS | {"replications": replications, "progress": False}
    timing, study = time_jaxrel(lambda: jr.study(paper.TRUTH, jr.plans.Complete(n), **settings))
    work = f"Poisson-Ailamujia study cell, n = {n}, {replications} × {resamples:,}"
    timing = _per_fit(timing, baselines.cell_fits(resamples, replications))
    if not has("R"):
        yield Row("speed", work, "", *timing)
        return
    seconds, theirs = baselines.optim_cell(n, 0.5, 1.5, 25, 20 if quick else 100)
    alphas = [
        [jr.fit(x, paper.FAMILY, estimator=name).params["alpha"] for name in paper.ESTIMATORS]
        for x in theirs["stress"][:_CHECKED]
    ]
    require_same_fits("R optim", alphas, theirs["alphas"][:_CHECKED])
    # The standard interval is centred on the mean of the resampled values, which checks the refits too.
    standard = study.replications.query("method == 'standard'").eval("centre = (lower + upper) / 2")
    for column in ("estimate", "centre"):
        ours = [standard.loc[standard["estimator"] == name, column] for name in paper.ESTIMATORS]
        require_same_law("R optim", np.transpose(ours), theirs[f"{column}s"])
    yield Row("speed", work, "R optim", *timing, seconds, 200)
