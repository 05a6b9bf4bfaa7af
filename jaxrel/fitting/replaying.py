"""The simulator of one observed sample. It holds no closure, so that a fit can be pickled."""

from dataclasses import dataclass

from jaxrel import plans
from jaxrel.families.family import Family
from jaxrel.fitting.first import Simulator
from jaxrel.model.formula import Formula
from jaxrel.runtime.lazy import lazy
from jaxrel.sample.known_plan import Replay, estimated_plan, withdrawals_at_failures
from jaxrel.sample.sample import Sample


def simulator_for(
    sample: Sample, family: Family, formula: Formula | None, plan: plans.Plan | None
) -> Simulator:
    """Without a plan, it replays the censoring that the data suggest."""
    replayer = _Replayer(sample, family, formula, plan)
    return Simulator(
        replayer.schedule, replayer.assumption if plan is None else None, replayer.ended_by_failures
    )


@dataclass(eq=False)
class _Replayer:
    sample: Sample
    family: Family
    formula: Formula | None
    plan: plans.Plan | None

    def schedule(self) -> plans.Schedule:
        return self._schedule

    def assumption(self) -> str:
        assert isinstance(self._replay.plan, plans.Field)
        return self._replay.plan.description

    def ended_by_failures(self) -> plans.Schedule | None:
        plan = withdrawals_at_failures(self.sample, self.family, self.formula)
        return None if plan is None else Replay(self.sample, self.family, self.formula, plan).schedule()

    def __reduce__(self) -> tuple[type, tuple]:
        """A schedule can hold JAX arrays, which would be unpickled as float32."""
        return _Replayer, (self.sample, self.family, self.formula, self.plan)

    @lazy
    def _replay(self) -> Replay:
        if self.plan is None:
            return estimated_plan(self.sample, self.family, self.formula)
        return Replay(self.sample, self.family, self.formula, self.plan)

    @lazy
    def _schedule(self) -> plans.Schedule:
        return self._replay.schedule()
