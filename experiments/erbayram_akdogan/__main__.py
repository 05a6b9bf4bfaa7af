"""Results, comparisons and figures for Erbayram and Akdoğan (2024)."""

import pandas as pd
from matplotlib.figure import Figure

from experiments import figures
from experiments.comparison import beside
from experiments.erbayram_akdogan import examples
from experiments.erbayram_akdogan.study import (
    CELLS,
    CYCLES,
    ESTIMATORS,
    INTERVALS,
    SETS,
    SETTINGS,
    TIES_CELLS,
    TIES_SETTINGS,
    TRUTH,
)
from experiments.runner import Run, main

SCORES = ["mean", "mse", "mre", "coverage", "length"]
SAMPLINGS = {"simple": "simple", "ranked": "ranked-set"}


def along_sets(table: pd.DataFrame) -> pd.DataFrame:
    sets = zip(table.stress_set, table.strength_set, strict=True)
    return table.assign(sets=[SETS.index(pair) for pair in sets])


def mse(ours: pd.DataFrame, published: pd.DataFrame) -> Figure:
    """The paper's four figures, a row each."""
    figure, grid = figures.panels(4, 4, "Mean squared error of R", sharex=True, sharey=True)
    for table, draw in [(ours, figures.ours), (published, figures.published)]:
        table = along_sets(table).dropna(subset="mse")
        table = table.drop_duplicates(["sets", "cycles", "sampling", "estimator"])
        for row, estimator in zip(grid, ESTIMATORS, strict=True):
            for axes, cycles in zip(row, CYCLES, strict=True):
                rows = table[(table.estimator == estimator) & (table.cycles == cycles)]
                draw(axes, rows, "sets", "mse", "sampling", SAMPLINGS)
                axes.set_title(f"{estimator}, {cycles} cycles")
    for axes in grid[-1]:
        axes.set_xticks(range(len(SETS)), [f"{a}, {b}" for a, b in SETS])
        axes.set_xlabel("set sizes")
    return figures.legend(figure, grid[0, 0])


def coverage(ours: pd.DataFrame, published: pd.DataFrame) -> Figure:
    figure, grid = figures.panels(
        2, 2, "Coverage of 95% intervals: ML, equal set sizes", sharex=True, sharey=True
    )
    methods = {method: method for method in INTERVALS["methods"]}
    sources = [("jaxrel", ours, figures.ours), ("published", published, figures.published)]
    for column, (source, table, draw) in zip(grid.T, sources, strict=True):
        table = table.query("estimator == 'ml' and stress_set == strength_set")
        table = table.assign(n=table.stress_set * table.cycles)
        for axes, (sampling, name) in zip(column, SAMPLINGS.items(), strict=True):
            rows = table[table.sampling == sampling].groupby(["n", "method"], as_index=False).coverage.mean()
            draw(axes, rows.dropna(), "n", "coverage", "method", methods)
            figures.target(axes, 0.95)
            axes.set_title(f"{source}, {name} samples")
        column[-1].set_xlabel("units a side (designs of equal size averaged)")
    return figures.legend(figure, grid[0, 0])


def ties(table: pd.DataFrame) -> Figure:
    estimators = TIES_SETTINGS["estimators"]
    figure, [row] = figures.panels(1, 3, "Mean estimate of R under each rule for ties", sharey=True)
    for axes, estimator in zip(row, estimators, strict=True):
        rules = {"mid": "mid", "ordinal": "ordinal (the printed form)"}
        figures.ours(axes, table[table.estimator == estimator], "n", "mean", "ties", rules)
        figures.target(axes, TRUTH.reliability)
        axes.set(title=estimator, xscale="log", xlabel="units a side")
        axes.set_xticks(table.n.unique(), table.n.unique())
        axes.minorticks_off()
    return figures.legend(figure, row[0])


def experiment(run: Run) -> None:
    """Reproduce Erbayram and Akdoğan (2024)."""
    ours, published = run.study("main", CELLS, **SETTINGS), run.published()
    run.write("results", ours)
    run.write("comparison", beside(ours, published, SCORES))
    run.draw("mse", mse(ours, published))
    run.draw("coverage", coverage(ours, published))

    by_ties = run.study("ties", TIES_CELLS, **TIES_SETTINGS)
    run.write("ties", by_ties)
    run.draw("ties", ties(by_ties))

    examples.report(run)


if __name__ == "__main__":
    main(experiment, __file__)
