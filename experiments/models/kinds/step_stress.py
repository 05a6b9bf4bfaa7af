"""A Weibull test whose voltage rises in three steps."""

import numpy as np

import jaxrel as jr

# The 2.5% point is the second of 79.
RESAMPLES = 79
TRUTH = jr.Model("weibull", formula="log(voltage)", coef=[np.log(1000) + 5 * np.log(30), -5], shape=1.5)
STEPS = jr.History.steps(start=[0, 450, 570], voltage=[30, 38, 46])

# About 8, 8 and 10 of the 30 units fail in the three steps.
DESIGNS = {
    "three-steps-30": {
        "truth": TRUTH,
        "plan": jr.plans.Under(STEPS, jr.plans.TypeI(30, 660)),
        "quantity": {"B10 in use": jr.quantile(0.1, at={"voltage": 20})},
    },
}
