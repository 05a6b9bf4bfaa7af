"""A limited failure population: three in ten can fail, with Weibull lives."""

import jaxrel as jr

# Few, because each takes two fits of three parameters. The 2.5% point is the second of 79.
RESAMPLES = 79

DESIGNS = {
    "limited-64": {
        "truth": jr.Model("limited(weibull)", shape=1.5, scale=100, fraction=0.3),
        "plan": jr.plans.TypeI(64, 300),
        "quantity": "fraction",
    },
}
