"""Lee and Cho: normal stress and strength, each linear in one covariate."""

from math import sqrt
from statistics import NormalDist

import jaxrel as jr
from experiments.runner import Cell

SIZES = [10, 20, 30, 50]
RELIABILITIES = [0.1, 0.3, 0.5, 0.7, 0.9]
METHODS = {
    "wald": "Guttman (wald)",
    "percentile": "percentile",
    "bc": "bc",
    "bca": "bca",
    "student": "student",
}
SETTINGS = {
    "estimators": ["reml"],
    "methods": list(METHODS),
    "level": 0.9,
    "resampling": "parametric",
    "resamples": 1000,
    "replications": 10_000,
}


def cell(n: int, reliability: float) -> Cell:
    """The paper states no parameters. Only the ratio of the two spreads matters, and we take it as 1."""
    margin = sqrt(2) * NormalDist().inv_cdf(reliability)
    x = [sign * i / n for i in range(n // 2) for sign in (-1, 1)]
    return {
        "labels": {"n": n, "reliability": reliability},
        "truth": jr.stress_strength(
            stress=jr.Model("normal", formula="x", coef=[0, 1], sigma=1),
            strength=jr.Model("normal", formula="x", coef=[margin, 1], sigma=1),
            at={"x": 0},
        ),
        "plan": jr.plans.Levels({"x": x}, each=jr.plans.Complete(1)),
    }


CELLS = [cell(n, reliability) for n in SIZES for reliability in RELIABILITIES]
