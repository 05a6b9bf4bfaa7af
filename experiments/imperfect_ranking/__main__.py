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
    ).dropna(subset="ratio")


def overview(table: pd.DataFrame, gain: pd.DataFrame) -> Figure:
    sizes = list(table[table.sampling == "ranked"].groupby(SIZE))
    figure, (row,) = figures.panels(1, 1 + len(sizes), "Ranked sets as the ranking gets worse", sharex=True)
    figures.ours(row[0], gain, "correlation", "ratio", "estimator", ESTIMATORS)
    figures.target(row[0], 1)
    row[0].set(title="Sets of 3, 3 cycles", ylabel="MSE over that of simple samples", xlim=(1.03, 0.47))
    row[0].legend(frameon=False)
    for axes, ((size, cycles), rows) in zip(row[1:], sizes, strict=True):
        rows = rows.assign(interval=rows.estimator + " " + rows.method)
        figures.ours(axes, rows, "correlation", "coverage", "interval", INTERVALS)
        figures.target(axes, 0.95)
        axes.set(title=f"Sets of {size}, {cycles} cycles", ylabel="Coverage", ylim=(0.75, 1))
    for axes in row:
        axes.set(xlabel="Correlation of the ranking")
    return figures.legend(figure, row[1])


def experiment(run: Run) -> None:
    """Erbayram and Akdoğan's ranked-set samples, with ranks of correlation 0.9, 0.7 and 0.5."""
    table = run.study("main", read_cells(run.source / "study.toml", {})[1])
    gain = gains(table)
    run.write("results", table)
    run.write("gains", gain)
    run.draw("overview", overview(table, gain))


if __name__ == "__main__":
    main(experiment, __file__)
