"""The refits of an analysis. All quantities and methods share them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxrel.batch import memory
from jaxrel.batch.fitting import Estimate, Refit, refit
from jaxrel.batch.lanes import per_group
from jaxrel.batch.sources import Cases, LeftOut, Parametric, Source, Weights, stratum_sizes, urn_of
from jaxrel.errors import DataError
from jaxrel.estimators.setup import LIKELIHOODS
from jaxrel.intervals.part import Part
from jaxrel.intervals.request import Request
from jaxrel.lazy import lazy
from jaxrel.numerics import streams
from jaxrel.parameters import Layout
from jaxrel.rows import Cells


def bytes_per_resample(sizes: Sequence[int]) -> int:
    """For parts of these sizes: estimate, trail, score and covariance, and what is made of them."""
    return 8 * (12 + sum(2 * (4 * size + size**2) for size in sizes))


@dataclass(frozen=True)
class Resampler:
    parts: Sequence[Part]
    request: Request
    # A key for each group.
    keys: np.ndarray
    # Says what each refit must bring back.
    methods: Sequence[str] = ()

    @property
    def layouts(self) -> tuple[Layout, ...]:
        return tuple(part.setup.layout for part in self.parts)

    @lazy
    def kinds(self) -> list[str]:
        wanted = self.request.resampling
        if wanted == "parametric" and not all(part.plan_known for part in self.parts):
            raise DataError(
                "Parametric resampling replays the plan, and these censored data do not show theirs. "
                'State it with fit(..., plan=), or use resampling="weights".'
            )
        return [
            wanted if wanted != "auto" else "parametric" if p.plan_known else "weights" for p in self.parts
        ]

    @property
    def has_scores(self) -> bool:
        """Whether the acceleration of `bca` comes from the score rather than the jackknife."""
        likelihoods = all(part.setup.estimator in LIKELIHOODS for part in self.parts)
        return likelihoods and set(self.kinds) == {"parametric"}

    def simulated(self, index: int, theta: np.ndarray, groups: np.ndarray) -> Parametric:
        simulator = self.parts[index].simulator
        assert simulator is not None
        return Parametric(
            per_group(simulator.schedule(), len(groups)), theta, streams.child(self.keys[groups], index)
        )

    @lazy
    def sources(self) -> list[Source]:
        self.check_memory()
        return [self._source(index, kind) for index, kind in enumerate(self.kinds)]

    def check_memory(self) -> None:
        size = (
            len(self.keys) * self.request.resamples * bytes_per_resample([each.size for each in self.layouts])
        )
        memory.require(size, f"{self.request.resamples:,} resamples")

    def _source(self, index: int, kind: str) -> Source:
        part = self.parts[index]
        if kind == "parametric":
            return self.simulated(index, part.estimate.theta, np.arange(part.groups))
        cells, key = cells_of(part), streams.child(self.keys, index)
        refuse_lone_units(cells, f'Resampling "{kind}"')
        if kind == "cases":
            return Cases(part.data, key, urn_of(cells))
        singles = bool(cells.count.max() == 1)
        return Weights(part.data, key, None if singles else urn_of(cells), singles)

    @lazy
    def resampled(self) -> list[Estimate]:
        """For each part, [group, resample]."""
        wants = "student" in self.methods, "bca" in self.methods and self.has_scores
        return [
            refit(Refit(part.setup, source, part.start, *wants), self.request.resamples)
            for part, source in zip(self.parts, self.sources, strict=True)
        ]

    @lazy
    def left_out(self) -> list[Estimate]:
        """For each part, [group, cell]."""
        return [
            refit(Refit(part.setup, LeftOut(part.data), part.start), cells_of(part).count.shape[1])
            for part in self.parts
        ]


def cells_of(part: Part) -> Cells:
    assert part.data.cells is not None
    return part.data.cells


def has_lone_units(cells: Cells) -> bool:
    return bool((stratum_sizes(cells) == 1).any())


def refuse_lone_units(cells: Cells, what: str) -> None:
    if has_lone_units(cells):
        raise DataError(
            f"{what} needs two units or more in every stratum (each rank, and each level of a plan), and "
            'one has a single unit. Use a bootstrap interval with resampling="parametric".'
        )
