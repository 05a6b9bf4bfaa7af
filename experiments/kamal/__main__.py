"""Results, comparison and figures for Kamal (2021)."""

import pandas as pd
from matplotlib.figure import Figure

from experiments import figures
from experiments.comparison import beside
from experiments.kamal.study import CELLS, SETTINGS, SIZES, TRUTHS
from experiments.runner import Run, main

SCORES = ["mean", "rmse", "mre", "mean_lower", "mean_upper", "length", "coverage"]
SYMBOLS = {"psi0": "ψ₀", "theta": "ϑ", "phi": "φ"}
SCHEMES = {1: "scheme 1", 2: "scheme 2"}
COLUMNS = {"rmse": "RMSE", "mre": "RAB", "median_abs_error": "median absolute error", "coverage": "coverage"}


def errors(ours: pd.DataFrame, published: pd.DataFrame, quantity: str) -> Figure:
    """The paper's figure of RMSE and RAB for one parameter, and two scores that need no moments."""
    figure, grid = figures.panels(2, 4, f"Estimates and natural-scale Wald intervals of {SYMBOLS[quantity]}")

    def rows(table: pd.DataFrame, setting: int) -> pd.DataFrame:
        table = table[(table.quantity == quantity) & (table.setting == setting)]
        return table.assign(size=[SIZES.index(size) for size in zip(table.n, table.failures, strict=True)])

    for row, (setting, truth) in zip(grid, TRUTHS.items(), strict=True):
        for axes, (score, name) in zip(row, COLUMNS.items(), strict=True):
            # Errors of moments that do not exist would mislead, so only coverage gets bars.
            shown = rows(ours, setting).drop(columns=["rmse_se", "mre_se"])
            figures.ours(axes, shown, "size", score, "scheme", SCHEMES)
            if score in published:
                figures.published(axes, rows(published, setting), "size", score, "scheme", SCHEMES)
            axes.set_xticks(range(len(SIZES)), [f"{n}, {m}" for n, m in SIZES], rotation=90)
            axes.set(ylabel=name, yscale="log" if score in ("rmse", "mre") else "linear")
        figures.target(row[-1], 0.95)
        row[0].set_title(f"(ψ₀, ϑ, φ) = {truth}", loc="left")
    for axes in grid[-1]:
        axes.set_xlabel("units, failures at each level")
    return figures.legend(figure, grid[0, 0])


def experiment(run: Run) -> None:
    """Reproduce Kamal (2021)."""
    ours, published = run.study("main", CELLS, **SETTINGS), run.published()
    run.write("results", ours)
    run.write("comparison", beside(ours, published, SCORES))
    for quantity in SYMBOLS:
        run.draw(quantity, errors(ours, published, quantity))


if __name__ == "__main__":
    main(experiment, __file__)
