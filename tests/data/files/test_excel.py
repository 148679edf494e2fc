"""Excel workbooks."""

import datetime
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

from gfe_formula.errors import GFEError, GFEWarning


def workbook(rows, edit=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    edit(book.active)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def test_cells_keep_their_values(read):
    rows = [
        [None, " hh ", "date", "wave", "y", "note"],
        [None, "007", datetime.date(2019, 3, 1), "2019Q3", 1.234, "a"],
        [],
        [None, 7, "2020-03-01", "2019Q4", -1e-7, "b"],
        [None, 8, datetime.date(2021, 3, 1), "2020Q1", "2,5", 0.5],
    ]
    assert read(workbook(rows), "a.xlsx").to_dict("list") == {
        "hh": ["007", "7", "8"],
        "date": [pd.Timestamp(year, 3, 1) for year in (2019, 2020, 2021)],
        "wave": list(pd.period_range("2019Q3", periods=3, freq="Q")),
        "y": [1.234, -1e-7, 2.5],
        "note": ["a", "b", "0.5"],
    }


def test_title_above_the_header(read):
    content = workbook([["Survey"], [], ["a", "b", "c"], [1, 2, 3]])
    with pytest.warns(GFEWarning, match="header=3"):
        assert read(content, "a.xlsx").to_dict("list") == {"a": [1], "b": [2], "c": [3]}


def test_merged_and_zero_formatted_ids(read):
    def edit(sheet):
        sheet["A2"].number_format = "000"
        sheet.merge_cells("A2:A3")

    content = workbook([["hh", "y"], [7, 1], [None, 2]], edit)
    assert read(content, "a.xlsx")["hh"].tolist() == ["007", "007"]


def test_choice_of_sheet(read):
    def edit(sheet):
        other = sheet.parent.create_sheet("2020")
        other.append(["y"])
        other.append([2])

    content = workbook([["y"], [1]], edit)
    with pytest.warns(GFEWarning, match="several sheets"):
        assert read(content, "a.xlsx")["y"][0] == 1
    assert [read(content, "a.xlsx", sheet=s)["y"][0] for s in (1, 2, "2", "2020")] == [1, 2, 2, 2]
    with pytest.raises(GFEError, match="The sheets are 'Sheet', '2020'"):
        read(content, "a.xlsx", sheet=3)


def test_formulas_give_their_stored_results(read):
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook([["a", "b"], [1, "=A2/4"]]))) as old,
        zipfile.ZipFile(saved, "w") as new,
    ):
        for part in old.namelist():
            new.writestr(part, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0.25</v>", old.read(part)))
    assert read(saved.getvalue(), "a.xlsx").to_dict("list") == {"a": [1], "b": [0.25]}


def test_error_cells_are_reported(read):
    with pytest.warns(GFEWarning, match="#DIV/0!"):
        frame = read(workbook([["y"], [1.5], [2], ["#DIV/0!"]]), "a.xlsx")
    assert frame["y"].tolist() == ["1.5", "2", "#DIV/0!"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [([], "empty"), ([["a", "a"], [1, 2]], "repeated"), ([["a", "b"], [1, "=A2"]], "B2.*formula")],
)
def test_faulty_workbooks(read, rows, message):
    with pytest.raises(GFEError, match=message):
        read(workbook(rows), "a.xlsx")
