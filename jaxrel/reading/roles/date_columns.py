"""Which date is the start of service, which the end, and which the day on which the data were taken."""

import numpy as np

from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.dates import read_dates
from jaxrel.reading.cells.kinds import kind_of
from jaxrel.reading.roles.assignment import Assignment, as_covariate, label, labels
from jaxrel.reading.roles.pairs import precedes
from jaxrel.reading.table import Column
from jaxrel.reading.topics import (
    AS_OF,
    END,
    FAILURE,
    INSPECTION,
    LAST_SEEN,
    NO_LIFE,
    START,
    SUPPLY,
    SUSPENSION,
    Topic,
)

_DATE = Topic("dates?|datum")
_BIRTH = Topic("birth|born|dob")


def find_dates(assigned: Assignment) -> bool:
    """Gives out start and end, and if there are any, as_of and "ended": a removal that was no failure."""
    dated = [
        c
        for c in assigned.free
        if kind_of(c) == "dates" or (kind_of(c) == "empty" and (_DATE | FAILURE)(c.header))
    ]
    if len(dated) + len(assigned.columns.keys() & {"start", "end"}) < 2:
        return False
    every = [*dated, *(assigned.columns[role] for role in ("start", "end") if role in assigned.columns)]
    found = read_dates(assigned.table, every, assigned.request.date_order, ask=False).days
    days = dict(zip(every, found, strict=True))
    about = {column: _about(column) for column in dated}
    unknown = [column for column in dated if not about[column]]
    latest = max(np.nanmax(each, initial=-np.inf) for each in found)
    for column in unknown if len(every) > 2 else ():
        if (days[column] == latest).all():
            about[column] = "as_of"

    def having(*subjects: str) -> list[Column]:
        """The free dates of the first subject that has any."""
        each = ([c for c in dated if c in assigned.free and about[c] == subject] for subject in subjects)
        return next(filter(None, each), [])

    if "start" not in assigned.columns:
        # Of dates with unknown names, the start is one that no other precedes.
        earliest = [c for c in having("") if all(precedes(days[c], days[other]) for other in having(""))]
        if not (starts := having("start", "supply") or [c for c in earliest if not c.blank.all()]):
            return False
        assigned.give("start", assigned.only("start", starts))
    start = assigned.columns["start"]
    later = [column for column in dated if precedes(days[start], days[column])]
    about |= {column: "other" for column in having("") if column not in later}
    if "end" not in assigned.columns:
        if not (ends := having("failure", "end", "")):
            return _find_last_sighting(assigned, having("as_of", "sighting"))
        assigned.give("end", assigned.only("end", ends))
    has_no_end = np.isnan(days[assigned.columns["end"]])
    telling = [column for column in later if np.isfinite(days[column][has_no_end]).any()]
    if ended := [column for column in having("end") if column in telling]:
        assigned.give("ended", assigned.only("as_of", ended))
        end = label(assigned.columns["end"])
        assigned.notes.append(f"Units with {label(ended[0])} but no {end} were taken as suspended then.")
    current = [column for column in having("as_of") if column in telling or not has_no_end.any()]
    if assigned.is_open("as_of") and current:
        assigned.give("as_of", assigned.only("as_of", current if has_no_end.any() else current[:1]))
    for column in (c for c in telling if c in assigned.free and about[c] in ("", "sighting")):
        if assigned.is_open("as_of"):
            raise Question(
                f"{assigned.table.title}: {label(column)} has dates for units with no "
                f"{label(assigned.columns['end'])}.",
                answer("those units were last seen running then", as_of=column.header.name),
                as_covariate(column),
            )
    for column in (c for c in later if c in assigned.free and LAST_SEEN(c.header)):
        if (days[column] < days[assigned.columns["end"]]).any():
            problem = f"{label(column)} was not used: each failure is taken to be on its date, not before."
            assigned.doubts.append(Question(problem, as_covariate(column)))
    return True


def _find_last_sighting(assigned: Assignment, sightings: list[Column]) -> bool:
    """With a start and one more date, that date is the end, if a status says what happened then."""
    if not sightings:
        return False
    if not (
        assigned.claims("event", "censored", "status", "censor") or assigned.given & {"event", "censored"}
    ):
        return False
    column = assigned.only("end", sightings)
    if len(column.levels()[1]) == 1 or INSPECTION(column.header):
        raise Question(
            f"{assigned.table.title} has {labels([assigned.columns['start'], column], ' and ')}, but no date "
            "of failure.",
            answer("failed units failed on that date", end=column.header.name),
            afterword="If they had failed by then, write their status as 'left censored' too.",
        )
    assigned.give("end", column)
    return True


def _about(column: Column) -> str:
    header = column.header
    if AS_OF(header) and not FAILURE(header):
        return "as_of"
    if FAILURE(header):
        return "failure"
    if SUSPENSION(header) or (END(header) and not (START(header) and header.words[-1] not in ("on", "in"))):
        return "other" if NO_LIFE(header) else "end"
    if INSPECTION(header):
        return "sighting"
    if NO_LIFE(header) or _BIRTH(header):
        return "other"
    return "supply" if SUPPLY(header) else "start" if START(header) else ""
