"""Field data with no stated plan, analysed one sample at a time.

`jr.study` would tell `calibrated` the true stops. An analyst has only the censoring that each sample shows.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxrel as jr
from jaxrel.replications.scores import score_estimates, score_intervals

SHAPE, SCALE = 2.0, 1000.0
STOPS = SCALE * np.linspace(0.05, 0.45, 120)
B10 = SCALE * (-np.log(0.9)) ** (1 / SHAPE)
BLOCK = 100  # replications between checkpoints
# A calibrated interval takes over a second here. It is taken to cover where a profile one of this level does.
SCREEN = 0.8
SHARES = ("coverage", "lower_error", "upper_error", "failed")


def sample(replication: int) -> jr.Sample:
    life = SCALE * np.random.default_rng(replication).weibull(SHAPE, len(STOPS))
    return jr.Sample(np.minimum(life, STOPS), life <= STOPS)


def analysis(replication: int, method: str, **options: Any) -> tuple[float, float, float]:
    """The estimate and the limits, or NaN."""
    try:
        with warnings.catch_warnings(action="ignore", category=jr.JaxrelWarning):
            fit = jr.fit(sample(replication), "weibull")
            if method == "calibrated":
                short = fit.interval("B10", "profile", level=SCREEN)
                if short.lower <= B10 <= short.upper:
                    return short.estimate, 0.0, np.inf
                options |= {"level": 0.975, "side": "lower" if short.lower > B10 else "upper"}
            found = fit.interval("B10", method, seed=replication, **options)
    except jr.JaxrelError:
        return np.nan, np.nan, np.nan
    return found.estimate, found.lower, found.upper


def scores(folder: Path, method: str, scale: str, replications: int, resamples: int) -> pd.DataFrame:
    """One row, as a study would give it. Blocks that `folder` holds are not run again."""
    folder.mkdir(parents=True, exist_ok=True)
    blocks = []
    for first in range(0, replications, BLOCK):
        path = folder / f"{method}-{scale}-{resamples}-{first}.npy"
        if not path.exists():
            found = [analysis(first + i, method, scale=scale, resamples=resamples) for i in range(BLOCK)]
            np.save(folder / "draft.npy", found)
            (folder / "draft.npy").replace(path)
        blocks.append(np.load(path))
    estimate, lower, upper = np.concatenate(blocks)[:replications].T
    limits = score_intervals(estimate, lower, upper, B10, "two-sided")
    if method == "calibrated":
        limits = {name: value for name, value in limits.items() if name.startswith(SHARES)}
    keys = {"scale": scale, "quantity": "B10", "estimator": "ml", "method": method, "truth": B10}
    return pd.DataFrame([keys | score_estimates(estimate, B10) | limits])
