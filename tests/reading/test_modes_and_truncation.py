import io
import warnings

import numpy as np
import pytest

import jaxrel as jr
from jaxrel.reading.tidy_table import tidy_csv


def read(text, **options):
    """Semicolons part the lines."""
    return jr.read(io.StringIO(text.replace(";", "\n")), **options)


@pytest.mark.parametrize(
    "header",
    ["mode", "Failure Mode", "FailureMode", "Cause of failure", "root_cause", "Fault code", "Failed part"],
)
def test_modes_are_found_and_stay_a_covariate(header):
    sample = read(f"Hours,Status,{header};5,F,Seal;6,S,;7,F,seal;8,S,n/a;9,F,Unknown;10,F,motor;11,F,Seal")
    assert sample.mode.tolist() == ["Seal", "", "Seal", "", "", "motor", "Seal"]
    assert len(sample.covariates) == 1


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("km,Failure mode;5,a;6,Censored;7,b", {}),
        ("km,why;5,a;6,Censored;7,b", {"mode": "why"}),
        ("km,why;5,a;6,None;7,b", {"mode": "why"}),
        ("km,why;5,a;6,;7,b", {"mode": "why", "running": "blank"}),
        ("km,why;5,a;6,Scheduled;7,b", {"event": "why", "running": "scheduled"}),
        ("km,why;5,a;6+,;7,b", {"mode": "why"}),
        ("km,event,mode;5,1,a;6,0,Censored;7,1,b", {"covariates": ["mode"]}),
        ("Failure time,Censoring time,Mode;5,,a;,6,;7,,b", {}),
    ],
)
def test_modes_beside_any_mark_of_a_suspension(text, options):
    sample = read(text, **options)
    assert (sample.event.tolist(), sample.mode.tolist()) == ([1, 0, 1], ["a", "", "b"])


def test_numeric_codes_are_names():
    assert read("time,event,cause;5,1,1;6,0,0;7,1,2.0;9,1,").mode.tolist() == ["1", "", "2", ""]


@pytest.mark.parametrize("mark", ["", "0", "Scheduled", "Suspension"])
def test_a_named_mode_that_may_be_no_failure_is_asked_about(mark):
    with pytest.raises(jr.DataError, match="2 failures, 1 right-censored.*3 failures, 0 censored"):
        read(f"time,x;5,1;6,{mark};7,2", mode="x")


def test_a_mode_of_running_units_is_only_a_covariate_unless_named():
    text = "time,event,mode;5,1,eco;6,0,sport;7,1,eco"
    assert read(text).mode is None
    assert "not taken for failure modes" in read(text).describe()
    with pytest.raises(jr.DataError, match="line 3.*still running has a mode"):
        read(text, mode="mode")
    assert read("time,event,Operating mode;5,1,eco;7,1,sport").mode is None
    assert read("time,event,mode;5,1,a;7,1,b", mode="none").mode is None


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Hours,Until (h);5,9;6,8", {}),
        ("Hours,Right truncation time;5,9;8,8", {}),
        ("time,event,until;5,1,9;6,0,8", {}),
        ("lower,upper,until,count;0,1,9,5;1,2,8,6", {}),
        ("time,x;5,9;6,8", {"until": "x"}),
        ("Install date,Failure date;2021-01-01,2021-01-04;2021-01-02,2021-01-09", {"until": "2021-01-10"}),
    ],
)
def test_until_is_read(text, options):
    sample = read(text, **options)
    assert (sample.until.tolist(), sample.covariates) == ([9, 8], {})


@pytest.mark.parametrize(
    "text", ["Hours,Truncation;5,9;6,8", "Hours,Max age;5,9;6,8;7,12", "time,until;5,9;8,8"]
)
def test_a_name_that_may_be_an_until_is_asked_about(text):
    with pytest.raises(jr.DataError, match="only units that failed by .* give until=.*right-truncated"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Age at cutoff;5,9;6,8;7,12",
        "time,v;" + ";".join(f"{t},{t + 3 + t % 5}" for t in (4, 31, 12, 18, 7, 23, 40, 15, 29)),
        "Installed,Failed on,Cutoff date;2021-01-01,2021-03-01,2022-01-01;2021-06-01,2021-09-01,2022-01-01",
    ],
)
def test_a_limit_above_failures_alone_gives_a_warning(text):
    with pytest.warns(jr.JaxrelWarning, match="right truncation.*give until="):
        assert read(text).until is None
    assert read(text, until="none").until is None


def test_a_limit_that_running_units_reach_is_no_truncation():
    sample = read("time,event,until;5,1,9;8,0,8;7,1,12")
    assert sample.until is None
    assert "not taken for right truncation" in sample.describe()


def test_a_slip_is_named():
    with pytest.raises(jr.DataError, match=r"line 3.*failure \(9\) is after until"):
        read("time,event,until;5,1,9;9,1,8;7,1,12;1,1,4;2,0,5")


def test_tables_read_back_the_same():
    covariates = {"mode": ["x", "y", "x"], "cause": ["p", "q", "r"], "until": [1, 2, 3]}
    given = {"mode": ["a", "", "b"], "until": [5, 9, np.inf]}
    for extra in ({}, covariates):
        sample = jr.Sample([5, 6, 7], [1, 0, 1], covariates=extra, **given)
        for table in (sample.to_frame(), io.BytesIO(tidy_csv(sample))):
            again = jr.read(table)
            assert {"mode": again.mode.tolist(), "until": again.until.tolist()} == given


def test_a_fleet_keeps_each_group_s_windows():
    rng = np.random.default_rng(0)
    until = rng.uniform(2, 4, 40)
    time = -np.log1p(rng.uniform(size=40) * np.expm1(-until))
    table = {"part": np.repeat(["a", "b"], 20), "time": time, "until": until, "mode": ["x"] * 40}
    table["time"][-1] = 5
    with warnings.catch_warnings(action="error"):
        found = jr.fit_many(table, "exponential", by="part")
    # The score of a truncated exponential is zero at the estimate.
    rate = found["rate"][0]
    assert np.sum(1 / rate - time[:20] - until[:20] / np.expm1(rate * until[:20])) == pytest.approx(
        0, abs=1e-7
    )
    assert found["status"].tolist() == ["converged", "bad data"]
    assert "after until" in found["reason"][1]
