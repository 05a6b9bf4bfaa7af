"""What the cells of a status column mean."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.advice import Answer, Question, answer
from jaxrel.reading.cells.status_words import (
    BEFORE,
    FAILED,
    LETTERS,
    NO,
    RUNNING,
    TICKS,
    WORDS,
    YES,
    are_side_letters,
    spelling,
)
from jaxrel.reading.request import Request
from jaxrel.reading.table import Column, Table, option, quoted
from jaxrel.sample.checks import Objection
from jaxrel.sample.covariates import MISSING

_KEY_ENTRY = re.compile(r"(?<![\w.])(\w+) ?[=:] ?([^\W\d]+(?:[ -][^\W\d]+)?)")
# Values listed in a message.
LISTED = 8


def sides(
    table: Table, column: Column, role: str, request: Request, object_to: Objection
) -> tuple[np.ndarray, tuple[str, ...]]:
    """BEFORE, BETWEEN, FAILED or RUNNING for each row, and a note of what was assumed.

    `role` is "event" or "censored" if it is known which a 1 means, "cause" for causes of failure among which
    some word marks a suspension, and otherwise "status" or "censor".
    """
    codes, cells = column.levels()
    values = [spelling(cell) for cell in cells]
    label, is_told = column.header.label, request.failed is not None or request.running is not None
    if is_told:
        meanings, note = _as_told(values, request, label), "."
    elif role == "cause":
        meanings, note = {value: WORDS.get(value, FAILED) for value in values}, "."
    else:
        meanings, note = _as_written(set(values), column, role, table.remarks)
    unknown = np.array([value not in meanings for value in values])
    absent = unknown & np.array([value in MISSING for value in values])
    if (unknown & ~absent).any() or (absent.any() and len(set(values)) == 2):
        code = int((unknown & ~absent if (unknown & ~absent).any() else absent).argmax())
        raise _puzzle(table.place(int((codes == code).argmax())), column, code, role, meanings)
    object_to(absent[codes], f"{label} is missing. Fill in the status, or leave the row out.")
    found = [meanings.get(value, FAILED) for value in values]
    said = [
        f"{listing(told)} as {word}"
        for meaning, word in ((FAILED, "failed"), (RUNNING, "censored"))
        if (told := [cell for cell, each in zip(cells, found, strict=True) if each == meaning])
    ]
    return np.array(found, np.int8)[codes], (
        f"In {label!r}, read {' and '.join(said)}{note}",
    ) if note else ()


def as_option(cells: Iterable[str]) -> str:
    """The value of failed= or running= that names these cells."""
    return ",".join(dict.fromkeys(cell or "blank" for cell in cells))


def _as_told(values: list[str], request: Request, label: str) -> dict[str, int]:
    failed, running = (_named(name, getattr(request, name), values, label) for name in ("failed", "running"))
    if failed & running:
        raise DataError(f"failed= and running= both name {listing(sorted(failed & running))}.")
    others = set(values) - failed - running
    # Beside a value that means censored, an empty cell is a missing one.
    others = others - {""} or others
    rest = {} if failed and running else dict.fromkeys(others, RUNNING if failed else FAILED)
    told = rest | dict.fromkeys(failed, FAILED) | dict.fromkeys(running, RUNNING)
    # A failure that was not timed stays so. Alone, "left" may be a unit that left the test.
    untimed = {"left censored", "interval censored", "interval"}
    untimed |= {"left"} if {"right", "interval"} & set(values) else set()
    return told | {value: WORDS[value] for value in untimed & set(values) - running}


def _named(name: str, given: Any, values: list[str], label: str) -> set[str]:
    if given is None:
        return set()
    if isinstance(given, str):
        # A value may hold a comma itself.
        whole = [value for value in values if "," in value and value in spelling(given)]
        given = [*whole, *given.split(",")]
    named = {spelling(value) for value in (given if isinstance(given, Iterable) else [given])}
    for truth in ({"true", "1"}, {"false", "0"}):
        named |= truth if named & truth else set()
    named |= {""} if "blank" in named else set()
    if not named & set(values) and len(set(values)) > 1:
        raise DataError(
            f"{name}= (--{name}) names {listing(sorted(named))}, which column {label!r} never holds. "
            f"Its values are {listing(values)}."
        )
    return named


def _as_written(
    values: set[str], column: Column, role: str, remarks: tuple[str, ...]
) -> tuple[dict[str, int], str]:
    """The meanings that can be told, and the end of a note if one of them is an assumption."""
    one = RUNNING if role == "censored" else FAILED
    yes_no = dict.fromkeys(YES, one) | dict.fromkeys(NO, RUNNING - one)
    if role in ("status", "censor"):
        # Is an x under "status" a failure? No custom says.
        yes_no = {} if role == "censor" else {value: m for value, m in yes_no.items() if value not in TICKS}
    meanings = WORDS | yes_no | ({"none": FAILED} if role in ("censor", "censored") else {})
    meanings |= LETTERS if are_side_letters(values) else {}
    if "t" in values:
        meanings = {value: m for value, m in meanings.items() if value != "f"}
        meanings |= {"f": RUNNING - one} if yes_no else {}
    key = _key(column.header.text, WORDS | yes_no) or _key("; ".join(remarks), WORDS)
    if key := {value: meaning for value, meaning in key.items() if value in values | {"0", "1"}}:
        rest = values - key.keys() - {""}
        if len(set(key.values())) == 1 and len(rest) == 1 and BEFORE not in key.values():
            key[rest.pop()] = RUNNING - min(key.values())
        return WORDS | key, ", as the file says."
    if re.search(r"\d ?[=:]", column.header.text):
        return WORDS, ""
    if len(values) == 2 and "" in values and (tick := max(values)) in TICKS & meanings.keys():
        return {tick: meanings[tick], "": RUNNING - meanings[tick]}, "."
    if role == "status" and values & yes_no.keys():
        opposite = min(values & (NO | {"f"}), default="0")
        return meanings, f"; for the reverse, give {option('failed', opposite)}."
    return meanings, ""


def _key(text: str, words: dict[str, int]) -> dict[str, int]:
    """The meanings that a text such as "1 = failed, 0 = censored" gives."""
    key = {}
    for value, phrase in _KEY_ENTRY.findall(text):
        for word in (spelling(phrase), spelling(phrase).split()[0]):
            if word in words:
                key[spelling(value)] = words[word]
                break
    # The other way round: "failed = 0".
    for word, value in re.findall(r"((?:not |no )?[^\W\d]+) ?= ?(\d)\b(?! ?=)", text):
        if spelling(word) in WORDS and value in "01":
            key.setdefault(value, WORDS[spelling(word)])
    return key


def _puzzle(place: str, column: Column, code: int, role: str, meanings: dict[str, int]) -> Question:
    cells, label, name = column.levels()[1], column.header.label, column.header.name
    cell, value = cells[code], spelling(cells[code])
    if value in YES | NO and role in ("censor", "status") and len({*map(spelling, cells)} - YES - NO) == 0:
        return Question(
            f"{place}: does {quoted(cell)} in column {label!r} mean failed or censored? It is ambiguous.",
            answer("1 or yes means failed", event=name),
            answer("1 or yes means censored", censored=name),
        )
    # Beside a 2, a 1 may mean anything.
    is_coded = value.lstrip("-").isdecimal()
    known = (
        {} if is_coded else {each: meanings[spelling(each)] for each in cells if spelling(each) in meanings}
    )
    answers = list(status_answers(cells, known))
    if is_coded and len(cells) > 2:
        answers.insert(2, answer(f"{label!r} counts units", count=name, event="none"))
    problem = (
        f"the status in column {label!r} is missing."
        if value in MISSING
        else f"what is status {quoted(cell)}? Column {label!r} holds {listing(cells)}."
    )
    afterword = (
        "failed= (--failed) can list any values that mean failed, and running= (--running) the others."
    )
    return Question(f"{place}: {problem}", *answers, afterword=afterword if len(cells) > 2 else "")


def status_answers(cells: list[str], known: dict[str, int], **options: str) -> Iterator[Answer]:
    """The likely ways to part `cells` into failures and suspensions, given the meanings that are `known`."""
    unknown = [cell for cell in cells if cell not in known]
    failed = [cell for cell in known if known[cell] != RUNNING]
    running = [cell for cell in known if known[cell] == RUNNING]
    if running:
        yield answer(f"all but {listing(running)} are failures", **options, running=as_option(running))
    if failed:
        blanks = {"running": as_option(running + unknown)} if "" in unknown and len(cells) > 2 else {}
        yield answer(f"only {listing(failed)} means failed", **options, failed=as_option(failed), **blanks)
    if known and len(unknown) == 1:
        return
    # Among codes, 0 is the likeliest for no failure.
    for cell in sorted(unknown, key=lambda cell: spelling(cell) != "0")[:LISTED]:
        if len(cells) <= 2:
            yield answer(f"{listing([cell])} means failed", **options, failed=as_option([cell]))
        else:
            marks = [*running, cell]
            yield answer(f"all but {listing(marks)} are failures", **options, running=as_option(marks))


def listing(cells: list[str]) -> str:
    distinct = list(dict.fromkeys(cells))
    return ", ".join(quoted(cell) if cell else "a blank" for cell in distinct[:LISTED]) + (
        ", ..." if len(distinct) > LISTED else ""
    )
