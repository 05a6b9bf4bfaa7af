"""Two Weibull failure modes in series, with a quarter of the failures masked."""

import jaxrel as jr

# Few, because each takes two fits of four parameters. The 2.5% point is the second of 79.
RESAMPLES = 79

DESIGNS = {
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
}
