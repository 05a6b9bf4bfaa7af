"""The three-parameter Weibull distribution: S(t) = exp(-((t - threshold) / scale)^shape) past the threshold.

With a shape below 1, the likelihood grows without bound as the threshold nears the first failure. That pole
is no estimate: the estimate is the highest local maximum, where there is one.
"""

from jaxrel.families import weibull
from jaxrel.families.family import Family, Params, Summary, positive, real
from jaxrel.families.scipy_stats import frozen


def starts(s: Summary) -> list[Params]:
    """Thresholds near the smallest value, farther off and very far, each with matching moments."""
    guesses: list[Params] = []
    for gap in (0.05, 0.5, 3.0):
        threshold = s.smallest - gap * s.sd
        life = s.mean - threshold
        # The coefficient of variation is near shape^-0.92. A shape above 1 starts clear of the pole.
        shape = s.xp.maximum((life / s.sd) ** 1.086, 1.2)
        guesses.append({"shape": shape, "scale": life / 0.9, "threshold": threshold})
    return guesses


WEIBULL3 = Family(
    name="weibull3",
    params={"shape": positive, "scale": positive, "threshold": real},
    log_pdf=lambda t, p: weibull.log_pdf(t - p["threshold"], p),
    log_cdf=lambda t, p: weibull.log_cdf(t - p["threshold"], p),
    log_sf=lambda t, p: weibull.log_sf(t - p["threshold"], p),
    log_h=lambda t, p: weibull.log_hazard(t - p["threshold"], p),
    time_at_hazard=lambda total, p: p["threshold"] + weibull.time_at_hazard(total, p),
    mean=lambda p: p["threshold"] + weibull.mean(p),
    starts=starts,
    support="real",
    scale="scale",
    locations=("threshold",),
    has_pole=True,
    advice=(
        "With a shape below 1 the likelihood grows without bound as the threshold nears the first failure, "
        "and data skewed to the left send the threshold to minus infinity: fix the threshold, "
        "or use weibull or gumbel-min."
    ),
    scipy=lambda p: frozen("weibull_min", p["shape"], loc=p["threshold"], scale=p["scale"]),
)
