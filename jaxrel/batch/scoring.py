"""Jobs for Chen and Mi's estimator, whose intervals are made on the scale of the mean score."""

from jaxrel.batch.measuring import Measured
from jaxrel.batch.sources import Source
from jaxrel.estimators import chen_mi
from jaxrel.estimators.objective import centred
from jaxrel.estimators.setup import Setup
from jaxrel.numerics.pytree import Array, pytree
from jaxrel.rows import Data


@pytree
class MeanScore:
    """A resample's mean score and its standard error, which take no fit."""

    setup: Setup
    source: Source

    @property
    def width(self) -> int:
        return self.source.width

    def __call__(self, index: Array, solver: None) -> Measured:
        rows = self.source.draw(self.setup, index).rows
        return Measured(*chen_mi.mean_score(self.setup, centred(self.setup, rows)))


@pytree
class WithMeanScore(Source):
    """Data whose mean score is the lane's input."""

    @property
    def width(self) -> int:
        return 128

    def draw(self, setup: Setup, index: Array) -> Data:
        return Data(chen_mi.rows_with_mean(setup, index))
