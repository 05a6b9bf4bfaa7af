"""Plans as values, and what they refuse."""

import json
import pickle

import jax
import numpy as np
import pandas as pd
import pytest

from jaxrel.errors import DataError
from jaxrel.families import resolve
from jaxrel.model.history import History
from jaxrel.plans import (
    Complete,
    Field,
    Hybrid,
    Inspections,
    Levels,
    Progressive,
    RankedSet,
    Ranks,
    Truncated,
    TypeI,
    TypeII,
    Under,
    plan_from_dict,
    schedule,
)

UNITS = {
    Complete(np.int64(5)): 5,
    TypeI(6.0, 100): 6,
    TypeII(7, 3): 7,
    Progressive([2, 0, 1]): 6,
    Progressive([2, 0, 1], stop=4): 6,
    Progressive([2, 0, 1], stop=4, adaptive=True): 6,
    Hybrid(7, 3, 2.5): 7,
    Hybrid(7, 3, 2.5, "last"): 7,
    RankedSet(3, 4, correlation=0.7): 12,
    Ranks([1, 3], 3, correlation=0): 2,
    Inspections(8, pd.Series([1, 2.5])): 8,
    RankedSet(3, 4): 12,
    Ranks([1, 3], 3): 2,
    Levels(pd.DataFrame({"volts": [150, 220], "lot": ["a", "b"]}), [TypeI(4, 9), RankedSet(2, 1)]): 6,
    Levels({"sealed": [True, False]}, Complete(3)): 6,
    Field([1, np.inf], [-np.inf, 2]): 2,
    Field([1, np.inf], until=[np.inf, 2]): 2,
    Truncated(5, 3): 5,
    Under(History.steps([0, 2], volts=[1, 3]), TypeI(6, 4)): 6,
    Truncated(5, [3, np.inf], entry=[-np.inf, 2]): 5,
    Field.estimate([-np.inf, 1, 2, 2], [1, 2, 2, np.inf], count=[1, 2, 0, 4]): 7,
}


@pytest.mark.parametrize("plan", UNITS, ids=lambda plan: plan.kind)
def test_a_plan_is_a_value(plan):
    assert plan.units == UNITS[plan]
    assert sum(plan == other for other in UNITS) == 1
    leaves, structure = jax.tree.flatten(plan)
    for copy in (
        plan_from_dict(json.loads(json.dumps(plan.to_dict(), allow_nan=False))),
        pickle.loads(pickle.dumps(plan)),
        jax.tree.unflatten(structure, leaves),
    ):
        assert copy == plan and hash(copy) == hash(plan) and repr(copy) == repr(plan)
    with pytest.raises(AttributeError):
        plan.kind = "other"


def test_readable_forms():
    # A study folder knows its cells by these, so an option left at its default must not show.
    assert Progressive([1, 0]).to_dict() == {"kind": "progressive", "removed": [1, 0], "n": 3}
    assert RankedSet(3, 2, correlation=1).to_dict() == {"kind": "ranked-set", "set_size": 3, "cycles": 2}
    assert TypeI(50, 100).to_dict() == {"kind": "type-i", "n": 50, "stop": 100.0}
    assert (
        repr(Levels({"v": [1]}, TypeII(5, 2))) == "Levels(columns={'v': [1.0]}, each=TypeII(n=5, failures=2))"
    )
    assert Levels({"v": [1, 2]}, Complete(2)) == Levels({"v": [1, 2]}, [Complete(2), Complete(2)])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Complete(0), "at least 1"),
        (lambda: Complete(2.5), "whole number"),
        (lambda: Complete(np.inf), "whole number"),
        (lambda: Complete("many"), "whole number"),
        (lambda: Complete(10**400), "the limit"),
        (lambda: TypeI(5, np.nan), "finite"),
        (lambda: TypeI(5, [1, 2]), "one number"),
        (lambda: TypeII(5, 6), "6 failures"),
        (lambda: Progressive([]), "at least one"),
        (lambda: Progressive([1, -1]), "entry 2 is -1"),
        (lambda: Progressive([1, 2], n=6), "do not add up"),
        (lambda: Progressive([1, 2], 2.5), "given as stop="),
        (lambda: Progressive([1, 2], adaptive=True), "needs `stop`"),
        (lambda: Progressive([1, 2], stop=1, adaptive="no"), "true or false"),
        (lambda: Hybrid(5, 6, 1), "6 failures"),
        (lambda: Hybrid(5, 2, 1, "lats"), "Did you mean 'last'"),
        (lambda: RankedSet(3, 2, 90), "between 0 .* and 1"),
        (lambda: schedule(Hybrid(5, 2, -1), resolve("weibull")), "positive"),
        (lambda: Inspections(5, [1, 3, 3]), "out of order.*entry 3"),
        (lambda: Inspections(5, ["soon"]), "numeric"),
        (lambda: Ranks([1, 4], 3), "above its set size"),
        (lambda: Ranks([1, 2], [3]), "2 ranks but 1"),
        (lambda: Levels({}, Complete(2)), "named column"),
        (lambda: Levels({"a": [1], "b": [1, 2]}, Complete(2)), "equal length"),
        (lambda: Levels({"a": [1, 2]}, [Complete(2)]), "2 levels but 1"),
        (lambda: Levels({"a": [1, None]}, Complete(2)), "entry 2"),
        (lambda: Levels({"a": [1, "b"]}, Complete(2)), "mixes"),
        (lambda: Levels({"a": [1]}, 20), "plan of one test"),
        (lambda: Field([1, 2], [0, 3]), "after its stop"),
        (lambda: Field([1, 2], [0]), "2 entries"),
        (lambda: Field.estimate([2], [1]), "above its upper"),
        (lambda: plan_from_dict({"n": 5}), "`kind`"),
        (lambda: plan_from_dict({"kind": "type-1"}), "Did you mean 'type-i'"),
        (lambda: plan_from_dict({"kind": "type-i", "n": 5, "stops": 1}), "Did you mean 'stop'"),
        (lambda: plan_from_dict({"kind": "type-i", "n": 5}), "needs `stop`"),
        (lambda: schedule(TypeI(5, 0), resolve("weibull")), "positive"),
        (lambda: schedule(Inspections(5, [1.5]), resolve("poisson-ailamujia")), "whole number"),
        (lambda: schedule(Complete(5), resolve("weibull"), np.ones((4, 1)), per_unit=True), "5 units"),
        (lambda: schedule(20, resolve("weibull")), "Expected a plan"),
    ],
)
def test_refusals_name_the_cause(make, cause):
    with pytest.raises(DataError, match=cause):
        make()
