"""Fit random samples of each compound beside a many-start SciPy search, and compare the log-likelihoods."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxrel as jr
from experiments.cases import run_cases
from experiments.hard_compounds.search import Rows, best_peak

HERE = Path(__file__).parent
FAMILIES = {
    "mixture": "mixture(weibull, weibull)",
    "series": "series(weibull, weibull)",
    "masked": "series(a=weibull, b=weibull)",
    "limited": "limited(weibull)",
}
# Both sides reach a peak to better than this.
SAME = 1e-5


def draw(kind: str, random: np.random.Generator) -> Rows:
    """50 to 125 units, each with its own stop time."""
    n = random.choice([random.integers(50, 65), random.integers(100, 126)])
    if kind == "mixture":
        shapes, scales = random.uniform([0.7, 1.5], [4, 6]), [100, 100 * np.exp(random.uniform(0.7, 2.5))]
    else:
        shapes, scales = random.uniform([0.5, 2.5], [1.5, 7]), [100 * np.exp(random.uniform(0, 1.5)), 100]
    lives = scales * random.weibull(shapes, (n, 2))
    first, mode = random.random(n) < random.uniform(0.15, 0.85), np.zeros(n, int)
    if kind in ("mixture", "limited"):
        life = np.where(first, lives[:, 0], lives[:, 1] if kind == "mixture" else np.inf)
    else:
        life = lives.min(axis=1)
    typical = np.quantile(life[np.isfinite(life)], random.uniform(0.75, 1))
    stop = typical * random.uniform(0.7, 2, n)
    if kind == "masked":
        mode = (1 + lives.argmin(axis=1)) * (life <= stop) * (random.random(n) > random.uniform(0, 0.7))
    return Rows(np.minimum(life, stop), life <= stop, mode)


def case(number: int) -> dict[str, Any]:
    kind, random = list(FAMILIES)[number % len(FAMILIES)], np.random.default_rng(number)
    rows = draw(kind, random)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        theirs, where = best_peak(kind, rows, random)
        # A peak below the likelihood of one part alone is no estimate.
        if kind != "masked" and theirs < best_peak("one part", rows, random, 2)[0] + SAME:
            theirs = -np.inf
        sample = jr.Sample(rows.time, rows.failed, mode=np.array(["", "a", "b"])[rows.mode])
        try:
            ours, reason = jr.fit(sample, FAMILIES[kind]).loglik, ""
        except jr.NoMaximumError as error:
            ours, reason = -np.inf, str(error)
    verdict = "lower" if ours < theirs - SAME else "higher" if ours > theirs + SAME else "as high"
    if ours == -np.inf:
        verdict = "no peak" if theirs == -np.inf else "few failures" if "The mode" in reason else "missed"
    about = {"case": number, "kind": kind, "units": len(rows.time), "jaxrel": ours, "scipy": theirs}
    return about | {
        "scipy_steepest": np.exp(where[:4:2] if len(where) > 3 else where[0]).max(),
        "verdict": verdict,
    }


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.hard_compounds", description=__doc__)
    parser.add_argument("--samples", type=int, default=300, help="of each compound")
    parser.add_argument("--out", type=Path, default=HERE / "results.csv")
    parser.add_argument("--log", type=Path, default=HERE / "runs" / "cases.jsonl", help="resume from this")
    options = parser.parse_args()
    table = run_cases(case, len(FAMILIES) * options.samples, options.log)
    table.to_csv(options.out, index=False, float_format="%.10g")
    print(pd.crosstab(table["kind"], table["verdict"], margins=True).to_string())


if __name__ == "__main__":
    main()
