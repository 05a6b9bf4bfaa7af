"""One small table, written by each format's own library."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile
from datetime import datetime, timedelta

import pandas as pd
import polars
import pyarrow
import pytest
import xlwt
from numpy import inf

from jaxrel import DataError, read
from jaxrel.reading.limits import LIMITS
from jaxrel.reading.reader import as_sample

COLUMNS = {"Hours": [450.5, 460, 1150], "Failed": [True, False, True], "Lot": ["a", "b", "a"]}
FRAME = pd.DataFrame(COLUMNS)
CSV = FRAME.to_csv(index=False).encode()


def saved(write, **options):
    content = io.BytesIO()
    write(content, **options)
    return content.getvalue()


def zipped(**members):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)


def xls(frame, finish=lambda sheet: None):
    book, dates = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for row, cells in enumerate([frame.columns, *frame.astype(object).values]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[dates] * isinstance(cell, datetime))
    finish(sheet)
    return saved(book.save)


def ods(frame, old="", new=""):
    with zipfile.ZipFile(io.BytesIO(saved(frame.to_excel, engine="odf", index=False))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old.encode() in members["content.xml"]
    return zipped(**members | {"content.xml": members["content.xml"].replace(old.encode(), new.encode(), 1)})


WRITERS = {
    "xlsx": lambda frame: saved(frame.to_excel, engine="openpyxl", index=False),
    "xls": xls,
    "ods": ods,
    "parquet": lambda frame: saved(frame.set_axis(range(9, 9 - len(frame), -1)).to_parquet),
    "feather": lambda frame: saved(frame.to_feather),
    "json": lambda frame: frame.to_json(orient="records", date_format="iso").encode(),
    "json lines": lambda frame: frame.to_json(orient="records", lines=True, date_format="iso").encode(),
    "gzip": lambda frame: gzip.compress(frame.to_csv(index=False).encode()),
    "zip": lambda frame: zipped(**{"data/life.csv": frame.to_csv(index=False), "README.txt": "Fans"}),
}
OTHERS = {
    **{
        f"json {form}": FRAME.to_json(orient=form).encode() for form in ("columns", "index", "split", "table")
    },
    "json lists": json.dumps(COLUMNS).encode(),
    "json wrapped": json.dumps({"site": 2, "units": FRAME.to_dict("records")}).encode(),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
}


def check(sample):
    assert (sample.lower.tolist(), sample.upper.tolist()) == ([450.5, 460, 1150], [450.5, inf, 1150])
    assert sample.covariates["Lot"].tolist() == ["a", "b", "a"]


@pytest.mark.parametrize("form", WRITERS)
def test_each_format_gives_the_table_and_its_dates(read_text, form):
    check(read_text(WRITERS[form](FRAME)))
    check(read_text(zipped(table=WRITERS[form](FRAME))))
    dates = pd.DataFrame(
        {"Installed": [datetime(2024, 2, 27)] * 2, "Failed": pd.date_range("2024-03-03", periods=2)}
    )
    assert read_text(WRITERS[form](dates)).upper.tolist() == [5, 6]


@pytest.mark.parametrize("form", OTHERS)
def test_other_forms(read_text, form):
    check(read_text(OTHERS[form]))


@pytest.mark.parametrize(
    "build",
    [
        lambda columns: polars.DataFrame(columns, strict=False),
        lambda columns: polars.LazyFrame(columns, strict=False),
        pyarrow.table,
        lambda columns: pd.DataFrame(columns).convert_dtypes(dtype_backend="pyarrow"),
        lambda columns: pd.DataFrame(columns).to_dict("records"),
    ],
    ids=["polars", "lazy", "arrow", "pandas on arrow", "records"],
)
def test_frames_of_other_libraries(build):
    check(as_sample(build(COLUMNS)))
    spans = read(build({"life": [timedelta(days=3), timedelta(hours=30)], "load": [30, None]}))
    assert spans.upper.tolist() == [72, 30]


def test_a_workbook_holds_durations(read_text):
    from openpyxl import Workbook

    book = Workbook()
    for row in (["Rig", "Run time"], [12, timedelta(hours=36.5)], [11, timedelta(hours=2)]):
        book.active.append(row)
    assert read_text(saved(book.save)).upper.tolist() == [36.5, 2]


def test_an_error_in_a_sheet_is_no_open_end(read_text):
    frame = pd.DataFrame({"lower": [1, 3], "upper": [2, 4]})
    cell = 'office:value-type="float" office:value="4"><text:p>4<'
    failed = 'xmlns:c="urn:c" c:value-type="error" office:value-type="string" office:string-value=""'
    failed += "><text:p>#REF!<"
    for content in (
        xls(frame, lambda sheet: sheet.row(2).set_cell_error(1, "#REF!")),
        ods(frame, cell, failed),
    ):
        with pytest.raises(DataError, match="line 3.*#REF!"):
            read_text(content)


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize(("what", "limit"), [("rows", 3), ("columns", 3), ("cells", 9)])
def test_limits_hold_for_every_format(read_text, monkeypatch, form, what, limit):
    content = WRITERS[form](FRAME)
    monkeypatch.setitem(LIMITS, what, limit)
    check(read_text(content))
    monkeypatch.setitem(LIMITS, what, limit - 1)
    with pytest.raises(DataError, match=f"the limit is {limit - 1} {what}"):
        read_text(content)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda text: zipped(a=text)])
def test_the_size_is_limited_when_unpacked(read_text, monkeypatch, pack):
    monkeypatch.setitem(LIMITS, "bytes", 1_000)
    with pytest.raises(DataError, match="unpacked, is too large"):
        read_text(pack(b"time\n" + b"5\n" * 5_000))


def test_repeated_cells_count_toward_the_limits(read_text, monkeypatch):
    with pytest.raises(DataError, match="the limit is 10,000,000 rows"):
        read_text(ods(FRAME, "<table:table-row>", '<table:table-row table:number-rows-repeated="99999999">'))
    monkeypatch.setitem(LIMITS, "bytes when unpacked", 100_000)
    with pytest.raises(DataError, match="bytes when unpacked"):
        read_text(saved(pd.DataFrame({"time": 5, "note": ["x" * 1_000] * 500}).to_parquet))


@pytest.mark.parametrize(
    ("form", "module", "extra"),
    [
        ("xls", "xlrd", "spreadsheets"),
        ("ods", "python_calamine", "spreadsheets"),
        ("parquet", "pyarrow", "parquet"),
    ],
)
def test_a_missing_extra_is_named(read_text, monkeypatch, form, module, extra):
    content = WRITERS[form](FRAME)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DataError, match=rf"pip install 'jaxrel\[{extra}\]'"):
        read_text(content)


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_cut_short_is_refused(read_text, form):
    content = WRITERS[form](FRAME)
    with pytest.raises(DataError, match="damaged|not valid JSON"):
        read_text(content[: len(content) // 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(a=CSV, b=CSV), "2 files: 'a', 'b'"),
        (gzip.compress(gzip.compress(gzip.compress(CSV))), "packed more than twice"),
        (b'{"a": {"b": 1}, "c": 2}', "JSON, but not one table"),
        (b'{"format": "jaxrel-fit"}', "saved fit"),
        (b"<html><table>", "HTML"),
        (b"%PDF-1.7", "PDF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_content_is_named(read_text, content, message):
    with pytest.raises(DataError, match=message):
        read_text(content)
