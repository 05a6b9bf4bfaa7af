"""Jobs for Chen and Mi's estimator, whose intervals are made on the scale of the mean score."""

from jaxrel.estimators import chen_mi
from jaxrel.estimators.criterion import Criterion
from jaxrel.estimators.objective import centred
from jaxrel.fitting.measuring import Measured
from jaxrel.fitting.sources import Source
from jaxrel.model.rows import Data
from jaxrel.numerics.pytree import Array, pytree


@pytree
class MeanScore:
    """A resample's mean score and its standard error, which take no fit."""

    criterion: Criterion
    source: Source

    @property
    def width(self) -> int:
        return self.source.width

    def __call__(self, index: Array, solver: None) -> Measured:
        rows = self.source.draw(self.criterion, index).rows
        return Measured(*chen_mi.mean_score(self.criterion, centred(self.criterion, rows)))


@pytree
class WithMeanScore(Source):
    """Data whose mean score is the lane's input."""

    @property
    def width(self) -> int:
        return 128

    def draw(self, criterion: Criterion, index: Array) -> Data:
        return Data(chen_mi.rows_with_mean(criterion, index))
