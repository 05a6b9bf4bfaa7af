"""A Weibull test at two voltages, in which each of two lots has a shape of its own."""

import numpy as np

import jaxrel as jr

# The 2.5% point is the second of 79.
RESAMPLES = 79
TRUTH = jr.Model(
    "weibull",
    formula={"scale": "log(voltage)", "shape": "second_lot"},
    coef={"scale": [np.log(1000) + 4 * np.log(30), -4], "shape": [np.log(1.5), np.log(2)]},
)
LEVELS = {"voltage": [30, 30, 45, 45], "second_lot": [0, 1, 0, 1]}

# About 20 of the 24 units fail, for four parameters.
DESIGNS = {
    "two-lots-24": {
        "truth": TRUTH,
        "plan": jr.plans.Levels(LEVELS, each=jr.plans.TypeI(6, 1000)),
        "quantity": {
            "B10 in use": jr.quantile(0.1, at={"voltage": 20, "second_lot": 0}),
            "log ratio of shapes": "shape:second_lot",
        },
    },
}
