"""Kamal (2021): Lomax lives at three voltages, progressively censored."""

from math import log

import jax.numpy as jnp

import jaxrel as jr
from experiments.runner import Cell

USE, LEVELS = 110, [150, 220, 250]
TRUTHS = {1: (1.2, 0.75, 0.5), 2: (1.5, 0.5, 0.8)}  # psi0, theta, phi
SIZES = [
    (20, 10), (20, 15), (30, 15), (30, 20), (30, 25), (40, 20), (40, 25),
    (40, 30), (50, 25), (50, 30), (50, 35), (60, 35), (60, 40), (60, 45),
]  # fmt: skip

# The paper's psi is 1 / scale.
QUANTITIES = {
    "psi0": jr.quantity(
        lambda p: jnp.exp(-p["Intercept"] - p["log(voltage)"] * log(USE)), name="psi0", range="positive"
    ),
    "theta": jr.acceleration_factor(use={"voltage": USE}, test={"voltage": LEVELS[0]}),
    "phi": "shape",
}
SETTINGS = {"methods": ["wald"], "scale": "natural", "replications": 10_000}


def removals(scheme: int, n: int, failures: int) -> list[int]:
    """Scheme 1 removes all at the first failure; 2 removes one at each while any are left, the rest last."""
    spare = n - failures
    if scheme == 1:
        return [spare] + [0] * (failures - 1)
    early = [int(j < spare) for j in range(failures - 1)]
    return [*early, spare - sum(early)]


def cell(setting: int, scheme: int, n: int, failures: int) -> Cell:
    psi0, theta, phi = TRUTHS[setting]
    slope = -log(theta) / log(LEVELS[0] / USE)
    intercept = -log(psi0) - slope * log(USE)
    return {
        "labels": {"setting": setting, "scheme": scheme, "n": n, "failures": failures},
        "truth": jr.Model("lomax", formula="log(voltage)", coef=[intercept, slope], shape=phi),
        "plan": jr.plans.Levels(
            {"voltage": LEVELS}, each=jr.plans.Progressive(removals(scheme, n, failures))
        ),
        "quantity": QUANTITIES,
    }


CELLS = [cell(setting, scheme, *size) for size in SIZES for setting in TRUTHS for scheme in (1, 2)]
