"""Baklizi and Al-Nasser (2005): the rate of a gamma of known shape, from inspections."""

from itertools import product

from scipy.stats import gamma

import jaxrel as jr
from experiments.runner import Cell

INSPECTIONS = [2, 4, 8]
SIZES = [20, 30, 50, 100]
SHAPES = [0.4, 0.8, 1.2, 1.6, 2.0]
CENSORED = [0.6, 0.4, 0.2]
METHODS = {
    "wald": "CM",
    "student": "BTS",
    "percentile": "PRC",
    "bc": "BC",
    "bca": "BCa",
    "jackknife": "JAC",
    "bootstrap-se": "BSD",
}
SETTINGS = {
    "estimators": ["chen-mi"],
    "methods": list(METHODS),
    "resampling": "parametric",
    "resamples": 2000,
    "replications": 2000,
}


def cell(inspections: int, n: int, shape: float, censored: float) -> Cell:
    """The paper states no inspection times. We take equal steps to the time that `censored` outlive."""
    last = float(gamma.isf(censored, shape))
    return {
        "labels": {"inspections": inspections, "shape": shape, "censored": censored, "n": n},
        "truth": jr.Model("gamma", shape=shape, rate=1),
        "plan": jr.plans.Inspections(n, [last * (i + 1) / inspections for i in range(inspections)]),
        "quantity": "rate",
        "fixed": {"shape": shape},
    }


CELLS = [cell(*design) for design in product(INSPECTIONS, SIZES, SHAPES, CENSORED)]
