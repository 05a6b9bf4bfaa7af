"""Two lots of Weibull lives, three in ten of them weak."""

import jaxrel as jr

# Few, because each takes two fits of five parameters. The 2.5% point is the second of 79.
RESAMPLES = 79

DESIGNS = {
    "mixture-48": {
        "truth": jr.Model(
            "mixture(weibull, weibull)", weight_1=0.3, shape_1=1.6, scale_1=120, shape_2=4, scale_2=1100
        ),
        "plan": jr.plans.Complete(48),
        "quantity": jr.reliability(100),
    },
}
