"""Sampling plans: how data are gathered, how to simulate that, and how much information to expect."""

from jaxrel.plans.field import Field
from jaxrel.plans.information.expected import expected_information
from jaxrel.plans.kinds import Complete, Inspections, Progressive, RankedSet, Ranks, TypeI, TypeII
from jaxrel.plans.levels import Levels
from jaxrel.plans.plan import Plan
from jaxrel.plans.saved import plan_from_dict
from jaxrel.plans.schedules import Schedule, levels_of, schedule, simulate

__all__ = [
    "Complete",
    "Field",
    "Inspections",
    "Levels",
    "Plan",
    "Progressive",
    "RankedSet",
    "Ranks",
    "Schedule",
    "TypeI",
    "TypeII",
    "expected_information",
    "levels_of",
    "plan_from_dict",
    "schedule",
    "simulate",
]
