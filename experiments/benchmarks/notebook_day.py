"""What an engineer asks of one notebook, as a script: `look` for the first few questions, or `day` for all.

It prints the Weibull estimates, so that a peer's can be checked against them.
"""

import io
import sys

import jaxrel as jr


def first_look() -> jr.Fit:
    fit = jr.fit(jr.datasets.load("genfan"), "weibull")
    str(fit.summary())
    for quantity in ("B10", "R(5000)"):
        fit.interval(quantity)
    fit.plot().figure.savefig(io.BytesIO(), format="png")
    jr.compare(fit.sample)
    return fit


def rest_of_the_day(fit: jr.Fit) -> None:
    def fitted(data: str, family: str = "weibull", formula: str | None = None) -> jr.Fit:
        return jr.fit(jr.datasets.load(data), family, formula=formula)

    for method in ("bca", "calibrated"):
        fit.interval("B10", method)
    fit.goodness_of_fit()
    fitted("genfan", "gamma").interval("B10")
    fitted("ball_bearings").interval("B10")
    fitted("device_a", "lognormal", "arrhenius(temp_c)").interval("B10", at={"temp_c": 10})
    pair = jr.stress_strength(stress=fitted("carbon_fibre_20mm"), strength=fitted("carbon_fibre_10mm"))
    for method in ("profile", "bca"):
        pair.interval(method)


if __name__ == "__main__":
    weibull = first_look()
    if sys.argv[1] == "day":
        rest_of_the_day(weibull)
    print(weibull.params["shape"], weibull.params["scale"])
