"""How much of the gain from ranked sets survives imperfect ranking, and what becomes of coverage."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments import figures
from experiments.runner import Run, main
from jaxrel.studies.files import read_cells

SIZE = ["set_size", "cycles"]
ESTIMATORS = {"ml": "ML", "cvm": "CVM"}
INTERVALS = {
    "ml percentile": "ML, percentile",
    "cvm percentile": "CVM, percentile",
    "ml auto": "ML, profile",
    "cvm auto": "CVM, BCa",
}


def gains(table: pd.DataFrame) -> pd.DataFrame:
    """The MSE over that of simple samples, and the share of perfect ranking's fall in MSE that is kept.

    Cells have their own random streams, so the errors of their scores are independent.
    """
    keys, scores = [*SIZE, "estimator"], ["mse", "mse_se"]
    table = table.drop_duplicates([*keys, "sampling", "correlation"])
    ranked = table[table.sampling == "ranked"][[*keys, "correlation", "bias", "bias_se", *scores]]
    simple, perfect = (
        ranked[keys].merge(rows[[*keys, *scores]], how="left").set_index(ranked.index)
        for rows in (table[table.sampling == "simple"], ranked[ranked.correlation == 1])
    )
    ratio, gain = ranked.mse / simple.mse, simple.mse - perfect.mse
    kept = (simple.mse - ranked.mse) / gain
    spread = np.sqrt(ranked.mse_se**2 + (kept * perfect.mse_se) ** 2 + ((1 - kept) * simple.mse_se) ** 2)
    return ranked.assign(
        ratio=ratio,
        ratio_se=np.hypot(ranked.mse_se, ratio * simple.mse_se) / simple.mse,
        kept=kept,
        kept_se=(spread / gain).where(ranked.correlation < 1, 0.0),
    )


def overview(table: pd.DataFrame, gain: pd.DataFrame) -> Figure:
    sizes = list(table[table.sampling == "ranked"].groupby(SIZE))
    figure, grid = figures.panels(
        2, len(sizes), "Ranked sets as the ranking gets worse", sharex=True, sharey="row"
    )
    for (top, bottom), ((size, cycles), rows) in zip(grid.T, sizes, strict=True):
        own = gain[(gain.set_size == size) & (gain.cycles == cycles)]
        figures.ours(top, own, "correlation", "ratio", "estimator", ESTIMATORS)
        figures.target(top, 1)
        rows = rows.assign(interval=rows.estimator + " " + rows.method)
        figures.ours(bottom, rows, "correlation", "coverage", "interval", INTERVALS)
        figures.target(bottom, 0.95)
        top.set(title=f"Sets of {size}, {cycles} cycles")
        bottom.set(xlabel="Correlation of the ranking")
    grid[0, 0].set(ylabel="MSE over that of simple samples", xlim=(1.03, 0.47))
    grid[0, 0].legend(frameon=False)
    grid[1, 0].set(ylabel="Coverage of 95% intervals")
    return figures.legend(figure, grid[1, 0])


def experiment(run: Run) -> None:
    """Erbayram and Akdoğan's ranked-set samples, with ranks of correlation 0.9, 0.7 and 0.5."""
    table = run.study("main", read_cells(run.source / "study.toml", {})[1])
    gain = gains(table)
    run.write("results", table)
    run.write("gains", gain)
    run.draw("overview", overview(table, gain))


if __name__ == "__main__":
    main(experiment, __file__)
