"""Could a column that was left over say which units failed?"""

from collections.abc import Iterator

import numpy as np

from jaxrel.reading.advice import Answer, Question, answer
from jaxrel.reading.cells.kinds import holds_amounts, kind_of
from jaxrel.reading.cells.status import as_option, listing, status_answers
from jaxrel.reading.cells.status_words import (
    BEFORE,
    BETWEEN,
    FAILED,
    MOST_STATUSES,
    RUNNING,
    WORDS,
    marks_suspension,
    resemblance,
    spelling,
)
from jaxrel.reading.headers import STATUS_ROLES
from jaxrel.reading.layouts.layout import Units
from jaxrel.reading.roles.assignment import Assignment, as_covariate, label
from jaxrel.reading.roles.status_column import LOOSE_NAMES, status_columns
from jaxrel.reading.table import Column
from jaxrel.reading.topics import (
    CAUSE,
    END,
    FAILURE,
    REASON,
    STATUS,
    SUSPENSION,
    Topic,
    is_bystander,
    is_measurement,
    is_timelike,
)
from jaxrel.sample.covariates import MISSING

_VALUES = Topic("values?|strengths?|stress|counts?")
_CODES = {"-1", "0", "1", "2", "3"}
# Labels that recur, and are no more than this many, could be causes of removal.
_FEW_LABELS = 8


def check_statuses(assigned: Assignment, units: Units) -> None:
    if assigned.barred & {"event", "censored"}:
        return
    is_told = bool(status_columns(assigned)) or bool(assigned.given & {"removed", "rank"})
    # Between two bounds, only a row with equal ends can hide anything.
    rows = units.lower == units.upper
    for column in assigned.free:
        if is_told:
            _check_second(assigned, column)
        elif "lower" in assigned.columns or "last_inspected" in assigned.columns:
            _check_indicator(assigned, column, rows)
            if not units.running.any() or (
                _is_hinted(column) and len(np.unique(column.levels()[0][rows])) > 1
            ):
                _check_first(assigned, column, units)
        elif not units.running.any() or REASON(column.header):
            _check_first(assigned, column, units)
    end = assigned.columns.get("end")
    if end and not is_told and not FAILURE(end.header) and "end" not in assigned.request.roles:
        problem = f"No column gives a status, so each {label(end)} was taken for a failure."
        confirm = answer("that is so", event="none")
        assigned.doubts.append(Question(problem, confirm, afterword="If not, add a status column."))


def _check_indicator(assigned: Assignment, column: Column, is_exact: np.ndarray) -> None:
    """A column that calls rows with equal ends left or right was passed over for some unknown word."""
    if kind_of(column) != "labels" or is_bystander(column.header) or not _is_few(column):
        return
    codes, cells = column.levels()
    meanings = [WORDS.get(spelling(cell)) for cell in cells]
    is_censored = np.isin(codes, [code for code, each in enumerate(meanings) if each in (BEFORE, RUNNING)])
    if None in meanings and (is_censored & is_exact).any():
        row = int((codes == meanings.index(None)).argmax())
        raise Question(
            f"{assigned.table.place(row)}: what is status {listing([column.cell(row)])} in column "
            f"{label(column)}? Write left, right, interval or exact.",
            as_covariate(column),
        )


def _check_second(assigned: Assignment, column: Column) -> None:
    if _is_hinted(column) and resemblance(column):
        assigned.notes.append(f"{label(column)} also looks like a censoring flag, and was not used.")
    if kind_of(column) != "labels" or "lower" in assigned.columns or len(column.levels()[1]) > _FEW_LABELS:
        return
    meanings = {WORDS.get(spelling(cell)) for cell in column.levels()[1]}
    is_telling = _is_hinted(column) or meanings - {BEFORE, RUNNING}
    if None not in meanings and meanings & {BEFORE, BETWEEN} and is_telling:
        raise Question(
            f"{assigned.table.title}: {label(column)} says that some failures were not timed.",
            answer(f"{label(column)} is the status", event=column.header.name),
            as_covariate(column),
        )


def _check_first(assigned: Assignment, column: Column, units: Units) -> None:
    """Every unit has been read as failed."""
    header, kind = column.header, kind_of(column)
    if kind == "empty":
        return
    is_absent = np.isnan(assigned.peek(column)) if holds_amounts(column) else column.blank
    is_patchy, is_hinted = bool(is_absent.any()), _is_hinted(column)
    if kind != "labels" and not _is_few(column):
        # A date that follows another for some units only is that of an event.
        is_event = kind == "dates" and sum(kind_of(each) == "dates" for each in assigned.free) > 1
        is_named = (FAILURE | END | SUSPENSION)(header) or is_event
        if header.role[0] in STATUS_ROLES and header.key not in LOOSE_NAMES:
            raise Question(
                f"{assigned.table.title}: {label(column)} is named like a status, but holds other things.",
                *(_answers(column) if is_patchy else ()),
                as_covariate(column),
            )
        if is_patchy and (is_named or not is_bystander(header)):
            _doubt(assigned, column, "is filled for some rows only", refuse=is_named)
        return
    cells = column.levels()[1]
    if len(cells) > MOST_STATUSES:
        cells = cells[:MOST_STATUSES]
    values, look = {spelling(cell) for cell in cells}, resemblance(column)
    is_coded = len(values) > 1 and values - {""} <= _CODES
    if is_timelike(header) and not is_hinted:
        return
    is_cause = kind == "labels" and (CAUSE | REASON | FAILURE)(header)
    marks = [value for value in values if marks_suspension(value)] if kind == "labels" else []
    is_worded = any(value not in MISSING and len(value) > 2 for value in marks) and not is_bystander(header)
    is_refused = (
        look == "some words"
        or (is_hinted and (look or is_coded or (kind == "labels" and 1 < len(values) <= 3 and not is_cause)))
        or (is_cause and (bool(marks) or (REASON(header) and not FAILURE(header))))
        or is_worded
        or (len(values) == 2 and "" in values and bool(values & {"s", "c", "+"}))
        or (not is_bystander(header) and _marks_the_end(column, units))
    )
    # A single letter names a group more often than a cause.
    recurs = len(values) < len(column.text)
    is_recurring = recurs and 1 < len(values) <= (_FEW_LABELS if max(map(len, values)) > 2 else 3)
    is_vague = not is_bystander(header) and header.key not in LOOSE_NAMES and kind == "labels"
    # Strengths and counts are seldom censored.
    time = assigned.columns.get("time")
    is_vague = is_vague and not (time and (_VALUES(time.header) or is_measurement(time.header)))
    is_paired = is_coded and (len(values) == 2 or not is_bystander(header)) and recurs
    if (
        is_refused
        or look
        or is_paired
        or (is_vague and (is_patchy or is_recurring))
        or (is_hinted and len(values) == 2)
    ):
        why = "looks like a censoring flag" if look or is_coded else "may mark the units that did not fail"
        _doubt(assigned, column, why, refuse=bool(is_refused))


def _doubt(assigned: Assignment, column: Column, why: str, refuse: bool) -> None:
    answers = [*_answers(column), answer("every unit failed", event="none")]
    if not refuse:
        assigned.doubts.append(Question(f"{label(column)} {why}, but was not used as a status.", *answers))
        return
    place = assigned.table.place(int((~column.blank).argmax()))
    holding = f", with {listing(column.levels()[1])}," if _is_few(column) else ""
    # The last answer must not be crowded out.
    raise Question(f"{place}: column {label(column)}{holding} {why}.", *answers[:-1][:5], answers[-1])


def _answers(column: Column) -> Iterator[Answer]:
    name, cells = column.header.name, column.levels()[1]
    absent = [cell for cell in cells if cell.lower() in MISSING]
    if resemblance(column) == "flag" and not absent and not set(map(spelling, cells)) & WORDS.keys():
        yield answer(f"1 or yes under {label(column)} means failed", event=name)
        yield answer(f"1 or yes under {label(column)} means censored", censored=name)
    elif absent and (
        kind_of(column) != "labels"
        or not any(marks_suspension(spelling(c)) for c in cells if c not in absent)
    ):
        yield answer(
            f"{listing(absent)} under {label(column)} means not failed", event=name, running=as_option(absent)
        )
        yield answer("it alone means failed", event=name, failed=as_option(absent))
    else:
        known = {cell: RUNNING for cell in cells if marks_suspension(spelling(cell))}
        if absent and (marks := [cell for cell in known if cell not in absent]):
            failed = as_option(cell for cell in cells if cell not in marks)
            yield answer(
                f"only {listing(marks)} did not fail", event=name, failed=failed, running=as_option(marks)
            )
        known |= {cell: FAILED for cell in cells if WORDS.get(spelling(cell)) == FAILED}
        yield from status_answers(cells, known, event=name)


def _is_hinted(column: Column) -> bool:
    header = column.header
    is_named = header.role[0] in STATUS_ROLES and header.key not in LOOSE_NAMES
    return (
        is_named or (STATUS | FAILURE | SUSPENSION)(header) or any(s in header.key for s in ("cens", "fail"))
    )


def _is_few(column: Column) -> bool:
    """Whether a few values recur."""
    if kind_of(column) == "numbers" and len(set(map(column.cell, range(min(len(column.text), 50))))) > 4:
        return False
    distinct = len(column.levels()[1])
    is_coded = distinct <= len(_CODES) and set(column.levels()[1]) <= _CODES
    is_few = is_coded or distinct <= max(2, min(_FEW_LABELS, len(column.text) - 1))
    return kind_of(column) in ("numbers", "labels") and is_few


def _marks_the_end(column: Column, units: Units) -> bool:
    """Whether one value goes with exactly the rows at the longest time, as when a test is stopped."""
    codes, is_last = column.levels()[0], units.time == np.nanmax(units.time, initial=-np.inf)
    if not 1 < is_last.sum() < len(codes) - 1:
        return False
    own = codes == np.bincount(codes[is_last]).argmax()
    return bool(is_last[own].all() and own.sum() > max(1, is_last.sum() / 2))
