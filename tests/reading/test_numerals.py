import numpy as np
import pytest
from numpy import inf

from jaxrel import DataError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('time,event\n"1,234.5",1\n"2,000",1\n', [1234.5, 2000]),
        ('time,event\n450,1\n"1,150",1\n', [450, 1150]),
        ('time,event\n"1,234",1\n"0,125",1\n', [1.234, 0.125]),
        ("time,event\n1.234,1\n500,1\n", [1.234, 500]),
        ("time;event\n1,234;1\n2,345;1\n", [1.234, 2.345]),
        ("time;event\n1.234,5;1\n2.000;1\n", [1234.5, 2000]),
        ("time;load\n1.234;0,5\n2.345;1,5\n", [1234, 2345]),
        ("time\tevent\n1.901\t1\n2.132\t1\n", [1.901, 2.132]),
        ("time\n1\u202f234,5\n1'000\n", [1234.5, 1000]),
        ('time\n"12,34,567"\n"1,000"\n', [1234567, 1000]),
        ("time\n−1.5E2\n１２\n+.5\n", [-150, 12, 0.5]),
        ("time\n450 h\n2 hrs\n", [450, 2]),
        ('time\n="450"\n\'2\n', [450, 2]),
    ],
)
def test_spellings_of_numbers(read_text, text, expected):
    assert read_text(text).upper.tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        'time,event\n"1,234",1\n"2,345",1\n',
        "time\n1,234\n2,345\n",
        "time;event\n1.234;1\n2.345;1\n",
        "time;event\n1,234;1\n2,345;1\n500;0\n",
        "time\tevent\n1.234\t1\n2.345\t1\n500\t0\n",
    ],
)
def test_an_ambiguous_mark_is_refused_until_settled(read_text, text):
    with pytest.raises(DataError, match=r"line 2.*'1.234'.*decimal='.' \(--decimal .\)"):
        read_text(text)
    mark, other = ",." if "1,234" in text else ".,"
    assert read_text(text, decimal=mark).lower[:2].tolist() == [1.234, 2.345]
    assert read_text(text, decimal=other).lower[:2].tolist() == [1234, 2345]


def test_a_count_has_no_decimals_and_the_reading_is_noted(read_text):
    sample = read_text('time,count\n5,"1,200"\n')
    assert sample.units == 1200
    assert "'1,200' was read as 1200" in sample.describe()


def test_three_decimals_do_not_make_a_count_thousands(read_text):
    assert read_text("time;count\n5,250;30,000\n").units == 30


@pytest.mark.parametrize("cell", ["1_000", "12:30", "10³", "1.2.3", "5 min", "5 S", "5-", "2,5", "1 2", "5*"])
def test_near_numbers_are_refused(read_text, cell):
    with pytest.raises(DataError, match="line 3"):
        read_text(f"Time (h);event\n1.5;1\n{cell};1\n7;1\n")


@pytest.mark.parametrize("decimal", ".,")
def test_floats_are_read_exactly(read_text, decimal):
    values = np.exp(np.random.default_rng(0).uniform(-700, 700, 300)).tolist()
    text = "time;event\n" + "".join(f"{value!r};1\n" for value in values)
    assert read_text(text.replace(".", decimal)).lower.tolist() == values


def test_marks_and_open_ends(read_text):
    marked = read_text("time\n<5\n6\n7 +\n>8\n")
    assert (marked.lower.tolist(), marked.upper.tolist()) == ([-inf, 6, 7, 8], [5, 6, inf, inf])
    ends = read_text("lower,upper\nNA,5\n-,6\n7,Inf\n8,∞\n9\n")
    assert (ends.lower.tolist(), ends.upper.tolist()) == ([-inf, -inf, 7, 8, 9], [5, 6, inf, inf, inf])
    with pytest.raises(DataError, match="line 3.*#REF!"):
        read_text("lower,upper\n1,2\n3,#REF!\n")


def test_covariates_get_the_same_reading(read_text):
    sample = read_text("time;temp;serial;load\n1;40,5 °C;007;5\n2;;7;high\n3;60 °C;8;6\n")
    np.testing.assert_array_equal(sample.covariates["temp"], [40.5, np.nan, 60])
    assert sample.covariates["serial"].tolist() == ["007", "7", "8"]
    assert "'load' was kept as text: 'high' on line 3" in sample.describe()
