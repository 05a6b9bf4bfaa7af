"""What the cells of a status column mean."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxrel.errors import DataError
from jaxrel.reading.table import Column, Table, option, quoted

# Which side of the recorded time the failure is on, as in `Numbers.side`.
BEFORE, FAILED, RUNNING = -1, 0, 1
_SPELLINGS = {
    FAILED: "f, fail, failed, fails, failure, event, dead, death, died, broken, broke, exact, observed, "
    "uncensored, not censored, ausfall, ausgefallen, defekt",
    RUNNING: "s, c, +, susp, suspend, suspended, suspension, cens, censor, censored, right, "
    "right censored, rc, "
    "running, still running, survived, survivor, surviving, alive, working, operating, in service, unfailed, "
    "not failed, no failure, runout, run out, withdrawn, removed, ok, pass, passed, intact, zensiert",
    BEFORE: "left, left censored",
}
_WORDS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split(", ")}
# Words that are as likely to be something else when the header does not announce a status.
_EVERYDAY = {"f", "s", "c", "+", "rc", "left", "right", "ok", "pass", "passed", "exact", "event", "observed"}
_YES = {"1", "true", "t", "yes", "y", "x", "*", "✓", "wahr", "ja", "vrai", "oui"}
_NO = {"0", "false", "no", "n", "falsch", "nein", "faux", "non"}
# A tick is set against empty cells.
_TICKS = {"x", "*", "✓", "+"}
_KEY_ENTRY = re.compile(r"(?<![\w.])(\w+) ?[=:] ?([^\W\d]+(?:[ -][^\W\d]+)?)")
# Values listed in a message.
LISTED = 8


def spelling(cell: Any) -> str:
    """One form for "Failed.", "FAILED" and "failed", and for 1, "1.0" and "1,00"."""
    text = unicodedata.normalize("NFKC", str(cell)).casefold().strip(" '\"").rstrip(".!")
    if re.fullmatch(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?", text):
        return f"{float(text.replace(',', '.')) + 0:.15g}"
    return re.sub(r"(?<=\w)[-_\s]+(?=\w)", " ", text)


def resemblance(column: Column) -> str | None:
    """How a column looks like a status: all "words", a two-valued "flag", "some words", or not at all."""
    numbers = column.stored[~np.isnan(column.stored)]
    if ((numbers != 0) & (numbers != 1)).any():
        return None
    values = {spelling(cell) for cell in column.levels()[1]}
    present = values - {""}
    telling = {_WORDS[value] for value in present - _EVERYDAY if value in _WORDS}
    if values <= _WORDS.keys() and (telling or values in ({"f", "s"}, {"f", "c"})):
        return "words"
    if RUNNING in telling or (telling and "" in values):
        return "some words"
    if (
        present
        and present <= _YES | _NO | {"f", "s", "c", "+"}
        and (len(values) > 1 or present <= {"0", "s"})
    ):
        return "flag"
    return None


def sides(table: Table, column: Column, role: str, failed: Any) -> tuple[np.ndarray, tuple[str, ...]]:
    """BEFORE, FAILED or RUNNING for each row, and a note of what was assumed.

    `role` is "event" or "censored" if it is known which a 1 means, and otherwise "status" or "censor".
    """
    codes, cells = column.levels()
    values = [spelling(cell) for cell in cells]
    label = column.header.label
    if failed is not None:
        meanings, note = _as_told(values, failed, label), ""
    else:
        meanings, note = _as_written(set(values), column, role, table.remarks)
    for code, value in enumerate(values):
        if value not in meanings:
            raise DataError(
                f"{table.place(int((codes == code).argmax()))}: {_puzzle(cells, code, label, role)}"
            )
    if failed is not None or note:
        told = {
            m: [c for c, v in zip(cells, values, strict=True) if meanings[v] == m] for m in (FAILED, RUNNING)
        }
        said = [
            f"{_listing(told[m])} as {word}"
            for m, word in ((FAILED, "failed"), (RUNNING, "censored"))
            if told[m]
        ]
        note = f"In {label!r}, read {' and '.join(said)}{note or '.'}"
    return np.array([meanings[value] for value in values], np.int8)[codes], (note,) if note else ()


def _as_told(values: list[str], failed: Any, label: str) -> dict[str, int]:
    if isinstance(failed, str):
        failed = (
            [failed] if spelling(failed) in values and not re.search(r"\d,\d", failed) else failed.split(",")
        )
    named = {spelling(value) for value in (failed if isinstance(failed, Iterable) else [failed])}
    for truth in ({"true", "1"}, {"false", "0"}):
        named |= truth if named & truth else set()
    named |= {""} if "blank" in named else set()
    if not named & set(values) and len(set(values)) > 1:
        raise DataError(
            f"failed= (--failed) names {_listing(sorted(named))}, which column {label!r} never holds. "
            f"Its values are {_listing(values)}."
        )
    # Beside a value that means censored, an empty cell is a missing one.
    others = set(values) - named
    return dict.fromkeys(others - {""} or others, RUNNING) | dict.fromkeys(named, FAILED)


def _as_written(
    values: set[str], column: Column, role: str, remarks: tuple[str, ...]
) -> tuple[dict[str, int], str]:
    """The meanings that can be told, and the end of a note if one of them is an assumption."""
    one = RUNNING if role == "censored" else FAILED
    yes_no = dict.fromkeys(_YES, one) | dict.fromkeys(_NO, RUNNING - one)
    if role in ("status", "censor"):
        # Is an x under "status" a failure? No custom says.
        yes_no = {} if role == "censor" else {value: m for value, m in yes_no.items() if value not in _TICKS}
    meanings = _WORDS | yes_no
    if "t" in values:
        meanings = {value: m for value, m in meanings.items() if value != "f"}
        meanings |= {"f": RUNNING - one} if yes_no else {}
    key = _key(column.header.text, _WORDS | yes_no) or _key("; ".join(remarks), _WORDS)
    if key := {value: meaning for value, meaning in key.items() if value in values | {"0", "1"}}:
        rest = values - key.keys() - {""}
        if len(set(key.values())) == 1 and len(rest) == 1 and BEFORE not in key.values():
            key[rest.pop()] = RUNNING - min(key.values())
        return _WORDS | key, ", as the file says."
    if re.search(r"\d ?[=:]", column.header.text):
        return _WORDS, ""
    if len(values) == 2 and "" in values and (tick := max(values)) in _TICKS & meanings.keys():
        return {tick: meanings[tick], "": RUNNING - meanings[tick]}, "."
    if role == "status" and values & yes_no.keys():
        opposite = min(values & (_NO | {"f"}), default="0")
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
        if spelling(word) in _WORDS and value in "01":
            key.setdefault(value, _WORDS[spelling(word)])
    return key


def _puzzle(cells: list[str], code: int, label: str, role: str) -> str:
    cell, value = cells[code], spelling(cells[code])
    if value in ("", "na", "n/a", "nan"):
        return (
            f"the status in column {label!r} is missing. Fill it in. If empty cells have a meaning, name the "
            f"values that mean failed with failed= (--failed), where the word blank stands for an empty cell."
        )
    if value in _YES | _NO and role in ("censor", "status"):
        return (
            f"does {quoted(cell)} in column {label!r} mean failed or censored? It is ambiguous. "
            f"Give {option('event', label)} if 1 or yes means failed, or {option('censored', label)} if "
            f"it means censored, or name the value that means failed, as in {option('failed', cell)}."
        )
    example = next((other for other in cells if _WORDS.get(spelling(other)) == FAILED), cell)
    counts = f" If the column counts units, give {option('count', label)}." if value.isdigit() else ""
    return (
        f"what is status {quoted(cell)}? Column {label!r} holds {_listing(cells)}. Name the values that mean "
        f"failed, as in {option('failed', example)}; the others then count as censored.{counts}"
    )


def _listing(cells: list[str]) -> str:
    distinct = list(dict.fromkeys(cells))
    return ", ".join(map(quoted, distinct[:LISTED])) + (", ..." if len(distinct) > LISTED else "")
