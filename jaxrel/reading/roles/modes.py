"""Which column names the cause of each failure, and what it says. That column stays a covariate too."""

import unicodedata

import numpy as np

from jaxrel.reading.advice import Question, answer
from jaxrel.reading.cells.kinds import kind_of
from jaxrel.reading.cells.status import as_option, listing
from jaxrel.reading.cells.status_words import RUNNING, WORDS, YES, marks_suspension, spelling
from jaxrel.reading.headers import Header
from jaxrel.reading.layouts.layout import Units
from jaxrel.reading.roles.assignment import Assignment, label, labels
from jaxrel.reading.roles.status_column import status_columns
from jaxrel.reading.table import Column, option, quoted
from jaxrel.reading.topics import CAUSE, FAILURE, Topic
from jaxrel.sample.covariates import UNKNOWN
from jaxrel.sample.modes import mode_name

# After a word for failure, these name its kind: "fault code", "failed part".
_KIND = Topic(r"types?|codes?|reasons?|category|class|kind|components?|parts?|subsystem|art")
_FILLER = Topic(r"of|for|de|root|primary|main|observed|id|name|no|nr|number|description|#")
_JOINED = {
    "failuremode",
    "failmode",
    "failurecause",
    "rootcause",
    "fehlerart",
    "fehlerursache",
    "ausfallursache",
}
_NOT_FOUND = UNKNOWN | {"unk", "masked", "undetermined", "not determined", "unidentified", "not known", "tbd"}
# Among numeric codes, a column with more values than this is a measurement.
_MOST_CODES = 50


def suspensions_among_modes(assigned: Assignment, units: Units) -> dict[str, str]:
    """The options that make the named modes the status, if no column is and some of them mark suspensions."""
    column = assigned.attached.get("mode")
    if (
        column is None
        or status_columns(assigned)
        or not assigned.is_open("event", "censored", "lower", "upper")
    ):
        return {}
    if units.rows is not None:
        return {}
    codes, cells = column.levels()
    failed = [cells[code] for code in np.unique(codes[~units.running])]
    marks = [cell for cell in cells if _marks_no_failure(spelling(cell))]
    # Where other cells mark the running units, a blank is a failure whose cause was not found.
    found = [
        cell for cell in failed if cell in marks and not (units.running.any() and cell.lower() in UNKNOWN)
    ]
    options = {"event": column.header.name, "running": as_option(marks)}
    if doubted := [cell for cell in found if not _is_running(spelling(cell))]:
        sure = [cell for cell in marks if cell not in doubted]
        others = options | {
            "running": as_option(sure),
            "failed": as_option(c for c in cells if c not in sure),
        }
        raise Question(
            f"{assigned.table.title}: does {listing(doubted)} under {label(column)} mean a failure?",
            answer("it was still running", **options),
            answer("it failed", **(others if sure else {"event": "none"})),
        )
    return options if found else {}


def read_modes(assigned: Assignment, units: Units) -> tuple[Column, np.ndarray] | None:
    """The column, and the mode of each of the sample's rows."""
    named = assigned.attached.get("mode")
    if (column := named or _find(assigned, units)) is None:
        return None
    codes, cells = column.levels()
    codes = codes if units.rows is None else codes[units.rows]
    values = [spelling(cell) for cell in cells]
    modes = _names(assigned, column, np.bincount(codes[~units.running], minlength=len(cells)))[codes]
    # A status explains every cell of its own, and so does a row that holds failures beside suspensions.
    explained = column in assigned.columns.values() or units.rows is not None
    modes[units.running & (explained | np.array(list(map(_marks_no_failure, values)))[codes])] = ""
    if named is None and (clash := units.running & (modes != "")).any():
        assigned.notes.append(
            f"{label(column)} was not taken for failure modes, because a running unit has "
            f"{quoted(modes[clash][0])} there."
        )
        return None
    return (column, modes) if named or (modes != "").any() else None


def _find(assigned: Assignment, units: Units) -> Column | None:
    if "mode" in assigned.barred:
        return None
    statuses = [column for _, column in status_columns(assigned)]
    found = [
        column
        for column in (*statuses, *assigned.free, *assigned.covariates)
        # A sample's own table has its modes under that very name.
        if (column.header.name == "mode" or _names_modes(column.header)) and _could_be_modes(assigned, column)
    ]
    if not found and assigned.request.running is not None:
        # The caller has said that all other labels of the status are failures.
        found = [
            column for column in statuses if kind_of(column) == "labels" and _causes_in(column, units) > 1
        ]
    found = list(dict.fromkeys(found))
    found = (
        [c for c in found if c.header.key == "mode"] or [c for c in found if "mode" in c.header.key] or found
    )
    if len(found) > 1:
        assigned.notes.append(
            f"Of {labels(found, ' and ')}, none was taken for the failure modes; to choose, give one as in "
            f"{option('mode', found[0].header.name)}."
        )
    return found[0] if len(found) == 1 else None


def _names_modes(header: Header) -> bool:
    if header.key in _JOINED:
        return True
    is_named = CAUSE(header) or (FAILURE(header) and _KIND(header))
    return is_named and not (CAUSE | FAILURE | _KIND | _FILLER).rest(header)


def _could_be_modes(assigned: Assignment, column: Column) -> bool:
    if kind_of(column) != "numbers":
        return kind_of(column) == "labels"
    is_coded = assigned.counts_in(column) is not None and len(column.levels()[1]) <= _MOST_CODES
    # "Failed parts" are counted, and a "failure code" of 0 and 1 is a status.
    is_flag = set(column.levels()[1]) <= {"0", "1"} and not (CAUSE(column.header) or column.covariate)
    return is_coded and not is_flag and not column.header.key.endswith(("parts", "components"))


def _causes_in(column: Column, units: Units) -> int:
    codes, cells = column.levels()
    failed = (
        {spelling(cells[code]) for code in np.unique(codes[~units.running])} if units.rows is None else set()
    )
    return len(failed - WORDS.keys() - YES - _NOT_FOUND)


def _names(assigned: Assignment, column: Column, failures: np.ndarray) -> np.ndarray:
    """A name for each distinct cell. Those that differ only in case or spacing take the commonest form."""
    cells, usual = column.levels()[1], dict[str, str]()
    names = np.full(len(cells), "", object)
    for code in np.argsort(-failures, kind="stable"):
        cell, value = unicodedata.normalize("NFC", " ".join(cells[code].split())), spelling(cells[code])
        if cell.lower() in _NOT_FOUND or value in ("f", "fail", "failed", "failure") and len(cell) > 1:
            continue
        is_whole = value.isdecimal() and not cell.isdecimal()
        name = mode_name(value if is_whole else cell)
        names[code] = usual.setdefault(name.casefold(), name)
        if names[code] != name and failures[code]:
            assigned.notes.append(f"The mode {quoted(name)} was taken to be {quoted(names[code])}.")
    return names


def _marks_no_failure(value: str) -> bool:
    return marks_suspension(value) or value == "0"


def _is_running(value: str) -> bool:
    """A vehicle's suspension can fail, and S and C may be modes like any other letter."""
    return value == "none" or (
        WORDS.get(value) == RUNNING and value not in ("suspension", "s", "c", "removed")
    )
