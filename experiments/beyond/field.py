"""`calibrated` on field data with no stated plan, one sample at a time.

A study would simulate from the true stops. An analyst has only the censoring that each sample shows.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxrel as jr
from experiments.beyond.study import FIELD, WEIBULL
from jaxrel.replications.scores import score_estimates, score_intervals

SHAPE, SCALE = WEIBULL.params["shape"], WEIBULL.params["scale"]
B10 = SCALE * (-np.log(0.9)) ** (1 / SHAPE)
BLOCK = 100  # replications between checkpoints
# A calibrated interval takes over a second here. It is taken to cover where a profile one of this level does.
SCREEN = 0.85
SHARES = ("coverage", "lower_error", "upper_error", "failed")


def sample(replication: int) -> jr.Sample:
    life = SCALE * np.random.default_rng(replication).weibull(SHAPE, FIELD.units)
    return jr.Sample(np.minimum(life, FIELD.stop), life <= FIELD.stop)


def analysis(replication: int, resamples: int) -> tuple[float, float, float]:
    """The estimate and the limits, or NaN. A limit that cannot miss is left at the edge of the range."""
    try:
        with warnings.catch_warnings(action="ignore", category=jr.JaxrelWarning):
            fit = jr.fit(sample(replication), "weibull")
            short = fit.interval("B10", "profile", level=SCREEN)
            if short.lower <= B10 <= short.upper:
                return short.estimate, 0.0, np.inf
            side = "lower" if short.lower > B10 else "upper"
            found = fit.interval(
                "B10", "calibrated", level=0.975, side=side, resamples=resamples, seed=replication
            )
    except jr.JaxrelError:
        return np.nan, np.nan, np.nan
    return found.estimate, found.lower, found.upper


def scores(folder: Path, replications: int, resamples: int) -> pd.DataFrame:
    """One row, as a study would give it but for lengths. Blocks that `folder` holds are not run again."""
    folder.mkdir(parents=True, exist_ok=True)
    blocks = []
    for first in range(0, replications, BLOCK):
        if not (path := folder / f"{resamples}-{first}.npy").exists():
            np.save(folder / "draft.npy", [analysis(first + i, resamples) for i in range(BLOCK)])
            (folder / "draft.npy").replace(path)
        blocks.append(np.load(path))
    estimate, lower, upper = np.concatenate(blocks)[:replications].T
    limits = score_intervals(estimate, lower, upper, B10, "two-sided")
    row = {"design": "weibull-field", "scale": "link", "quantity": "B10", "estimator": "ml"}
    row |= {"method": "calibrated", "truth": B10} | score_estimates(estimate, B10)
    return pd.DataFrame([row | {name: value for name, value in limits.items() if name.startswith(SHARES)}])
