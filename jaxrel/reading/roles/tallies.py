"""Columns that count what happened at each time: failures, suspensions, units at risk or inspected."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxrel.reading.advice import Answer, Question, answer
from jaxrel.reading.cells.kinds import kind_of, numbers_rows
from jaxrel.reading.headers import Header
from jaxrel.reading.roles.assignment import Assignment, as_covariate, label, labels
from jaxrel.reading.roles.status_column import has_status
from jaxrel.reading.table import Column
from jaxrel.reading.topics import (
    AT_RISK,
    CONDITION,
    COUNTING,
    CUMULATIVE,
    FAILURE,
    FIRST_SEEN,
    LAST_SEEN,
    LOWER,
    METER,
    PASSED,
    REMAINING,
    REMOVAL,
    SHARE,
    SUSPENSION,
    TESTED,
    TIME,
    WEIGHT,
    Topic,
    is_bystander,
)
from jaxrel.reading.units import UNITS

PARTNERS = {
    "suspensions": "counts the units taken out unfailed",
    "at_risk": "counts the units running before the row's failures",
    "survivors": "counts the units still running after them",
    "inspected": "counts units that were inspected once, at that time",
    "passed": "counts the units that passed such an inspection",
}
_PERIOD = Topic(
    r"(in|at|per|during|this|of)( the)?( end| start)?( of)? (interval|period|time|month|week|year|day)"
)
_PLURAL = Topic(r"\w+(?<!s)(?<!u)s")
_FAILURES = Topic(
    r"failed|fails|failures|failing|faults|faulty|deaths|dead|died|events|return(s|ed)|claims|broken|\w+ed|breakdowns|defect(s|ives?)|rejects|ausfälle"
)


def find_tallies(assigned: Assignment) -> bool:
    """Gives out failures, and any partner that its header and cells agree on."""
    if "failures" not in assigned.columns:
        is_told = assigned.request.failed is not None or assigned.request.running is not None
        failures = [column for column in tallies(assigned) if names_failures(column.header)]
        if is_told or not failures or not assigned.is_open("failures"):
            return False
        rest = assigned.copy()
        partners = [c for c in tallies(assigned) if c not in failures and _partners_named(c)]
        counting = [column for column in failures if _is_tally(column, assigned)] or failures
        rest.free = [column for column in rest.free if column not in (*counting, *partners)]
        if not assigned.given & PARTNERS.keys() and (
            has_status(rest) or not _count_units(assigned, failures, partners)
        ):
            return False
        failures = counting
        if len(failures) > 1:
            raise Question(
                f"{assigned.table.title}: {labels(failures, ' and ')} may each count failures.",
                *(answer(f"{label(c)} has them all", failures=c.header.name) for c in failures),
                afterword="If they count different kinds, add a column with their sum, and name that.",
            )
        assigned.give("failures", failures[0])
    return True


def tallies(assigned: Assignment) -> list[Column]:
    """The free columns that could count units."""
    return [
        column
        for column in assigned.free
        if not TIME(" ".join(_PERIOD.rest(column.header)))
        and column.header.aside.lower() not in UNITS
        and "%" not in column.header.text
        and not (SHARE | METER | FIRST_SEEN | LAST_SEEN)(column.header)
        and not (LOWER(column.header) and column.header.words[0] == "t")
        and (assigned.counts_in(column) is not None)
    ]


def find_partners(assigned: Assignment, before: np.ndarray) -> None:
    """`before` has the row before each one, or -1."""
    failures = np.nan_to_num(assigned.peek(assigned.columns["failures"], whole=True))
    unknown = []
    for column in tallies(assigned):
        roles = [role for role in _partners_named(column) if assigned.is_open(role)]
        fitting = _fitting(np.nan_to_num(assigned.peek(column, whole=True)), failures, before)
        if "lower" in assigned.columns:
            fitting = [role for role in fitting if role not in ("inspected", "passed")] or fitting
        if assigned.given & {"inspected", "passed"} or len(roles) == 1 and roles[0] == "suspensions":
            meant = roles[:1]
        else:
            # Numbers that fall just as a population would are taken for one only if the name allows no other.
            falling = [role for role in fitting if role in ("at_risk", "survivors")] * (len(failures) > 2)
            meant = [role for role in roles if role in fitting]
            meant += falling if meant and meant[0] in ("inspected", "passed") else []
            meant = [role for role in meant if role in falling] if "survivors" in roles and falling else meant
        if len(meant) == 1:
            assigned.give(meant[0], column)
        elif roles or not (is_bystander(column.header) or numbers_rows(assigned.peek(column))):
            unknown.append(column)
    # Once the table adds up, a column that restates it is harmless.
    is_whole = bool(assigned.given & (PARTNERS.keys() - {"suspensions"}))
    for column in unknown if not is_whole else ():
        raise Question(
            f"{assigned.table.title}: {label(assigned.columns['failures'])} counts failures, but what does "
            f"{label(column)} count?",
            *_partner_answers(assigned, column),
            as_covariate(column),
        )


def rows_before(assigned: Assignment, time: np.ndarray) -> np.ndarray:
    """The row before each in its own table, or -1. Groups may have a table each, in any order of rows."""
    frame = pd.DataFrame({"time": np.nan_to_num(time, nan=np.inf), "table": 0})
    groups = [c for c in (*assigned.covariates, *assigned.free) if _could_group(assigned, c)]
    codes = {index: column.levels()[0] for index, column in enumerate(groups)}
    if codes and (frame["time"].duplicated().any() or any(c in assigned.covariates for c in groups)):
        frame["table"] = pd.DataFrame(codes).groupby(list(codes)).ngroup()
    if frame.duplicated().any():
        frame["table"] = np.cumsum(
            np.diff(frame["time"].clip(upper=np.finfo(float).max), prepend=np.inf) <= 0
        )
    frame = frame.sort_values(["table", "time"], kind="stable")
    before = np.empty(len(frame), int)
    before[frame.index] = np.where(frame["table"].diff() == 0, np.roll(frame.index, 1), -1)
    return before


def read_tally(assigned: Assignment, role: str, column: Column | None = None) -> np.ndarray:
    """A blank counts no unit."""
    values = np.nan_to_num(assigned.numbers(role, column).values, posinf=np.inf)
    name = (
        role
        if column is None and role in assigned.constants
        else (column or assigned.columns[role]).header.label
    )
    problem = f"{name.replace('{', '{{').replace('}', '}}')} is {{}}; it must be a whole number of units."
    assigned.object_to((values < 0) | (values != np.floor(values)) | np.isinf(values), problem, values)
    return values


def _count_units(assigned: Assignment, failures: list[Column], partners: list[Column]) -> bool:
    """A column of 0 and 1 is a status, unless a partner shows that rows are not single units."""
    if any(_is_tally(column, assigned) for column in failures):
        return bool(partners) or any(column.header.key not in ("event", "delta") for column in failures)
    failed, header = np.nan_to_num(assigned.peek(failures[0])), failures[0].header
    is_plural = (_PLURAL | COUNTING)(header)
    for column in partners:
        values, roles = np.nan_to_num(assigned.peek(column, whole=True)), _partners_named(column)
        if column.header.role[0] == "removed":
            is_tally = (values[failed == 0] > 0).any()
        elif roles[0] in ("at_risk", "survivors"):
            # The reverse ranks of single units fall by one in every row.
            is_falling = (np.diff(values) <= 0).all() and values[0] > len(values)
            is_tally = is_falling and (np.diff(values) < 0).any()
        else:
            is_tally = (is_plural or (header.key == "failed" and roles[0] == "suspensions")) and (
                values + failed != 1
            ).any()
            is_tally = is_tally and (values.max() > 1 or is_plural)
        if is_tally:
            return True
    return False


def names_failures(header: Header) -> bool:
    """Such as "No. failed" and "Pump failures", but not "Failure load" or "Claim number"."""
    if not FAILURE(header) or CONDITION(header):
        return False
    return bool(len(header.words) == 1 or COUNTING(header) or CUMULATIVE(header) or _FAILURES(header))


def _is_tally(column: Column, assigned: Assignment) -> bool:
    return bool((assigned.peek(column, whole=True) > 1).any())


def _partners_named(column: Column) -> list[str]:
    header = column.header
    if CONDITION(header) and not WEIGHT(header):
        return []
    if REMAINING(header) and not AT_RISK(header):
        return ["survivors", "suspensions", "passed"]
    topics = {"suspensions": SUSPENSION | REMOVAL, "at_risk": AT_RISK, "inspected": TESTED, "passed": PASSED}
    return [role for role, topic in topics.items() if topic(header)][:1]


def _fitting(values: np.ndarray, failures: np.ndarray, before: np.ndarray) -> list[str]:
    """The partners that these numbers could be."""
    later = before >= 0
    earlier = before[later]
    holds = {
        "suspensions": True,
        "at_risk": (values >= failures).all() and (values[later] <= (values - failures)[earlier]).all(),
        "survivors": ((values + failures)[later] <= values[earlier]).all(),
        "inspected": (values >= failures).all(),
        "passed": True,
    }
    return [role for role in holds if holds[role]]


def _partner_answers(assigned: Assignment, column: Column) -> Iterator[Answer]:
    named = {role: c.header.name for role, c in assigned.columns.items() if role == "failures"}
    values, failures = (np.nan_to_num(assigned.peek(each)) for each in (column, assigned.columns["failures"]))
    is_large = np.median(values) > 2 * failures.max()
    for role in sorted(PARTNERS, key=lambda role: bool(is_large and role == "suspensions")):
        if assigned.is_open(role):
            yield answer(f"{label(column)} {PARTNERS[role]}", **named, **{role: column.header.name})


def _could_group(assigned: Assignment, column: Column) -> bool:
    is_label = kind_of(column) == "labels" or column in assigned.covariates or is_bystander(column.header)
    return is_label and not column.blank.any() and 2 * len(column.levels()[1]) <= len(column.text)
