"""Fit random small censored samples beside a many-start SciPy search, and compare the log-likelihoods."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxrel as jr
from experiments.cases import run_cases
from experiments.hard_samples.search import LAWS, Rows, peaks

HERE = Path(__file__).parent
KINDS = ["right", "left", "inspected", "mixed", "truncated"]
# Both sides reach a maximum to better than this.
SAME = 1e-6
RIGHT = ("as high", "higher", "no maximum")


def draw(family: str, kind: str, random: np.random.Generator) -> tuple[np.ndarray, Rows]:
    """A truth, and 4 to 25 units from it, of which about 10% to 80% are censored."""
    size, law_at = LAWS[family]
    truth, n = random.uniform(-1, 1.5, size), random.integers(4, 26)
    if family == "generalized-gamma":  # near q = 0, SciPy's scale overflows
        truth[2] += np.copysign(0.2, truth[2])
    law, *arguments = law_at(truth)
    passed = random.uniform(0, 0.7, n) * (random.random(n) < 0.7) * (kind == "truncated")
    entry = np.where(passed > 0, law.ppf(passed, *arguments), -np.inf)
    passed = law.cdf(entry, *arguments)
    life = law.ppf(random.uniform(passed, 1), *arguments)
    looks = np.sort(law.ppf(random.uniform(passed, 1, (2, n)), *arguments), axis=0)
    hidden = random.random(n) < (1 if kind == "inspected" else random.uniform(0.3, 1))
    lower = np.where(life > looks[1], looks[1], np.where(life > looks[0], looks[0], -np.inf))
    upper = np.where(life <= looks[0], looks[0], np.where(life <= looks[1], looks[1], np.inf))
    if kind in ("right", "truncated"):
        hidden, upper = hidden & np.isfinite(lower), np.full(n, np.inf)
    if kind == "left":
        hidden, lower = hidden & np.isfinite(upper), np.full(n, -np.inf)
    return truth, Rows(np.where(hidden, lower, life), np.where(hidden, upper, life), entry)


def case(number: int) -> dict[str, Any]:
    family, kind = list(LAWS)[number % len(LAWS)], KINDS[number // len(LAWS) % len(KINDS)]
    random = np.random.default_rng(number)
    truth, rows = draw(family, kind, random)
    with np.errstate(all="ignore"):
        found = peaks(family, rows, truth, random)
    if family == "weibull3" and (rows.lower == rows.upper).any():
        # The likelihood has a pole, so the estimate is the highest local maximum.
        found = [peak for peak in found if peak.strict]
    best = max((peak.loglik for peak in found), default=-np.inf)
    ours, reason = np.nan, ""
    try:
        entry = np.where(np.isfinite(rows.entry), rows.entry, np.nan) if kind == "truncated" else None
        ours = jr.fit(jr.Sample.intervals(rows.lower, rows.upper, entry=entry), family).loglik
        verdict = "lower" if ours < best - SAME else "higher" if ours > best + SAME else "as high"
    except jr.NoMaximumError as error:
        missed = any(peak.strict and peak.loglik > best - SAME for peak in found)
        verdict, reason = "SciPy has a peak" if missed else "no maximum", str(error)
    except jr.JaxrelError as error:
        verdict, reason = type(error).__name__, str(error)
    about = {"case": number, "family": family, "kind": kind, "units": len(rows.lower)}
    return about | {"jaxrel": ours, "scipy": best, "verdict": verdict, "reason": reason.partition(": ")[2]}


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments.hard_samples", description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--out", type=Path, default=HERE / "results.csv")
    parser.add_argument("--log", type=Path, default=HERE / "runs" / "cases.jsonl", help="resume from this")
    options = parser.parse_args()
    table = run_cases(case, options.samples, options.log)
    table.drop(columns="reason").to_csv(options.out, index=False, float_format="%.10g")
    print(pd.crosstab(table["family"], table["verdict"], margins=True).to_string())
    if len(doubtful := table[~table["verdict"].isin(RIGHT)]):
        sys.exit(doubtful.to_string(index=False))


if __name__ == "__main__":
    main()
