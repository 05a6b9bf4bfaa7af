"""Small tables of each layout, with the rows that they mean worked out by hand. A bar parts the lines."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy import inf

from jaxrel import DataError, JaxrelWarning, read
from jaxrel.reading.groups import read_groups

OPTION = r"\b(\w+)='([^']*)' \(--[^)]*\)"


def rows(sample):
    """As (lower, upper, count), with left censoring from 0."""
    found = zip(
        np.maximum(sample.lower, 0).tolist(), sample.upper.tolist(), sample.count.tolist(), strict=True
    )
    return sorted(found)


def advice(message):
    return [
        dict(re.findall(OPTION, run[0])) for run in re.finditer(rf"{OPTION}(?: and {OPTION})*", str(message))
    ]


@pytest.fixture
def read_lines(read_text):
    return lambda text, **options: read_text(text.replace("|", "\n"), **options)


TWO = [(5, 5, 1), (7, inf, 1)]
TABLE = [(0, 10, 2), (10, 20, 3), (10, inf, 1), (20, 30, 1), (30, inf, 43)]
CHART = [
    (0, 1, 1),
    (0, 1, 2),
    (0, 1, 3),
    (1, 2, 4),
    (1, 2, 5),
    (1, inf, 57),
    (2, 3, 6),
    (2, inf, 73),
    (3, inf, 89),
]
READ = {
    "Hours,State,No. of parts|5,F,2|7,S,30": [(5, 5, 2), (7, inf, 30)],
    "Hours,State,Units in group|5,F,2|7,S,30": [(5, 5, 2), (7, inf, 30)],
    "km,Failure type|5,Seal|7,Suspended": TWO,
    "km,Cause|5,Seal|7,Censored": TWO,
    "Hours,Failed,Suspended|5,1,|7,,1": TWO,
    "Hours,Censoring|5,None|7,Right|3,Left": [(0, 3, 1), *TWO],
    "Rig,Run time,Status|12,36:30:00,F|11,1 days 02:15:00,S": [(26.25, inf, 1), (36.5, 36.5, 1)],
    "Rig,Uptime,Status|12,1d 2h,F|11,PT36H,S|10,5h,F": [(5, 5, 1), (26, 26, 1), (36, inf, 1)],
    "Days min,Days max,n|0,5,2|5,,9": [(0, 5, 2), (5, inf, 9)],
    "t_left,t_right,Kind|5,5,Left|5,7,Interval|7,7,Right": [(0, 5, 1), (5, 7, 1), (7, inf, 1)],
    "lower,upper,Censoring|5,,Failed|,7,Right": TWO,
    "Hours,Frequency|0-5,3|5 to 7,2|>7,20": [(0, 5, 3), (5, 7, 2), (7, inf, 20)],
    "Qty,Last inspection,F/S,End time|2,5,F,7|9,7,S,7": [(5, 7, 2), (7, inf, 9)],
    "Odometer in,Odometer out,Failed|10,15,1|30,37,0": TWO,
    "Meter at install,Meter at failure,Current meter|10,15,37|30,,37": TWO,
    "Install year,Failure year|1990,1995": [(5, 5, 1)],
    "Failures,Suspensions|5,7|9.5,": [*TWO, (9.5, 9.5, 1)],
    "Failures,Qty,Suspensions,Qty|5,2,7,30|9,1,,": [(5, 5, 2), (7, inf, 30), (9, 9, 1)],
    "Unit,Failure time,Censoring time|1,5,|2,,7": TWO,
    "Unit,Failure time,Censoring time|1,5,0|2,0,7": TWO,
    "From,To,Failures,Withdrawn|0,10,2,1|10,20,3,0|20,30,1,43": TABLE,
    "Period start,Period end,Failed in period,Lost in period|0,10,2,1|10,20,3,0|20,30,1,43": TABLE,
    "Week,At risk,Failed|10,50,2|20,47,3|30,44,1": TABLE,
    "Week,At risk,Failed|30,44,1|10,50,2|20,47,3": TABLE,
    "Week,Cumulative failures,Lost|10,2,1|20,5,0|30,6,43": TABLE,
    "From,To,Failed,Surviving|0,10,2,48|10,20,3,44|20,30,1,43": TABLE,
    "time,n.risk,n.event|9,5,1|13,4,1|18,2,1": [
        (9, 9, 1),
        (13, 13, 1),
        (13, inf, 1),
        (18, 18, 1),
        (18, inf, 1),
    ],
    "Years,Tested,Cracked|5,20,2|7,30,9": [(0, 5, 2), (0, 7, 9), (5, inf, 18), (7, inf, 21)],
    "Years,Pass,Fail|5,18,2|7,21,9": [(0, 5, 2), (0, 7, 9), (5, inf, 18), (7, inf, 21)],
    "Month,Sold,Feb-24,Mar-24,Apr-24|Jan-24,100,1,4,6|Feb-24,80,,2,5|Mar-24,60,,,3": CHART,
    "Month,Sold,2024-01,2024-02,2024-03|2024-01,100,1,4,6|2024-02,80,0,2,5|2024-03,60,0,0,3": CHART,
    "Lot,Shipped,1,2,3|a,100,1,4,6|b,80,2,5,|c,60,3,,": CHART,
    "Quarter,Units,Q2,Q3,Q4|Q1,100,1,4,6|Q2,80,,2,5|Q3,60,,,3|Total,240,1,6,14": CHART,
    "Asset,Installed,Failed,As of|71,2024-02-27,2024-03-03,2024-03-08|72,2024-03-01,,2024-03-08": TWO,
    "Nr;Einbaudatum;Ausfalldatum;Stichtag|71;27.02.2024;03.03.2024;08.03.2024|72;01.03.2024;;08.03.2024": TWO,
    "Date in,Date out,Status,Downtime (h)|2/27/24,3/3/24,F,9|3/1/24,3/8/24,S,4": TWO,
    "Install date,Removal date,Status|45349,45354,F|45352,45359,S": TWO,
    "Start,End,Status|27-Feb-24 6:00,3 March 2024 6:00 PM,F|1 Mar 2024,Mar 8 2024,S": [
        (5.5, 5.5, 1),
        (7, inf, 1),
    ],
    "Fitted,Failed on,Removed on|2024-02-27,2024-03-03,2024-03-04|2024-03-01,,2024-03-08": TWO,
    "Fitted,Failed on,As of|2024-02-27,2024-03-03,2024-03-08|2024-03-01,9999-12-31,2024-03-08": TWO,
    "Sold,Claimed,Status|2023-10,2024-03,F|2023-10,2024-05,S": TWO,
    "Installed,Removed,Hours,Status|2020-01-01,2024-03-03,5,F|2021-01-01,2024-03-08,7,S": TWO,
    "Lot,Lower,Upper,Result,Side|61,7,,Pass,Right|61,,5,Fail,Left": [(0, 5, 1), (7, inf, 1)],
    "Run time|1 day, 2:00:00|0 days 05:00:00": [(5, 5, 1), (26, 26, 1)],
    "Operator,Ann|Date,2024-01-05|Force,Result|5,F|7,S": TWO,
    "Jan 2024|5|7+": TWO,
    "Tag,Hours,Lot,Rig,Status|9,7,4,4,S|P7,5,6,7,F|12,7,4,4,S": [*TWO, (7, inf, 1)],
    "5,Failed,Left|7,Running,Right": TWO,
    "Test of 2 caps|  1. life|  2. result|Y   X|-------|5   F|7   S": TWO,
    "Time (h)   Status|5          Failed|7          Still running": TWO,
    " Lower   Upper   Count|             5       2|     7               9": [(0, 5, 2), (7, inf, 9)],
}


@pytest.mark.parametrize("text", READ)
def test_each_layout_is_read(read_lines, text):
    assert rows(read_lines(text)) == READ[text]


ASKED = {
    "Hours,Status,Weight|5,F,2|7,S,30": ("'Weight'", [(5, 5, 2), (7, inf, 30)]),
    "Hours,Status,zq|4,F,1|5,F,2|7,S,30": ("'zq'", [(4, 4, 1), (5, 5, 2), (7, inf, 30)]),
    "Hours,stat|5,2|7,1": ("'stat'", TWO),
    "Hours,zq|5,b|4,b|7,a|7,a": ("'zq'", [(4, 4, 1), (5, 5, 1), (7, inf, 1), (7, inf, 1)]),
    "Hours,Failure mode|5,Seal|7,": ("'Failure mode'", TWO),
    "Hours,Removal reason|5,Leak|7,Scheduled": ("'Removal reason'", TWO),
    "km,Cause|5,Suspension|7,Brake": ("'Cause'", [(5, 5, 1), (7, 7, 1)]),
    "Hours,Notes|5,|7,did not fail": ("'Notes'", TWO),
    "Hours,Failure date|5,2024-03-03|7,": ("'Failure date'", TWO),
    "week,age,failed|5,40,1|7,61,0": ("'age' or 'week'", TWO),
    "Start (h),End (h),Status|10,15,F|30,37,S": ("ambiguous", TWO),
    "Hours at fitting,zq,Status|10,15,F|30,37,S|3,4,F|8,9,F": ("other end", [(1, 1, 1), (1, 1, 1), *TWO]),
    "Unit,Failure time,Censoring time|1,5,7|2,,7": ("have both", TWO),
    "Hours at failure,Hours now|5,|,7": ("which column", TWO),
    "Hours,n,Failed|5,20,2|7,30,9": (
        "what does 'n' count",
        [(0, 5, 2), (0, 7, 9), (5, inf, 18), (7, inf, 21)],
    ),
    "Hours,Survivors|0,50|10,48|20,45": ("'Survivors'", [(0, 10, 2), (10, 20, 3), (20, inf, 45)]),
    "Age at inspection,Result|5,Fail|7,Pass": ("inspection", [(0, 5, 1), (7, inf, 1)]),
    "Installed,Failed|03/01/2024,08/01/2024": ("could be swapped", [(5, 5, 1)]),
    "As of 2024-03-08|Installed,Failed|2024-02-27,2024-03-03|2024-03-01,": ("nothing says how long", TWO),
    "Date in,Date out,km in,km out,Status|2024-02-27,2024-03-03,1,90,F|2024-03-01,2024-03-08,4,70,S": (
        "two ways",
        TWO,
    ),
}


@pytest.mark.parametrize("text", ASKED)
def test_a_doubt_is_asked_about_and_some_answer_is_right(read_lines, text):
    cause, truth = ASKED[text]
    with pytest.raises(DataError, match=cause) as refusal:
        read_lines(text)
    assert truth in [rows(read_lines(text, **options)) for options in advice(refusal.value)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Installed,Failed|2024-02-27,2024-03-03|2024-03-01,", {}, "line 3.*'Failed' is empty.*as_of="),
        ("Installed,Failed|2024-02-27,2024-03-03", {"as_of": "2024-03-01"}, "line 2.*Failed is after as_of"),
        ("Installed,Failed|2024-02-27,", {"as_of": "03/04/2024"}, "no column or plain date"),
        ("Installed,Failed|2024-02-27,2024-03-03|2024-03-01,2024-02-30", {}, "line 3.*'2024-02-30'.*no date"),
        ("Installed,Failed|2024-02-27,2024-02-03", {}, "line 2.*Failed is before Installed"),
        ("Installed,Removed,Status|2024-02-27,,F|2024-02-27,2024-03-03,F", {}, "line 2.*Removed is missing"),
        ("Failure date,Asset|2024-03-03,4711|2024-03-09,4790", {}, "no second date"),
        ("Hours|5", {"as_of": "2024-03-08"}, "must be a column or a number"),
        ("Rig,Life,Status|12,3 Tage 4 Std,F|11,2 Tage,S", {}, "'3 Tage 4 Std' in column 'Life'"),
        ("Run time|36:30:00|1:00:00|12", {}, "line 4.*not a duration"),
        ("From,To,Failed,At risk|0,10,2,50|10,20,3,49", {"at_risk": "At risk"}, "line 2.*do not add up"),
        ("Years,Failed,Tested|5,9,8", {"inspected": "Tested"}, "line 2.*more units failed"),
        ("lower,upper,Kind|5,5,Left|5,7,Interval|7,7,Rihgt|7,7,Left", {}, "line 4.*what is status 'Rihgt'"),
        ("Hours|5|7|Batch B|-------|6|8", {}, "line 4.*'Batch B'"),
        ("Hours,Percent failed|10,2|20,5|30,22", {}, "holds shares"),
        ("Month,Sold,Mar-24,Apr-24,May-24|Jan-24,90,1,4,6|Feb-24,80,1,2,5", {}, "line 2.*early returns"),
        ("Life (1000 h),Entry (h)|5,1", {}, "mixes units"),
        ("a,b|5,6", {"start": "a", "lower": "b"}, "no layout with start and lower"),
    ],
)
def test_a_refusal_names_the_cause(read_lines, text, options, message):
    with pytest.raises(DataError, match=message):
        read_lines(text, **options)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,lot|5,1|7,2|8,1", "'lot' looks like a censoring flag"),
        ("time,event,zq|5,1,1|7,0,4|8,1,4|9,1,2", "'zq' could count"),
        ("Installed,Removed|2024-02-27,2024-03-03", "each 'Removed' was taken for a failure"),
        ("lower,upper|1,5|5,99999", "upper bound of 99999"),
    ],
)
def test_a_doubt_from_cells_alone_is_a_warning(read_lines, text, warning):
    with pytest.warns(JaxrelWarning, match=warning) as caught:
        sample = read_lines(text)
    assert sample.units == text.count("|")
    for options in advice(caught[0].message):
        read_lines(text, **options)


@pytest.mark.parametrize(
    "other",
    [
        "Failure cost",
        "Claim number",
        "Weight (kg)",
        "Min stress",
        "risk_score",
        "Start temp",
        "Downtime",
        "Rig",
    ],
)
def test_columns_with_a_role_word_in_their_names_stay_covariates(read_lines, other):
    sample = read_lines(f"Cycles to failure,{other}|500,310|700,120|650,470|900,120")
    assert (sample.upper.tolist(), len(sample.covariates)) == ([500, 700, 650, 900], 1)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Thousands of Cycles", "thousands of cycles"),
        ("Cycles (x1000)", "thousands of cycles"),
        ("Cycles × 10³", "thousands of cycles"),
        ("Cycles (thousands)", "thousands of cycles"),
        ("Life [10^6 revs]", "millions of revolutions"),
        ("Life (1000 h)", "thousands of hours"),
        ("Life (1e5 cycles)", "10^5 of cycles"),
        ("Hours at 100 C", "hours"),
        ("Time to F or S", None),
    ],
)
def test_the_unit_has_its_multiplier(read_lines, header, unit):
    assert read_lines(f"{header},event|5,1").reading.unit == unit


@pytest.mark.parametrize("name", ["duration", "ttf", "elapsed", "time"])
@pytest.mark.parametrize(
    "spans",
    [
        pd.to_timedelta([72, 30], unit="h"),
        pd.Series([np.timedelta64(3, "D"), np.timedelta64(30, "h")], dtype=object),
    ],
)
def test_timedeltas_are_lives_in_hours(name, spans):
    sample = read(pd.DataFrame({name: spans, "event": [1, 0], "load": [30, 20]}))
    assert (rows(sample), sample.reading.unit) == ([(30, inf, 1), (72, 72, 1)], "hours")


@pytest.mark.parametrize(
    "as_of", ["2024-03-08", pd.Timestamp("2024-03-08"), pd.Timestamp("2024-03-08").date()]
)
def test_dates_in_a_frame(as_of):
    dates = {
        "start": pd.to_datetime(["2024-02-27", "2024-03-01"]),
        "end": pd.to_datetime(["2024-03-03", None]),
    }
    sample = read(pd.DataFrame({**dates, "event": [1, 0], "load": [30, 20]}), as_of=as_of)
    assert (rows(sample), sample.reading.unit) == (TWO, "days")


def test_durations_and_dates_as_covariates(read_lines):
    sample = read_lines("time,soak,made|5,1 days 06:00:00,2024-01-05|7,12:00:00,2024-02-05")
    assert sample.covariates["soak"].tolist() == [30, 12]
    assert sample.covariates["made"].tolist() == ["2024-01-05", "2024-02-05"]


def test_a_failure_mode_is_a_covariate_too(read_lines):
    assert read_lines("km,mode|5,seal|7,censored").covariates["mode"].tolist() == ["seal", "censored"]


def test_each_group_has_a_life_table_of_its_own():
    columns = {"lot": list("ababab"), "week": [10, 10, 20, 20, 30, 30], "at risk": [50, 9, 47, 8, 44, 8]}
    groups = read_groups(columns | {"failed": [2, 1, 3, "x", 1, 0]}, "lot", (), {})
    assert rows(groups.sample.take(groups.group == 0)) == TABLE
    reasons = {groups.faults.reason(row) for row in np.flatnonzero(groups.faults.code)}
    assert reasons == {"Row 4: failed is not a number."}
