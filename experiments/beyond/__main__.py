"""Results and the figure of the comparison of all intervals."""

import pandas as pd
from matplotlib.figure import Figure

from experiments import figures
from experiments.beyond import field
from experiments.beyond.study import DESIGNS, METHODS, REPLICATIONS, SETTINGS, studies
from experiments.runner import Run, main

NOMINAL = 2.5  # percent in each tail
TOLERANCE = 1.0  # percentage points: the aim for `modified` and `calibrated`
WIDEST = 14  # percent; longer bars are cut here and keep their figure
INTERVALS = [("wald", "natural"), *((method, "link") for method in METHODS)]
TITLES = {
    ("weibull-10", "B10"): "Weibull B10, 10 failures",
    ("weibull-5", "B10"): "Weibull B10, 5 failures",
    ("weibull-type-1", "B10"): "Weibull B10, type I, about 6 failures",
    ("weibull-field", "B10"): "Weibull B10, field, about 9 failures",
    ("normal-pair", "R"): "Normal pair, R = 0.9, n = 10",
    ("lomax-test", "psi0"): "Lomax test, ψ₀, 30 failures",
    ("lomax-test", "theta"): "Lomax test, ϑ, 30 failures",
    ("lomax-test", "phi"): "Lomax test, φ, 30 failures",
    ("gamma-grouped", "rate"): "Gamma rate, 2 inspections, n = 20",
    ("counts-simple", "R"): "Counts, R = 0.16, n = 4",
    ("counts-ranked", "R"): "Counts, ranked sets, n = 4",
}


def tails(table: pd.DataFrame) -> Figure:
    title = "How often a 95% interval misses on each side. The grey bands are 2.5% ± 1 point."
    figure, grid = figures.panels(4, 3, title, sharex=True, sharey=True)
    sides = [("upper_error", -1, "wholly below the truth"), ("lower_error", 1, "wholly above the truth")]
    for axes, ((design, quantity), name) in zip(grid.flat, TITLES.items(), strict=False):
        rows = table[(table.design == design) & (table.quantity == quantity)]
        rows = rows.set_index(["method", "scale"]).reindex(INTERVALS)
        for colour, (score, sign, label) in zip(figures.COLOURS, sides, strict=False):
            percent = 100 * rows[score]
            axes.axvspan(sign * (NOMINAL - TOLERANCE), sign * (NOMINAL + TOLERANCE), color="0.85", lw=0)
            bars = axes.barh(
                range(len(rows)), sign * percent.clip(upper=WIDEST), 0.6, color=colour, label=label
            )
            axes.bar_label(bars, [f"{value:.1f}" for value in percent], padding=2, fontsize=8.5)
        axes.grid(False)
        axes.set(title=name, xlim=(-WIDEST - 4, WIDEST + 4), ylim=(len(rows) - 0.5, -0.5))
        axes.set_xticks([-10, -5, 0, 5, 10], ["10%", "5%", "0", "5%", "10%"])
        axes.set_yticks(range(len(rows)), ["wald, natural scale", *METHODS])
    grid.flat[-1].set_visible(False)
    grid[-2, -1].tick_params(labelbottom=True)
    return figures.legend(figure, grid[0, 0])


def experiment(run: Run) -> None:
    """Compare profile, modified and calibrated intervals with the usual ones."""
    wanted = [each for design in DESIGNS for each in studies(design).items()]
    tables = [run.study(name, cells, **SETTINGS) for name, cells in (wanted[:1] if run.quick else wanted)]
    if not run.quick:
        with run.clock(name := "weibull-field-calibrated"):
            tables.append(field.scores(run.out / "runs" / name, REPLICATIONS, SETTINGS["resamples"]))
    table = pd.concat(tables)
    run.write("results", table)
    run.draw("tails", tails(table))


if __name__ == "__main__":
    main(experiment, __file__)
