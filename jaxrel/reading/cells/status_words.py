"""The words in which a status is written, and whether a column looks like one."""

import re
import unicodedata
from typing import Any

import numpy as np

from jaxrel.reading.table import Column, once_per_column
from jaxrel.sample.covariates import MISSING

# Which side of the recorded time the failure is on, as in `Numbers.side`.
BEFORE, FAILED, RUNNING = -1, 0, 1
# Only a row with two ends can be between them.
BETWEEN = -2
_SPELLINGS = {
    FAILED: "f, fail, failed, fails, failure, event, dead, death, died, broken, broke, exact, observed, "
    "uncensored, not censored, ausfall, ausgefallen, defekt",
    RUNNING: "s, c, +, susp, suspend, suspended, suspension, cens, censor, censored, right, "
    "right censored, rc, "
    "running, still running, survived, survivor, surviving, alive, working, operating, in service, unfailed, "
    "not failed, no failure, runout, run out, withdrawn, removed, ok, pass, passed, intact, zensiert",
    BEFORE: "left, left censored",
    BETWEEN: "interval, interval censored",
}
WORDS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split(", ")}
LETTERS = {"l": BEFORE, "lc": BEFORE, "r": RUNNING, "i": BETWEEN, "ic": BETWEEN, "e": FAILED}
# Words that are as likely to be something else when the header does not announce a status.
_EVERYDAY = {"f", "s", "c", "+", "rc", "left", "right", "ok", "pass", "passed", "exact", "event", "observed"}
_EVERYDAY |= {"interval"}
YES = {"1", "true", "t", "yes", "y", "x", "*", "✓", "wahr", "ja", "vrai", "oui"}
NO = {"0", "false", "no", "n", "falsch", "nein", "faux", "non"}
# A tick is set against empty cells.
TICKS = {"x", "*", "✓", "+"}
_UNFAILED = re.compile(
    r"\b(censor\w*|suspended|surviv\w*|running|run ?out|unfailed|(not |non |no |never |kein )\w* ?"
    r"(fail\w*|fault\w*|defect\w*|broken?|break|fracture\w*|ausfall)|did not|didn't|nff|nil|still|scheduled|"
    r"planned|preventi\w*|routine|pm|overhaul\w*|upgrade\w*|convenience|in service|in use|active|ongoing|"
    r"end of (test|study|life)|(test|study) (end\w*|stop\w*)|stopped|time expired|life expired)\b"
)
# A column with more distinct cells than this is no status.
MOST_STATUSES = 1_000


def spelling(cell: Any) -> str:
    """One form for "Failed.", "FAILED" and "failed", and for 1, "1.0" and "1,00"."""
    text = unicodedata.normalize("NFKC", str(cell)).casefold().strip(" '\"").rstrip(".!")
    if re.fullmatch(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?", text):
        return f"{float(text.replace(',', '.')) + 0:.15g}"
    return re.sub(r"(?<=\w)[-_\s]+(?=\w)", " ", text)


def are_side_letters(values: set[str]) -> bool:
    """Such as L, R and I for left, right and interval. L and R alone may be the sides of a vehicle."""
    return values <= LETTERS.keys() | {"f", "s"} and "i" in values and bool(values & {"l", "r"})


def marks_suspension(value: str) -> bool:
    """Whether a cell, in its `spelling`, could say that a unit has not failed."""
    return (
        value in MISSING
        or bool(_UNFAILED.search(value))
        or (WORDS.get(value) == RUNNING and value != "right")
    )


@once_per_column
def resemblance(column: Column) -> str | None:
    """How a column looks like a status: all "words", a two-valued "flag", "some words", or not at all."""
    numbers = column.stored[~np.isnan(column.stored)]
    if ((numbers != 0) & (numbers != 1)).any():
        return None
    if len(column.levels()[1]) > MOST_STATUSES:
        return None
    values = {spelling(cell) for cell in column.levels()[1]}
    present = values - {""}
    telling = {WORDS[value] for value in present - _EVERYDAY if value in WORDS}
    if are_side_letters(values):
        return "words"
    is_sided = "interval" in values and len(values) > 1
    if values <= WORDS.keys() and (telling or is_sided or values in ({"f", "s"}, {"f", "c"})):
        return "words"
    if RUNNING in telling or (telling and "" in values):
        return "some words"
    if present and present <= YES | NO | {"f", "s", "c", "+"} and (len(values) > 1 or present <= {"0", "s"}):
        return "flag"
    return None
