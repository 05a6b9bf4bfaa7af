"""Results, comparison and figures for Baklizi and Al-Nasser (2005)."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments import figures
from experiments.baklizi_al_nasser.study import CELLS, CENSORED, METHODS, SETTINGS, SIZES
from experiments.comparison import beside
from experiments.runner import Run, main

NOMINAL = {"lower_error": 0.025, "upper_error": 0.025, "total_error": 0.05}
NAMES = {method: f"{method} ({name})" for method, name in METHODS.items()}


def with_total(table: pd.DataFrame) -> pd.DataFrame:
    total = table.lower_error + table.upper_error
    return table.assign(total_error=total, total_error_se=np.sqrt(total * (1 - total) / table.replications))


def errors(ours: pd.DataFrame, published: pd.DataFrame, score: str) -> Figure:
    name = score.replace("_", " ")
    title = f"{name.capitalize()} of 95% intervals, averaged over shapes and numbers of inspections"
    figure, grid = figures.panels(2, 3, title, sharex=True, sharey=True)
    sources = [("jaxrel", ours, figures.ours), ("published", published, figures.published)]
    for row, (source, table, draw) in zip(grid, sources, strict=True):
        means = table.groupby(["censored", "n", "method"], as_index=False)[score].mean()
        for axes, censored in zip(row, CENSORED, strict=True):
            draw(axes, means[means.censored == censored], "n", score, "method", NAMES)
            figures.target(axes, NOMINAL[score])
            axes.set(title=f"{source}, {censored:.0%} censored", xticks=SIZES)
        row[0].set_ylabel(name)
    for axes in grid[-1]:
        axes.set_xlabel("n")
    return figures.legend(figure, grid[0, 0])


def experiment(run: Run) -> None:
    """Reproduce Baklizi and Al-Nasser (2005)."""
    ours, published = with_total(run.study("main", CELLS, **SETTINGS)), run.published()
    run.write("results", ours)
    run.write("comparison", beside(ours, published, list(NOMINAL)))
    for score in NOMINAL:
        run.draw(score, errors(ours, published, score))


if __name__ == "__main__":
    main(experiment, __file__)
