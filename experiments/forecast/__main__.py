"""How often a fleet's future falls outside the 90% forecast, by each method."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import jaxrel as jr

SHAPE, FAILURES, HORIZONS, LEVEL = 2.0, 15, (300, 1000), 0.9
METHODS = ("plug-in", "bootstrap")
BLOCK = 100  # replications between checkpoints


def fleet() -> tuple[np.ndarray, float]:
    """The bearing cages' ages, and the scale at which FAILURES of them are expected to have failed."""
    cages = jr.datasets.load("bearing_cage")
    ages = np.repeat(cages.time, cages.count.astype(int))
    return ages, optimize.brentq(
        lambda scale: stats.weibull_min.cdf(ages, SHAPE, scale=scale).sum() - FAILURES, 1e2, 1e6
    )


def replication(number: int, ages: np.ndarray, scale: float, resamples: int) -> list[dict]:
    """Each unit's life is drawn once: the fit sees it up to the unit's age, and the future is the rest."""
    life = scale * np.random.default_rng(number).weibull(SHAPE, len(ages))
    failed = life <= ages
    seen = pd.DataFrame({"time": np.minimum(life, ages), "event": failed}).value_counts().reset_index()
    fit = jr.fit(jr.Sample(seen["time"], seen["event"], count=seen["count"]), "weibull")
    rows = []
    for method in METHODS:
        table = fit.forecast(HORIZONS, LEVEL, method, resamples, seed=number)
        for row in table.itertuples():
            future = np.count_nonzero(~failed & (life <= ages + row.horizon))
            rows.append(
                {"horizon": row.horizon, "method": method, "failures": failed.sum(), "future": future}
                | {"below": future < row.lower, "above": future > row.upper}
                | {"lower": row.lower, "upper": row.upper, "failed_refits": table.attrs["failed"]}
            )
    return rows


def block(numbers: range, resamples: int, folder: Path) -> pd.DataFrame:
    """A block that the folder holds is not run again."""
    if not (path := folder / f"{resamples}-{numbers.start}-{numbers.stop}.csv").exists():
        (ages, scale), start = fleet(), time.process_time()
        rows = pd.DataFrame([row for i in numbers for row in replication(i, ages, scale, resamples)])
        rows["cpu_seconds"] = (time.process_time() - start) / len(numbers)
        rows.to_csv(folder / "draft.csv", index=False)
        (folder / "draft.csv").replace(path)
    return pd.read_csv(path)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--resamples", type=int, default=2000)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    options = parser.parse_args(arguments)
    (folder := options.out / "runs").mkdir(parents=True, exist_ok=True)
    numbers = range(options.replications)
    rows = pd.concat(block(numbers[i : i + BLOCK], options.resamples, folder) for i in numbers[::BLOCK])
    table = rows.groupby(["horizon", "method"]).mean().reset_index()
    table = table.assign(replications=options.replications, resamples=options.resamples)
    table.to_csv(options.out / "results.csv", index=False, float_format="%.6g")
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
