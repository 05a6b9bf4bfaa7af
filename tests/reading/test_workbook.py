import io

import pytest
from numpy import inf
from openpyxl import Workbook

from jaxrel import DataError
from jaxrel.reading.limits import LIMITS

DATA = [["time", "event"], [1.234, True], [2.345, False]]


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def test_the_table_is_found_behind_a_cover_and_a_title(read_text):
    rows = [["Fans"], [], *([None, *row] for row in DATA), [None, "3,5", "yes"]]
    sample = read_text(workbook(Cover=[["Report"], ["Year", 2024]], Empty=[], Fans=rows))
    assert (sample.lower.tolist(), sample.upper.tolist()) == ([1.234, 2.345, 3.5], [1.234, inf, 3.5])
    assert sample.place(0) == "life.csv, line 4 (row 1)" and "Sheet 'Fans'" in sample.describe()


def test_two_sheets_of_data_need_a_choice(read_text):
    content = workbook(A=DATA, B=[["time"], [7], [8]])
    with pytest.raises(DataError, match=r"several sheets.*sheet='A' \(--sheet A\)"):
        read_text(content)
    assert (
        read_text(content, sheet="b").lower.tolist() == read_text(content, sheet=2).lower.tolist() == [7, 8]
    )
    with pytest.raises(DataError, match="Choose from: A, B"):
        read_text(content, sheet="C")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "is empty"),
        ([["lower", "upper"], [1, 2], [3, "=A3+1"]], "line 3.*formula never calculated"),
        ([["time"], ["5.000"], ["1.298"]], "line 2.*ambiguous.*--decimal"),
    ],
)
def test_unusable_sheets_are_refused(read_text, rows, message):
    with pytest.raises(DataError, match=message):
        read_text(workbook(A=rows))


def test_the_unpacked_size_is_limited(read_text, monkeypatch):
    content = workbook(A=DATA)
    monkeypatch.setitem(LIMITS, "bytes when unpacked", len(content))
    with pytest.raises(DataError, match="bytes when unpacked"):
        read_text(content)
