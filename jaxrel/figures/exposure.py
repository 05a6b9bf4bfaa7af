"""A test under changing stress: its lives on the scale of exposure, beside the stress that they met."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.figures.axes import Axes, finish, plain, value_label
from jaxrel.figures.distribution import probability
from jaxrel.figures.series import MOST_LINES, moved_to, tested_curve
from jaxrel.figures.subjects import Fitted, check_fit
from jaxrel.intervals.curve import Curve
from jaxrel.model.formula.changing import Changing, history_of_rows
from jaxrel.model.history import History
from jaxrel.sample.sample import Sample

_MOST_STRESSES = 3


@dataclass(frozen=True)
class _InExposure:
    """The fit as one with no formula, to lives that are measured in exposure."""

    fit: Fitted
    sample: Sample
    curve: Curve
    formula: None = None

    def _curve(self, at: Any = None) -> Curve:
        return self.curve

    def __getattr__(self, name: str) -> Any:
        return getattr(self.fit, name)


def exposure(fit: Fitted, ax: Axes | None = None) -> Axes:
    """A step or ramp test on probability paper, against each unit's exposure ∫ dt / scale.

    If the model holds, the failures of all steps lie on one line. The history, with the failures marked on
    it, is drawn alongside, or in a corner of `ax` if that is given.
    """
    check_fit(fit)
    formula = fit.formula
    if not isinstance(formula, Changing):
        raise DataError(
            'The exposure plot is for a fit with history=. For this one, use plot("probability").'
        )
    design = formula.matrix(fit.sample.covariates, len(fit.sample))[:, : len(formula.columns)]
    curve = tested_curve(fit, design[np.argmax(fit.sample.count)])
    stresses = [name for name in formula.histories.names if name in formula.steady.variables]
    stresses.sort(key=lambda name: all(_is_constant(each, name) for each in formula.histories.each))
    if ax is None:
        from matplotlib import pyplot

        figure, stresses = pyplot.figure(figsize=(10, 4.8), layout="constrained"), stresses[:_MOST_STRESSES]
        places = figure.add_gridspec(len(stresses), 2, width_ratios=(3, 2))
        ax = figure.add_subplot(places[:, 0])
        beside = [figure.add_subplot(places[row, 1]) for row in range(len(stresses))]
    else:
        beside = [ax.inset_axes((0.62, 0.13, 0.35, 0.3))]
    in_exposure: Any = _InExposure(fit, moved_to(fit, curve), curve)
    probability(in_exposure, level=None, ax=ax)
    alike = ", all units moved to one shape" * bool((design != design[0]).any())
    ax.set_xlabel(f"Exposure, in multiples of the scale{alike}")
    for name, own in zip(stresses, beside, strict=False):
        _profile(own, fit.sample, formula, name, labelled=own is beside[0] and own not in ax.child_axes)
    return ax


def _is_constant(history: History, name: str) -> bool:
    return len(set(dict(history.values)[name])) == 1 and name not in dict(history.rates)


def _profile(ax: Axes, sample: Sample, formula: Changing, name: str, labelled: bool) -> None:
    histories, held = formula.histories, sample.count > 0
    which, last = history_of_rows(histories, sample.covariates, len(sample)), sample.time[held].max()

    def along(history: History, times: Any) -> list[Any]:
        values = [history.at(time)[name] for time in times]
        return [plain(value) if isinstance(value, str) else value for value in values]

    for index in np.unique(which[held]):
        history, own = histories.each[index], held & (which == index)
        end = sample.time[own].max() if len(histories.each) > 1 else last
        ends = [*(start for start in history.start if start < end), end]
        times = [time for first, second in pairwise(ends) for time in (np.nextafter(first, end), second)]
        several = labelled and histories.by and len(histories.each) <= MOST_LINES
        label = plain(f"{histories.by} = {histories.keys[index]}") if several else ""
        colour = ax.plot(times, along(history, times), label=label)[0].get_color()
        failed = sample.time[own & (sample.upper < np.inf)]
        label = "Failures" if labelled and not histories.by else ""
        ax.plot(failed, along(history, failed), "|", color=colour, markersize=10, alpha=0.6, label=label)
    ax.set_xlim(0, 1.02 * last)
    finish(ax, "Stress" * labelled, value_label(sample), name)
