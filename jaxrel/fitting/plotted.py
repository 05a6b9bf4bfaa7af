"""The points that a rank regression drew its line through."""

from typing import NamedTuple

import numpy as np

from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.objective import centred
from jaxrel.estimators.rank_regression import Positions, correlation, positions
from jaxrel.fitting.first import FittedSample
from jaxrel.fitting.parts import small_size
from jaxrel.model.rows import Rows, widened
from jaxrel.numerics.pytree import Array
from jaxrel.runtime import stepwise
from jaxrel.runtime.lanes import take
from jaxrel.runtime.settings import computing

# More failures than this at one time are a solid line on any plot, so only so many are listed.
_MOST_TIED = 500


class Plotted(NamedTuple):
    time: np.ndarray
    share: np.ndarray
    correlation: float


def plotted(fitted: FittedSample) -> Plotted:
    """For the first group."""
    criterion, rows = take((fitted.criterion, widened(fitted.data.rows, small_size(fitted.criterion))), 0)
    with computing():
        found, pearson = stepwise.once(_on_paper, (), criterion, rows)
    listed = np.where(found.failures > 0, np.minimum(found.units, _MOST_TIED), 0).astype(int)
    row = np.repeat(np.arange(len(listed)), listed)
    place = np.arange(len(row)) - (np.cumsum(listed) - listed)[row]
    place = np.round(place * ((found.units - 1) / np.maximum(listed - 1, 1))[row])
    return Plotted(rows.time[row], found.first[row] + place * found.gap[row], float(pearson))


def _on_paper(criterion: Criterion, rows: Rows) -> tuple[Positions, Array]:
    return positions(rows), correlation(criterion, centred(criterion, rows))
