"""Random samples in every layout, under odd and unknown headers and among stray columns.

Each must be read rightly or asked about, and every option on offer must give what it promises. The truth
is the sample from which the table was written.
"""

import io
import re
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy import inf

from jaxrel import DataError, read

TIMES = [
    "Hours",
    "Time (h)",
    "life_cycles",
    "Operating hours",
    "TTF",
    "Kilometers",
    "Days in service",
    "week",
]
STATUSES = ["Status", "State", "Outcome", "Censor code", "F/S", "Result", "Unit condition", "Type"]
WORDS = [("Failed", "Suspended"), ("F", "S"), ("failure", "censored"), ("Broken", "Still running")]
COUNTS = ["Qty", "No. of units", "# items", "n_obs", "Weight", "Number of pumps", "Freq", "Stückzahl", "wt"]
FAILURES = ["Failures", "Failed", "No. failed", "# failures", "n_fail", "Deaths", "Qty failed"]
SUSPENSIONS = ["Suspensions", "Censored", "No. suspended", "Withdrawn", "n_cens", "Removed"]
BOUNDS = [
    ("Hours Lower", "Hours Upper"), ("From (days)", "To (days)"), ("t_left", "t_right"), ("Start", "End"),
    ("Min cycles", "Max cycles"), ("Last seen good", "First seen failed"), ("time1", "time2"), ("L", "R"),
    ("Interval start (h)", "Interval end (h)"), ("Miles from", "Miles to"), ("Lower bound", "Upper bound"),
]  # fmt: skip
STARTS = ["Install date", "Commissioned", "In service", "Date fitted", "start_dt", "Ship date", "Date in"]
ENDS = ["Removal date", "Date out", "end_dt", "Removed on", "Replaced"]
FAILED_ON = ["Failure date", "Failed on", "date_of_failure", "Claim date", "Breakdown"]
DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y/%m/%d 00:00"]
OPTION = r"\b(\w+)='([^']*)' \(--[^)]*\)"


class Writer:
    """Draws the parts of one table. With `odd`, a header is nonsense half of the time."""

    def __init__(self, seed, odd):
        self.rng, self.odd = np.random.default_rng(seed), odd
        self.rows = int(self.rng.integers(12, 30))

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def name(self, choices):
        if self.odd and self.rng.random() < 0.5:
            return "".join(self.pick("bdgkvz") + self.pick("aou") for _ in range(3))
        return self.pick([str, str, str.upper, str.lower, lambda text: text.replace(" ", "_")])(
            self.pick(choices)
        )

    def names(self, pairs):
        return [self.name([each]) for each in self.pick(pairs)]

    def lives(self):
        return np.ceil(self.rng.weibull(1.8, self.rows) * 1000) + 20

    def failed(self):
        return self.rng.permutation(np.arange(self.rows) < self.rows * self.rng.uniform(0.3, 0.75))

    def status(self, failed):
        if self.rng.random() < 0.3:
            return {self.name(["Failed", "event", "is_failure"]): failed.astype(int)}
        return {self.name(STATUSES): np.where(failed, *self.pick(WORDS))}

    def counts(self, failed):
        return np.where(failed, self.rng.integers(1, 5, self.rows), self.rng.integers(8, 60, self.rows))

    def strays(self, rows):
        rng = self.rng
        columns = {
            "Serial no": rng.permutation(rows) * 7 + 40_000,
            "Rig": rng.integers(101, 140, rows),
            "Temp (°C)": rng.choice([40, 60, 85], rows),
            "Supplier": rng.choice(["North", "South"], rows),
            "Cost": rng.uniform(900, 1500, rows).round(2),
            "Tag": [f"P-{number}" for number in rng.permutation(rows)],
        }
        return {name: cells for name, cells in columns.items() if rng.random() < 0.2}


def units(time, failed, count=1, entry=0):
    return time, np.where(failed, time, inf), count, entry


def one_time(w):
    time, failed = w.lives(), w.failed()
    return {w.name(TIMES): time, **w.status(failed)}, units(time, failed)


def counted(w):
    time, failed = np.sort(w.lives()), w.failed()
    count = w.counts(failed)
    return {w.name(TIMES): time, **w.status(failed), w.name(COUNTS): count}, units(time, failed, count)


def clocks(w):
    seconds, failed = w.lives().astype(int) * 200, w.failed()
    cells = [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
    cells = w.pick([cells, pd.to_timedelta(seconds, unit="s")])
    return {w.name(["Run time", "Elapsed", "Duration"]): cells, **w.status(failed)}, units(
        seconds / 3600, failed
    )


def modes(w):
    time, failed = w.lives(), w.failed()
    mark = w.pick(["Censored", "Suspended", "None", "", "No failure", "Scheduled", "-"])
    cells = np.where(failed, w.rng.choice(["Seal", "Bearing", "Shaft"], w.rows), mark)
    return {w.name(TIMES): time, w.name(["Failure mode", "Cause", "Removal reason"]): cells}, units(
        time, failed
    )


def bounds(w):
    edges = np.arange(w.rows) * 250.0
    lower, upper, count = edges, np.append(edges[1:], np.nan), w.rng.integers(1, 40, w.rows)
    first, second = w.names(BOUNDS)
    return {first: lower, second: upper, w.name(COUNTS): count}, (
        lower,
        np.nan_to_num(upper, nan=inf),
        count,
        0,
    )


def indicated_bounds(w):
    upper, side = np.ceil(w.lives() / 250) * 250 + 250, np.arange(w.rows) % 4
    lower = np.where(side == 0, upper - 250, upper)
    words = np.array(w.pick([["Interval", "Left", "Right", "Exact"], list("ILRF")]))[side]
    first, second = w.names(BOUNDS[:3] + BOUNDS[4:])
    table = {first: lower, second: upper, w.name(["Censoring", "Censor type", "Indicator"]): words}
    return table, (np.where(side == 1, 0, lower), np.where(side == 2, inf, upper), 1, 0)


def start_and_stop(w):
    time, failed = w.lives(), w.failed()
    entry = np.floor(time * w.rng.uniform(0, 0.9, w.rows)) * (w.rng.random(w.rows) < 0.7)
    first, second = w.names(
        [("start", "stop"), ("tstart", "tstop"), ("Entry age", "Exit age"), ("Age in", "Age out")]
    )
    return {first: entry, second: time, **w.status(failed)}, units(time, failed, 1, entry)


def last_inspected(w):
    time, failed = np.ceil(w.lives() / 250) * 250, w.failed()
    last, count = np.where(failed, time - 250, time), w.counts(failed)
    table = {w.name(["Number in State"]): count, w.name(["Last Inspected", "Previous check (h)"]): last}
    table |= {w.name(["State F or S"]): np.where(failed, "F", "S"), w.name(["State End Time"]): time}
    return table, (last, np.where(failed, time, inf), count, 0)


def two_lists(w):
    time, failed = w.lives(), w.failed()
    names = w.names(
        [("Failures", "Suspensions"), ("Failure times", "Censored times"), ("TTF (h)", "Survivors (h)")]
    )
    return dict(zip(names, (pd.Series(time[failed]), pd.Series(time[~failed])), strict=True)), units(
        time, failed
    )


def one_or_the_other(w):
    time, failed = w.lives(), w.failed()
    first, second = w.names([("Failure time", "Censoring time"), ("Hours at failure", "Hours still running")])
    return {first: np.where(failed, time, np.nan), second: np.where(failed, np.nan, time)}, units(
        time, failed
    )


def life_table(w):
    upper = np.arange(1.0, w.rows + 1) * w.pick([1, 100])
    lower, failures, left = upper - upper[0], w.rng.integers(0, 9, w.rows), w.rng.integers(0, 5, w.rows)
    left[-1] += 40
    table = dict(zip(w.names(BOUNDS), (lower, upper), strict=True))
    table = w.pick([table, {w.name(["Month", "Week", "Hours"]): upper}]) | {w.name(FAILURES): failures}
    at_risk = np.cumsum((failures + left)[::-1])[::-1]
    table |= w.pick(
        [
            {w.name(SUSPENSIONS): left},
            {w.name(["At risk", "n_risk", "Units entering"]): at_risk},
            {w.name(["Still running", "Remaining"]): at_risk - failures},
        ]
    )
    return table, ([*lower, *upper], [*upper, *[inf] * w.rows], [*failures, *left], 0)


def inspected_once(w):
    time, tested = np.arange(1.0, w.rows + 1) * 450, w.rng.integers(15, 50, w.rows)
    failures = w.rng.binomial(tested, np.linspace(0.05, 0.8, w.rows))
    table = {w.name(["Hours", "Age (months)", "Inspection time"]): time, w.name(FAILURES): failures}
    table |= w.pick(
        [
            {w.name(["Inspected", "No. tested", "Sample size"]): tested},
            {w.name(["Passed", "OK"]): tested - failures},
        ]
    )
    return table, ([*0 * time, *time], [*time, *[inf] * w.rows], [*failures, *tested - failures], 0)


def dates(w):
    days, failed, form = w.lives(), w.failed(), w.pick(DATE_FORMS)
    today = pd.Timestamp("2024-09-30")
    start = today - pd.to_timedelta(days + failed * w.rng.integers(1, 400, w.rows), unit="D")
    end = pd.Series((start + pd.to_timedelta(days, unit="D")).strftime(form))
    table = {w.name(STARTS): start.strftime(form)}
    if w.rng.random() < 0.5:
        table |= {w.name(ENDS): end, **w.status(failed)}
    else:
        table |= {
            w.name(FAILED_ON): end.where(failed),
            w.name(["As of", "Extract date"]): today.strftime(form),
        }
    if w.rng.random() < 0.3:
        table["Downtime (h)"] = w.rng.uniform(1, 30, w.rows).round(1)
    return table, units(days, failed)


def meters(w):
    time, failed, fitted = w.lives(), w.failed(), w.rng.integers(100, 3000, w.rows)
    first, second = w.names(
        [
            ("Meter at install", "Meter at removal"),
            ("Odometer in", "Odometer out"),
            ("km fitted", "km removed"),
            ("Start hours", "End hours"),
        ]
    )
    return {first: fitted, second: fitted + time, **w.status(failed)}, units(time, failed)


def warranty(w):
    size = w.rows // 3
    shipped, months = w.rng.integers(800, 1500, size), pd.period_range("2023-01", periods=size + 1, freq="M")
    months = months.strftime(w.pick(["%Y-%m", "%b %Y", "%b-%y", "%Y-%m-01", "%m/01/%Y"]))
    by_age = np.where(
        np.add.outer(range(size), range(size)) < size, w.rng.integers(0, 9, (size, size)), np.nan
    )
    by_month = np.array([np.roll(row, shift) for shift, row in enumerate(by_age)])
    headers, cells = w.pick([(months[1:], by_month), ([f"{k + 1}" for k in range(size)], by_age)])
    table = {w.name(["Ship month", "Month"]): months[:-1], w.name(["Shipped", "Qty sold", "Units"]): shipped}
    ages = np.arange(size) + 1.0
    count = [*np.nansum(by_age, axis=0), *shipped - np.nansum(by_age, axis=1)]
    return table | dict(zip(headers, cells.T, strict=True)), (
        [*ages - 1, *ages[::-1]],
        [*ages, *[inf] * size],
        count,
        0,
    )


LAYOUTS = [
    one_time, counted, clocks, modes, bounds, indicated_bounds, start_and_stop, last_inspected, two_lists,
    one_or_the_other, life_table, inspected_once, dates, meters, warranty,
]  # fmt: skip


def written(layout, seed, odd):
    """The text of a table, and the units in it."""
    w = Writer(seed, odd)
    columns, truth = layout(w)
    frame = pd.DataFrame(columns)
    for name, cells in ({} if layout is two_lists else w.strays(len(frame))).items():
        frame.insert(w.pick([0, frame.shape[1]]), name, cells)
    return frame.to_csv(index=False, sep=w.pick(",;\t"), float_format="%.10g"), merged(*truth)


def merged(lower, upper, count, entry):
    found = Counter()
    for *ends, number, start in zip(*np.broadcast_arrays(lower, upper, count, entry), strict=True):
        found[tuple(round(max(float(x), 0), 6) for x in (*ends, start))] += number
    return +found


def outcome(text, **options):
    """The units that were read, if any, and what was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            sample = read(io.StringIO(text), **options)
        except DataError as error:
            return None, str(error)
    entry = 0 if sample.entry is None else sample.entry
    found = merged(sample.lower, sample.upper, sample.count, entry)
    if sample.removed is not None:
        found += merged(sample.lower, inf, sample.count * sample.removed, entry)
    return found, " ".join(str(warning.message) for warning in caught)


def offers(message):
    """Each set of options in a message, with the units and the failures that it promises."""
    for found in re.finditer(
        rf"(?P<given>{OPTION}(?: and {OPTION})*): (?P<n>[\d,]+) units?, (?P<f>[\d,]+) ", message
    ):
        yield dict(re.findall(OPTION, found["given"])), *(int(found[k].replace(",", "")) for k in "nf")


def is_settled(text, said, truth, given, rounds=2):
    """Whether some advice, or the advice that follows it, gives the truth. All must keep its promise."""
    for options, size, failures in offers(said):
        found, more = outcome(text, **given | options)
        assert (found.total(), sum(n for key, n in found.items() if key[1] < inf)) == (size, failures)
        if found == truth or (rounds > 1 and is_settled(text, more, truth, given | options, rounds - 1)):
            return True
    return False


def verdict(layout, seed, odd):
    text, truth = written(layout, seed, odd)
    found, said = outcome(text)
    if found == truth:
        return "right"
    if not said:
        return "misread"
    return ("asked" if found is None else "warned") + (
        "" if is_settled(text, said, truth, {}) else " in vain"
    )


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
@pytest.mark.parametrize(
    "seeds", [range(8), pytest.param(range(8, 100), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_no_table_is_misread(layout, seeds):
    assert {verdict(layout, seed, odd=False) for seed in seeds} <= {"right", "asked"}
    # Where only its cells tell of a column, the rule is to read the table and warn. And under several
    # nonsense headers, the meanings on offer may not include the true one.
    assert {verdict(layout, seed, odd=True) for seed in seeds} <= {
        "right",
        "asked",
        "warned",
        "asked in vain",
    }
