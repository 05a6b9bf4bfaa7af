"""Results, comparison and figures for Lee and Cho."""

import pandas as pd
from matplotlib.figure import Figure

from experiments import figures
from experiments.comparison import beside
from experiments.lee_cho.study import CELLS, METHODS, SETTINGS
from experiments.runner import Run, main

SCORES = ["coverage", "length"]
SLICES = {"reliability": ("n == 10", "n = 10"), "n": ("reliability == 0.9", "R = 0.9")}


def side_by_side(ours: pd.DataFrame, published: pd.DataFrame, score: str, x: str) -> Figure:
    rows, where = SLICES[x]
    figure, [[left, right]] = figures.panels(
        1, 2, f"{score.capitalize()} of 90% intervals, {where}", sharey=True
    )
    figures.ours(left, ours.query(rows), x, score, "method", METHODS)
    figures.published(right, published.query(rows), x, score, "method", METHODS)
    left.set(title="jaxrel", xlabel=x, ylabel=score)
    right.set(title="published", xlabel=x)
    for axes in (left, right):
        axes.set_xticks(published[x].unique())
        if score == "coverage":
            figures.target(axes, 0.9)
    return figures.legend(figure, left)


def experiment(run: Run) -> None:
    """Reproduce Lee and Cho."""
    ours, published = run.study("main", CELLS, **SETTINGS), run.published()
    run.write("results", ours)
    run.write("comparison", beside(ours, published, SCORES))
    for score in SCORES:
        for x in SLICES:
            run.draw(f"{score}_by_{x}", side_by_side(ours, published, score, x))


if __name__ == "__main__":
    main(experiment, __file__)
