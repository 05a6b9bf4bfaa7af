"""Profile and calibrated intervals beside the usual ones, on each paper's smallest design and on B10 life."""

import jaxrel as jr
from experiments.baklizi_al_nasser import study as baklizi_al_nasser
from experiments.erbayram_akdogan import study as erbayram_akdogan
from experiments.kamal import study as kamal
from experiments.lee_cho import study as lee_cho
from experiments.runner import Cell

METHODS = ["wald", "percentile", "bca", "student", "profile", "calibrated"]
SETTINGS = {
    "estimators": ["ml"],
    "level": 0.95,
    "resampling": "parametric",
    "resamples": 399,
    "replications": 5000,
}


def weibull(failures: int) -> Cell:
    truth = jr.Model("weibull", shape=2, scale=1000)
    return {"truth": truth, "plan": jr.plans.TypeII(20, failures), "quantity": {"B10": jr.quantile(0.1)}}


DESIGNS = {
    "weibull-10": weibull(10),
    "weibull-5": weibull(5),
    "normal-pair": lee_cho.cell(n=10, reliability=0.9),
    "lomax-test": kamal.cell(setting=1, scheme=2, n=20, failures=10),
    "gamma-grouped": baklizi_al_nasser.cell(inspections=2, n=20, shape=0.4, censored=0.6),
    "counts-simple": erbayram_akdogan.cell(2, 2, cycles=2, sampling="simple"),
    "counts-ranked": erbayram_akdogan.cell(2, 2, cycles=2, sampling="ranked"),
}


def cells(design: str) -> list[Cell]:
    """Every method on the link scale, and the textbook estimate ± 1.96 errors, on the same samples."""
    return [
        DESIGNS[design]
        | {"labels": {"design": design, "scale": scale}, "scale": scale, "methods": methods, "stream": 0}
        for scale, methods in [("link", METHODS), ("natural", ["wald"])]
    ]
