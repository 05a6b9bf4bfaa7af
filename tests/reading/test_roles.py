import pandas as pd
import pytest

from jaxrel import DataError, read
from jaxrel.reading.groups import read_groups


@pytest.mark.parametrize(
    ("text", "used", "unit"),
    [
        ("Time (h),Failed,Qty\n5,1,2", "time=Time (h),event=Failed,count=Qty", "hours"),
        ("hours,temp\n5,40", "time=hours", "hours"),
        ("Cycles to failure,Stress [MPa]\n5,40", "time=Cycles to failure", "cycles"),
        ("age,time_days\n60,5", "time=time_days", "days"),
        (
            "Number in State,State F or S,State End Time\n2,F,5",
            "time=State End Time,event=State F or S,count=Number in State",
            None,
        ),
        ("No,Load at break (kN)\n1,5\n2,7", "time=Load at break (kN)", "kN"),
        ("count,spray\n5,A\n0,B", "time=count", None),
        ("Lower / h,Upper / h,Failures\n1,2,5", "count=Failures,lower=Lower / h,upper=Upper / h", "hours"),
        ("lower (open),upper (shut)\n1,2", "lower=lower (open),upper=upper (shut)", None),
        ("hours,low,high\n5,1,2", "time=hours", "hours"),
        ("Time, hours\n17,88\n28,92", "time=Time, hours", "hours"),
        ("y\n5", "time=y", None),
        ("From,To,n\n1,2,5", "count=n,lower=From,upper=To", None),
        ("start,end,count\n1,2,5", "count=count,lower=start,upper=end", None),
        ("start,stop,event\n1,2,1", "time=stop,event=event,entry=start", None),
        ("Value,Rank,Set size\n5,1,2", "value=Value,rank=Rank,set_size=Set size", None),
        ("rank,time\n1,5\n2,6", "time=time", None),
        ("Number,time\n3,5\n1,6\n2,7", "time=time", None),
        ("time,Frequency (Hz)\n5,50", "time=time", None),
    ],
)
def test_roles_are_found_by_name(read_text, text, used, unit):
    reading = read_text(text).reading
    assert (",".join(map("=".join, reading.columns)), reading.unit) == (used, unit)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\n5,6\n7,9", {}, r"no column named time.*'a', 'b'.*time='a' \(--time a\)"),
        ("event,temp_c\n1,40\n0,60", {}, "no column named time"),
        ("Inspection time,count\n5,2\n9,3", {}, "no column named time"),
        ("hours,cycles\n5,6", {}, "which column is time"),
        ("stress,strength\n5,6", {}, "which column is time"),
        ("T,Cycles to failure\n40,6", {}, "which column is time"),
        ("Time,Hours\n12:30,6", {}, "which column is time.*--time Time.*--time Hours"),
        ("time,number failed\n5,2\n6,1", {}, "may count units.*--count number_failed"),
        ("time,failures,suspensions\n5,2,0\n6,1,3", {}, "when did.*--upper time.*--time time"),
        ("time,time\n5,6", {}, "which column is time"),
        ("time,lower,upper\n5,4,6", {}, "has both"),
        ("upper,count\n5,4", {}, "no column lower"),
        ("start,end,status\n1,5,1", {}, "ambiguous.*--last-inspected start.*--entry start.*--end end"),
        ("entry (days),time (h)\n1,50", {}, "mixes units"),
        ("value,rank\n5,1\n6,1", {}, "--set-size 3"),
        ("hours\n5", {"time": "huors"}, "Unknown column 'huors'. Did you mean 'hours'"),
        ("hours\n5", {"tme": "hours"}, "Did you mean 'time'"),
        ("a,b\n1,1", {"time": "a", "event": "a"}, "two roles"),
        ("time,count\n5,1\n\n6,-1", {}, r"life.csv, line 4 \(row 2\): count is -1"),
    ],
)
def test_roles_in_doubt_are_refused(read_text, text, options, message):
    with pytest.raises(DataError, match=message):
        read_text(text, **options)


def test_the_caller_has_the_last_word(read_text):
    sample = read_text("time,Wear (mm),count,rank\n1,5,7,1\n2,6,8,1", value="wear", count="none", set_size=3)
    assert (sample.lower.tolist(), sample.units, sample.set_size.tolist()) == ([5, 6], 2, [3, 3])
    assert list(sample.covariates) == ["time", "count"]


@pytest.mark.parametrize("header", ["Temp_C", " temp_c (°C) ", "Temp C", "TEMP-C*", "temp_c [°C]", "Temp °C"])
def test_covariates_get_names_that_a_formula_can_spell(read_text, header):
    assert [name.lower() for name in read_text(f"time,{header}\n5,40").covariates] == ["temp_c"]


def test_twins_keep_their_units(read_text):
    assert list(read_text("time,Temp (C),Temp (K)\n5,40,313").covariates) == ["Temp_C", "Temp_K"]


def test_a_frame_is_read_like_a_file():
    frame = pd.DataFrame({"Life [h]": ["1,5", 2.0], "Censored": [False, True]}, index=[9, 4])
    assert read(frame).describe() == (
        "2 units: 1 failure, 1 right-censored.\n"
        "Columns used: time = 'Life [h]', censored = 'Censored'; unit: hours."
    )
    with pytest.raises(DataError, match="Row 2: time is missing"):
        read(pd.DataFrame({"time": [1, None]}, index=[9, 4]))


def test_a_fleet_is_read_like_one_sample(tmp_path):
    path = tmp_path / "fleet.csv"
    path.write_text("Fleet\nPart no;Time (h);Status (1=censored)\nA;1,5;0\nB;2;1\nA;3;1\n")
    groups = read_groups(path, "part no", (), {})
    part = groups.sample.take(groups.group == 0)
    assert (part.time.tolist(), part.event.tolist(), part.reading.unit) == ([1.5, 3], [1, 0], "hours")


def test_covariates_remember_their_headers(read_text):
    frame = pd.DataFrame({"time": [5], "Temp (K)": [313], "test voltage": [30]})
    for sample in (read(frame), read_text(frame.to_csv(index=False))):
        assert sample.reading.headers == (("Temp", "Temp (K)"), ("test_voltage", "test voltage"))
