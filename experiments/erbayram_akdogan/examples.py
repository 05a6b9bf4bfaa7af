"""The paper's three worked examples."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import kstest

import jaxrel as jr
from experiments import figures
from experiments.comparison import beside
from experiments.erbayram_akdogan.study import ESTIMATORS, FAMILY, INTERVALS
from experiments.runner import Run

SIDES = ("stress", "strength")
# Of the whole data sets, only the bank's was legible in our copy of the paper.
SAMPLES = [("bank", "full"), *product(["bank", "so2", "planes"], ["srs", "rss"])]


def intervals(example: str, sample: str, estimator: str, methods: list[str]) -> pd.DataFrame:
    fits = {side: jr.fit(jr.datasets.load(f"{example}_{sample}_{side}"), FAMILY, estimator) for side in SIDES}
    table = jr.stress_strength(**fits).intervals(**INTERVALS | {"methods": methods})
    labels = {"example": example, "sample": sample, "estimator": estimator}
    table = table.assign(**labels, length=table.upper - table.lower)
    return table[[*labels, "method", "estimate", "lower", "upper", "length", "failed"]]


def fitted_cdfs(names: list[tuple[str, str]]) -> tuple[pd.DataFrame, Figure]:
    """ML fits against the empirical cdf, with two Kolmogorov-Smirnov distances.

    `ks` is the largest gap between the two step functions. `ks_as_continuous` is the usual formula for
    continuous data, which also counts the height of the fitted steps.
    """
    figure, grid = figures.panels(2, len(names), "Empirical and fitted Poisson-Ailamujia cdfs", sharey=True)
    rows = []
    for axes, (side, (example, sample)) in zip(grid.flat, product(SIDES, names), strict=True):
        name = f"{example}_{sample}_{side}"
        values = np.sort(jr.datasets.frame(name)["value"].to_numpy())
        fit = jr.fit(values, FAMILY)
        counts, cdf = np.arange(values[-1] + 2), fit.to_scipy().cdf
        empirical = np.searchsorted(values, counts, side="right") / len(values)
        ks = np.abs(empirical - cdf(counts)).max()
        rows.append({"data": name, **fit.params, "ks": ks, "ks_as_continuous": kstest(values, cdf).statistic})
        axes.step(counts, empirical, where="post", color=figures.COLOURS[0], label="empirical")
        axes.step(counts, cdf(counts), where="post", color=figures.COLOURS[1], label="fitted by ML")
        axes.set_title(f"{name}, distance {ks:.3f}", fontsize=11)
    return pd.DataFrame(rows), figures.legend(figure, grid[0, 0])


def report(run: Run) -> None:
    analyses = [(SAMPLES[1], "ml")] if run.quick else list(product(SAMPLES, ESTIMATORS))
    methods = ["percentile"] if run.quick else INTERVALS["methods"]
    ours = pd.concat([intervals(*names, estimator, methods) for names, estimator in analyses])
    run.write("examples", ours)
    run.write(
        "examples_comparison", beside(ours, run.published("published_examples"), ["estimate", "length"])
    )
    unranked = [names for names, estimator in analyses if estimator == "ml" and names[1] != "rss"]
    distances, figure = fitted_cdfs(unranked)
    run.write("examples_fit", distances)
    run.draw("examples_cdf", figure)
