"""The likelihood-ratio test of one fit within another."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from jaxrel.analysis.comparable import check_same_likelihood, same_units
from jaxrel.analysis.fit import Fit
from jaxrel.analysis.nesting import nested
from jaxrel.analysis.results import warn_of_failed
from jaxrel.errors import DataError, warn
from jaxrel.fitting.replaying import simulator_for
from jaxrel.goodness.ratios import simulated_ratios
from jaxrel.intervals.request import whole
from jaxrel.model.formula import Formula
from jaxrel.numerics.pytree import Array
from jaxrel.options import checks_options
from jaxrel.sample.sample import Sample

# Statistics this near are equal but for the rounding of two fits.
_TIE = 1e-6


@dataclass(frozen=True, repr=False)
class LikelihoodRatio:
    """`statistic` is twice the gain in log-likelihood, and `df` the number of parameters added.

    A small `p` speaks against the smaller model. `method` is "chi-square" or "simulation". Of the
    `resamples`, `failed` had no fit, and `p` rests on the others.
    """

    statistic: float
    df: int
    p: float
    method: str
    resamples: int | None = None
    failed: int = 0
    note: str = ""

    def __repr__(self) -> str:
        source = (
            "chi-square" if self.resamples is None else f"{self.resamples - self.failed:,} simulated samples"
        )
        added = f"{self.df} more parameter{'s' * (self.df != 1)}"
        text = f"Likelihood ratio {self.statistic:.5g} for {added}: p = {self.p:.3g}, from {source}."
        return f"{text} {self.note}".strip()


@checks_options
def likelihood_ratio(
    smaller: Fit, larger: Fit, resamples: int | None = None, seed: int = 0
) -> LikelihoodRatio:
    """Tests whether the `larger` model fits the same sample better than chance would have it.

    `smaller` must be a special case of it: with a parameter fixed, fewer terms in a formula, a narrower
    family or fewer parts. p is from χ², or with `resamples` from samples simulated under the smaller fit. On
    a boundary, or for a number of parts, χ² is wrong, and `resamples` must be given.

    >>> import jaxrel as jr
    >>> lives = jr.datasets.load("ball_bearings")
    >>> likelihood_ratio(jr.fit(lives, "exponential"), jr.fit(lives, "weibull")).p < 0.001
    True
    """
    fits = {"smaller": smaller, "larger": larger}
    for name, each in fits.items():
        if not isinstance(each, Fit):
            raise DataError(f"The {name} model must be a result of jr.fit, not {type(each).__name__}.")
        if each.estimator != "ml":
            raise DataError(
                f'A likelihood ratio compares maxima: refit the {name} model with estimator="ml".'
            )
    seed, resamples = whole("seed", seed, 0), None if resamples is None else whole("resamples", resamples, 1)
    check_same_likelihood(fits)
    sample, df = _shared_sample(smaller, larger), larger._theta_map.size - smaller._theta_map.size
    if (case := nested(smaller, larger, sample)) is None or df <= 0:
        raise _not_nested(smaller, larger, sample, case is not None)
    if case.irregular and resamples is None:
        raise DataError(
            f"Chi-square gives a wrong p-value here, because {case.irregular}. Simulate it: "
            "jr.likelihood_ratio(smaller, larger, resamples=1000)."
        )
    statistic = 2 * (larger.loglik - smaller.loglik)
    if statistic < -_TIE * max(1.0, abs(smaller.loglik)):
        warn("The larger fit is only a local maximum, below the smaller fit, so the statistic is taken as 0.")
    statistic = max(statistic, 0.0)
    if resamples is not None:
        return _simulated(smaller, larger, sample, statistic, df, resamples, seed)
    from scipy.special import chdtrc

    few = f"With only {sample.failures} failures chi-square is rough; resamples= simulates p." * bool(
        larger.doubt
    )
    return LikelihoodRatio(statistic, df, float(chdtrc(df, statistic)), "chi-square", note=few)


def _shared_sample(smaller: Fit, larger: Fit) -> Sample:
    """That of the two which has every covariate, with the same values for the same units."""
    for one, other in ((larger, smaller), (smaller, larger)):
        names = other.formula.variables if other.formula else ()
        if set(names) <= set(one.sample.covariates):
            if not same_units(one.sample, other.sample, names):
                raise DataError(
                    f"The two samples differ in {', '.join(names)}. Fit both models to one sample."
                )
            return one.sample
    raise DataError("Neither sample has the covariates of both formulas. Fit both models to one sample.")


def _not_nested(smaller: Fit, larger: Fit, sample: Sample, within: bool) -> DataError:
    if within:
        return DataError("The two fits are of the same model, so there is nothing to test.")
    if nested(larger, smaller, sample):
        return DataError("The second model is a special case of the first. Give the smaller one first.")
    return DataError(
        f"The models are not nested: {_described(smaller)} is no special case of {_described(larger)}. "
        "Rank them by AIC instead, with jr.compare([first, second])."
    )


def _described(fit: Fit) -> str:
    choices = [f"the formula {fit.formula.text!r}"] if fit.formula else []
    choices += [f"{name} = {value:g}" for name, value in fit.fixed.items()] + ["its history"] * bool(
        fit.history
    )
    return fit.family.name + f" with {' and '.join(choices)}" * bool(choices)


@dataclass(frozen=True)
class _SideBySide(Formula):
    """Simulated units need the design of both models."""

    formulas: tuple[Formula, ...] = field(kw_only=True)

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.formulas for name in each.variables))

    def matrix(self, covariates: Mapping[str, Array], rows: int | None = None) -> Array:
        return np.hstack([each.matrix(covariates, rows) for each in self.formulas])


def _simulated(
    smaller: Fit, larger: Fit, sample: Sample, statistic: float, df: int, resamples: int, seed: int
) -> LikelihoodRatio:
    formulas, both = tuple(fit.formula for fit in (smaller, larger) if fit.formula), None
    if formulas:
        both = _SideBySide("", (), (), (), formulas=formulas)
    simulator = simulator_for(sample, smaller.family, both, larger.plan or smaller.plan)
    ratios = simulated_ratios(smaller._fitted, larger._fitted, simulator.schedule(), resamples, seed)
    valid = ratios[~np.isnan(ratios)]
    warn_of_failed(resamples - len(valid), resamples, "")
    p = (1 + np.count_nonzero(valid >= statistic - _TIE)) / (1 + len(valid)) if len(valid) else np.nan
    note = "" if simulator.known else "The plan is not known, so samples are censored as the data suggest."
    return LikelihoodRatio(statistic, df, float(p), "simulation", resamples, resamples - len(valid), note)
