"""Reads a plan from the plain values of a saved fit or a study file."""

from collections.abc import Mapping
from inspect import Parameter, signature
from typing import Any

from jaxrel.errors import DataError, unknown
from jaxrel.model.history import Histories
from jaxrel.plans.field import Field
from jaxrel.plans.kinds import Complete, Hybrid, Inspections, Progressive, RankedSet, Ranks, TypeI, TypeII
from jaxrel.plans.levels import Levels
from jaxrel.plans.plan import Plan
from jaxrel.plans.truncated import Truncated
from jaxrel.plans.under import Under

_KINDS: dict[str, type[Plan]] = {
    plan.kind: plan
    for plan in (
        Complete,
        TypeI,
        TypeII,
        Hybrid,
        Progressive,
        Inspections,
        RankedSet,
        Ranks,
        Levels,
        Field,
        Truncated,
        Under,
    )
}


def plan_from_dict(values: Mapping[str, Any]) -> Plan:
    """The inverse of `Plan.to_dict`.

    >>> plan_from_dict({"kind": "type-i", "n": 50, "stop": 100})
    TypeI(n=50, stop=100.0)
    """
    if not isinstance(values, Mapping) or "kind" not in values:
        raise DataError(f"A plan is a table with a `kind`, one of: {', '.join(_KINDS)}.")
    arguments = dict(values)
    kind = arguments.pop("kind")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise unknown("kind of plan", kind, _KINDS)
    keys = signature(_KINDS[kind]).parameters
    for key in arguments:
        if key not in keys:
            raise unknown(f"{kind} plan key", key, keys)
    if missing := [key for key in keys if keys[key].default is Parameter.empty and key not in arguments]:
        raise DataError(f"The {kind} plan needs {' and '.join(f'`{key}`' for key in missing)}.")
    if kind == "under":
        return Under(Histories.from_dict(arguments), plan_from_dict(arguments["plan"]))
    if (each := arguments.get("each")) is not None:
        many = isinstance(each, list | tuple)
        arguments["each"] = [plan_from_dict(level) for level in each] if many else plan_from_dict(each)
    return _KINDS[kind](**arguments)
