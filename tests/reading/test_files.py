"""Encodings, delimiters, layouts and limits."""

import io
import subprocess
import sys

import numpy as np
import pytest
from numpy import inf

from jaxrel import DataError, datasets, read
from jaxrel.reading.limits import LIMITS

CLEAN = "time,event\n450.5,1\n460,0\n1150,1\n"
ROWS = CLEAN.partition("\n")[2]
FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared": "sep=:\n" + CLEAN.replace(",", ":"),
    "aligned": "  time  event\n 450.5  1\n   460  0\n  1150  1\n",
    "savetxt": "# time event\n4.505e+02 1.0e+00\n4.6e+02 0.0e+00\n1.15e+03 1.0e+00\n",
    "write.table": '"time" "event"\n"1" 450.5 1\n"2" 460 0\n"3" 1150 1\n',
    "index": ",time,event\n0,450.5,1\n1,460,0\n2,1150,1\n",
    "markdown": "```\n| time | event |\n|---|--:|\n| 450.5 | 1 |\n| 460 | 0 |\n| 1150 | 1 |\n```\n",
    "padded": ' TIME , "Event" ,\n450.5 , 1,\n\n,,\n460, 0,\n  \n1150,1,',
    "title": "Fan life, site 2; all units\n\n" + CLEAN,
    "year as title": "2024\n" + CLEAN,
    "details": "Test,fans\nTemperature,40\nTime,12:30\nCount,3\n\n" + CLEAN,
    "many details": "".join(f"Setting {i}: on\n" for i in range(20)) + CLEAN,
    "two header rows": "Life,Result\n" + CLEAN,
    "units row": "time,event\nh,-\n" + ROWS,
    "comments": "# by the lab\ntime,event\n450.5,1\n# rig moved\n460,0\n1150,1\n",
    "joined": "time,event\n450.5,1\ntime,event\n460,0\n1150,1\n",
    "total": "fan,time,event\na,450.5,1\nb,460,0\nc,1150,1\nTotal,2060.5,2\nSource: the lab\n",
    "long remark": 'time,event,note\n450.5,1,"a; b,\nc"\n460,0,d;e\n1150,1,f;g\n',
    "bare": "450.5\n460+\n1150\n",
    "bare commas": "450,5\n460+\n1150\n",
    "titled bare": "Fan test 2\n\nHours\n450,5\n460+\n1 150\n",
    "one line": "450.5, 460+, 1150\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(read_text, form):
    sample = read_text(FORMS[form])
    assert (sample.lower.tolist(), sample.upper.tolist()) == ([450.5, 460, 1150], [450.5, inf, 1150])


@pytest.mark.parametrize("name", ["genfan", "cracks", "device_a"])
@pytest.mark.parametrize(
    ("delimiter", "thousands", "decimal"), [(";", ".", ","), (",", ",", "."), ("\t", " ", ",")]
)
@pytest.mark.parametrize("digits", [0, 1])
def test_real_samples_in_national_styles(read_text, name, delimiter, thousands, decimal, digits):
    marks = str.maketrans({",": thousands, ".": decimal})
    cells = datasets.frame(name).map(lambda x: f"{x:,.{digits}f}".translate(marks), na_action="ignore")
    text = "Prüfung\n\n" + cells.rename(columns=str.title).to_csv(sep=delimiter, index=False)
    found, clean = read_text(text.encode("cp1252")), datasets.load(name)
    assert np.array_equal(found.to_frame(), clean.to_frame(), equal_nan=True)


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("Größe é", "cp1252"), ("Первая партия насосов", "cp1251"), ("ポンプの試験", "cp932")],
)
def test_code_pages_are_detected_and_noted(read_text, label, encoding):
    sample = read_text(f"time,lot\n1,{label}\n2,{label}\n".encode(encoding))
    assert sample.covariates["lot"].tolist() == [label, label]
    assert encoding in sample.describe()


def test_options_settle_encoding_and_delimiter(read_text):
    sample = read_text("time~lot\n1~Łódź\n".encode("cp1250"), encoding="cp1250", delimiter="~")
    assert sample.covariates["lot"].tolist() == ["Łódź"]


def test_what_is_skipped_is_noted(read_text):
    assert "Skipped line 5 and 1 more (footer: 'Total 2060.5 2')" in read_text(FORMS["total"]).describe()
    assert "Skipped line 2 (empty)" in read_text("time\n\n1\n2\n").describe()


def test_data_are_not_taken_for_a_footer_or_a_comment(read_text):
    assert len(read_text("load,time\nmin,1\naverage,2\naverage,3\nmax,4\n")) == 4
    assert len(read_text("unit,time\n#1,5\n# 2,6\n")) == 2


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "life.csv is empty"),
        (",,\n,,\n", {}, "life.csv is empty"),
        ("time,event\n", {}, "no rows"),
        (bytes(range(256)) * 4, {}, "binary"),
        (b"\xd0\xcf\x11\xe0", {}, "old .xls"),
        (b"PK\x03\x04 cut short", {}, "not an xlsx workbook"),
        (b"time\n1\n\xe9\n", {"encoding": "utf-8"}, "line 3.*--encoding"),
        (CLEAN, {"encoding": "rot13"}, "Unknown encoding"),
        (CLEAN, {"delimiter": "ab"}, "one character"),
        ("time,event\n450,1\n1,150,1\n", {}, "line 3: '1,150,1' has 3 fields.*--delimiter"),
        ('time,note\n1,a\n2,"b\n3,c\n', {}, "line 3: the quote"),
        ('time,note\n1,"a\n2,b\n3,"c\n4,d\n', {}, "line 2: the quote"),
        ("time\n" + "1" * 200_000, {}, "line 2: field larger"),
        ('Title\n\ntime,note\n1,"a\nb"\n\nsoon,c\n', {}, r"line 7 \(row 2\): 'soon' in column 'time'"),
        ("1\n2\nbad\n4\n", {}, "line 3.*'bad'"),
        ("x\n1\ntime\n4\n", {}, "line 3.*'time'"),
        ("time\nbad\n2\n3\n", {}, "line 2.*'bad'"),
        ("x\nbad\n2\n3\n", {"time": "x"}, "line 2.*'bad'"),
        ("n/a\n2\n3\n", {}, "line 1.*missing"),
        ("time\n#DIV/0!\n2\n", {}, "line 2.*#DIV/0!"),
        ("450,1\n460,0\n", {}, "line 1: is '450,1' one number or two.*--decimal ,.*--delimiter ,"),
        ("450;1\n460;0\n", {}, "no header.*--time column_1"),
        (",186,5\n186,606,16\n606,,3\n", {}, "no header"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_unusable_files_are_refused_with_the_cause(read_text, content, options, message):
    with pytest.raises(DataError, match=message):
        read_text(content, **options)


def test_columns_without_headers_can_be_named(read_text):
    assert read_text("450,1\n460,0\n", time="column_1", event="column_2").upper.tolist() == [450, inf]
    assert read_text("17,88\n28,92\n", decimal=",").upper.tolist() == [17.88, 28.92]


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(DataError, match="does not exist"):
        read(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="is a directory"):
        read(tmp_path)
    assert read(io.StringIO(CLEAN)).units == read(io.BytesIO(CLEAN.encode())).units == 3


@pytest.mark.parametrize(
    ("what", "limit"), [("bytes", len(CLEAN)), ("rows", 3), ("columns", 2), ("cells", 6)]
)
def test_limits_are_sharp(read_text, monkeypatch, what, limit):
    monkeypatch.setitem(LIMITS, what, limit)
    assert read_text(CLEAN).units == 3
    monkeypatch.setitem(LIMITS, what, limit - 1)
    with pytest.raises(DataError, match=f"the limit is {limit - 1} {what}"):
        read_text(CLEAN)


@pytest.mark.parametrize("rows", [498, 499, 500, 1200])
def test_no_row_is_lost_between_chunks(read_text, rows):
    sample = read_text("time\n" + "".join(f"{row}\n" for row in range(rows)))
    assert sample.lower.tolist() == list(range(rows))
    assert sample.place(rows - 1) == f"life.csv, line {rows + 1} (row {rows})"


def test_a_plain_file_imports_no_reader_library():
    script = (
        "import sys, jaxrel.datasets; jaxrel.datasets.load('genfan');"
        "print(sorted({'openpyxl', 'charset_normalizer'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
