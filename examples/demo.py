"""R = P(stress < strength) for the waiting times at two banks, after Erbayram and Akdoğan (2024).

Four estimators and that paper's six bootstrap intervals, on all the data and then on its simple and
ranked-set samples.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import pandas as pd

import jaxrel as jr

FAMILY = "poisson-ailamujia"
SAMPLES = {"full": "All waiting times", "srs": "Simple random samples", "rss": "Ranked-set samples"}
ESTIMATORS = ["ml", "ls", "wls", "cvm"]
METHODS = ["standard", "percentile", "bc", "student", "basic", "normal"]
RESAMPLES = 2000


def print_row(label: str, cells: list[str]) -> None:
    print(f"{label:<12}" + "".join(f"{cell:>18}" for cell in cells))


def analyse(stress: jr.Sample, strength: jr.Sample, estimator: str) -> pd.DataFrame:
    pair = jr.stress_strength(
        stress=jr.fit(stress, FAMILY, estimator), strength=jr.fit(strength, FAMILY, estimator)
    )
    return pair.intervals(METHODS, resampling="cases", scale="natural", resamples=RESAMPLES)


def show(draw: str) -> None:
    stress, strength = (jr.datasets.load(f"bank_{draw}_{side}") for side in ("stress", "strength"))
    print(f"\n{SAMPLES[draw]}: {stress.units} stresses, {strength.units} strengths", flush=True)
    with ThreadPoolExecutor() as pool:
        tables = list(pool.map(partial(analyse, stress, strength), ESTIMATORS))
    print_row("", [name.upper() for name in ESTIMATORS])
    print_row("R", [f"{table.estimate[0]:.5f}" for table in tables])
    for index, method in enumerate(METHODS):
        print_row(method, [f"{table.lower[index]:.4f} - {table.upper[index]:.4f}" for table in tables])
    if any(failed := [table.failed.max() for table in tables]):
        print_row("failed", [str(count) for count in failed])


def main() -> None:
    # Nearly all of the time goes to compiling, which threads can share and optimising would prolong.
    jax.config.update("jax_disable_most_optimizations", True)
    print("R = P(stress < strength) for bank waiting times, under the Poisson-Ailamujia family.")
    print(f"95% intervals from {RESAMPLES:,} resamples of cases, on the natural scale.")
    for draw in SAMPLES:
        show(draw)


if __name__ == "__main__":
    main()
