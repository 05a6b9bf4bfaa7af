"""Weibull failures that are on record only because they came in time."""

import numpy as np

import jaxrel as jr

# Few, because a resample with no maximum is slow to refit. The 2.5% point is the second of 79.
RESAMPLES = 79
WEIBULL = jr.Model("weibull", shape=2, scale=1000)
QUANTITIES = {"B10": jr.quantile(0.1), "shape": "shape"}


def truncated(n: int, first: float, last: float) -> dict:
    """The untils are spread evenly, as after steady sales."""
    return {
        "truth": WEIBULL,
        "plan": jr.plans.Truncated(n, np.linspace(first, last, n)),
        "quantity": QUANTITIES,
    }


DESIGNS = {
    "mild-16": truncated(16, 1000, 3000),
    "heavy-32": truncated(32, 300, 1500)
    | {"quantity": {"B10": QUANTITIES["B10"]}, "methods": ["profile", "modified"]},
}
