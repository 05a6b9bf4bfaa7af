"""Intervals from the likelihood beside the usual ones, on each paper's smallest design and on B10 life."""

import numpy as np

import jaxrel as jr
from experiments.baklizi_al_nasser import study as baklizi_al_nasser
from experiments.erbayram_akdogan import study as erbayram_akdogan
from experiments.kamal import study as kamal
from experiments.lee_cho import study as lee_cho
from experiments.runner import Cell
from jaxrel.sample.known_plan import Replay

USUAL = ["wald", "percentile", "bca", "student", "profile"]
METHODS = [*USUAL, "modified", "calibrated"]
SETTINGS = {"estimators": ["ml"], "level": 0.95, "resampling": "parametric", "resamples": 399}
# The costlier studies have fewer replications than the rest.
REPLICATIONS = 10_000
FEWER = {
    **dict.fromkeys(["weibull-10", "weibull-5", "lomax-test"], 5000),
    **dict.fromkeys(COSTLY := ["normal-pair", "gamma-grouped", "counts-simple", "counts-ranked"], 5000),
    **{f"{design}-modified": 2000 for design in COSTLY},
    "weibull-field": 2000,
}

WEIBULL = jr.Model("weibull", shape=2, scale=1000)
FIELD = jr.plans.Field(1000 * np.linspace(0.05, 0.45, 120))


def weibull(plan: object) -> Cell:
    return {"truth": WEIBULL, "plan": plan, "quantity": {"B10": jr.quantile(0.1)}}


DESIGNS = {
    "weibull-10": weibull(jr.plans.TypeII(20, 10)),
    "weibull-5": weibull(jr.plans.TypeII(20, 5)),
    "weibull-type-1": weibull(jr.plans.TypeI(20, 1000 * np.sqrt(-np.log(0.7)))),
    # A replay of field data hides the plan from the intervals.
    "weibull-field": weibull(Replay(jr.simulate(WEIBULL, FIELD), WEIBULL.family, None, FIELD))
    | {"resampling": "weights"},
    "normal-pair": lee_cho.cell(n=10, reliability=0.9),
    "lomax-test": kamal.cell(setting=1, scheme=2, n=20, failures=10),
    "gamma-grouped": baklizi_al_nasser.cell(inspections=2, n=20, shape=0.4, censored=0.6),
    "counts-simple": erbayram_akdogan.cell(2, 2, cycles=2, sampling="simple"),
    "counts-ranked": erbayram_akdogan.cell(2, 2, cycles=2, sampling="ranked"),
}


def cell(design: str, methods: list[str], replications: int, scale: str = "link") -> Cell:
    """All cells of a design see the same samples."""
    own = {"scale": scale, "methods": methods, "replications": replications, "stream": 0}
    return DESIGNS[design] | {"labels": {"design": design, "scale": scale}} | own


def studies(design: str) -> dict[str, list[Cell]]:
    """By name. The natural scale gives the textbook estimate ± 1.96 errors."""
    count, modified = (FEWER.get(name, REPLICATIONS) for name in (design, f"{design}-modified"))
    methods = USUAL if design == "weibull-field" else [*USUAL, "calibrated"]
    return {
        design: [cell(design, methods, count), cell(design, ["wald"], count, "natural")],
        f"{design}-modified": [cell(design, ["modified"], modified)],
    }
