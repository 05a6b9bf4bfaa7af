"""Erbayram and Akdoğan (2024): Poisson-Ailamujia stress and strength, in simple and ranked-set samples."""

import jaxrel as jr
from experiments.runner import Cell

FAMILY = "poisson-ailamujia"
TRUTH = jr.stress_strength(stress=jr.Model(FAMILY, alpha=0.5), strength=jr.Model(FAMILY, alpha=1.5))
SETS = [(2, 2), (2, 3), (3, 3), (3, 4), (4, 4), (4, 5), (5, 5)]
CYCLES = [2, 3, 4, 5]
PLANS = {"simple": lambda size, cycles: jr.plans.Complete(size * cycles), "ranked": jr.plans.RankedSet}
ESTIMATORS = ["ml", "ls", "wls", "cvm"]
INTERVALS = {
    "methods": ["standard", "percentile", "bc", "student", "basic", "normal"],
    "resampling": "cases",
    "scale": "natural",
    "resamples": 2000,
}
SETTINGS = {"estimators": ESTIMATORS, "ties": "mid", "replications": 5000, **INTERVALS}


def cell(stress_set: int, strength_set: int, cycles: int, sampling: str) -> Cell:
    plan = PLANS[sampling]
    return {
        "labels": {
            "stress_set": stress_set,
            "strength_set": strength_set,
            "cycles": cycles,
            "sampling": sampling,
        },
        "truth": TRUTH,
        "plan": {"stress": plan(stress_set, cycles), "strength": plan(strength_set, cycles)},
    }


CELLS = [cell(*sets, cycles, sampling) for cycles in CYCLES for sets in SETS for sampling in PLANS]

# Estimates only. Both rules for ties see the same samples, as they share a stream.
TIES_SETTINGS = {"truth": TRUTH, "estimators": ESTIMATORS[1:], "replications": 5000}
TIES_CELLS = [
    {"labels": {"n": n, "ties": ties}, "plan": jr.plans.Complete(n), "ties": ties, "stream": n}
    for n in (4, 8, 16, 25, 50, 200)
    for ties in ("ordinal", "mid")
]
