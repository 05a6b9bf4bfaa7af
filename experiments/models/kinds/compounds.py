"""A mixture of two lots, two failure modes of which some are masked, and a limited failure population."""

import jaxrel as jr

# Few, because each takes two fits of up to five parameters. The 2.5% point is the second of 79.
RESAMPLES = 79

DESIGNS = {
    "mixture-48": {
        "truth": jr.Model(
            "mixture(weibull, weibull)", weight_1=0.3, shape_1=1.6, scale_1=120, shape_2=4, scale_2=1100
        ),
        "plan": jr.plans.Complete(48),
        "quantity": jr.reliability(100),
    },
    "modes-32": {
        "truth": jr.Model(
            "series(seal=weibull, motor=weibull)",
            shape_seal=3,
            scale_seal=1000,
            shape_motor=1,
            scale_motor=2000,
            masked=0.25,
        ),
        "plan": jr.plans.TypeI(32, 1000),
        "quantity": jr.reliability(300),
    },
    "limited-64": {
        "truth": jr.Model("limited(weibull)", shape=1.5, scale=100, fraction=0.3),
        "plan": jr.plans.TypeI(64, 300),
        "quantity": "fraction",
    },
}
