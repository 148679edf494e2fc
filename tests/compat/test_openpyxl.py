"""Each test here fails first, and says where to look, when an upgrade moves what we rely on."""

import io
import re
import zipfile

import openpyxl
import pytest

from gfe_formula.compat.openpyxl import lacks_result, merged_ranges, open_workbook

MOVED = (
    f"openpyxl {openpyxl.__version__} has changed what gfe_formula/compat/openpyxl.py relies on, "
    "and that file needs to follow"
)


@pytest.fixture(scope="module")
def content():
    """A sheet that understates its size. Of its two formulas, one has empty text as its result."""
    book, written, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append([7, "=A1", '=""'])
    book.active.merge_cells("A2:B4")
    book.save(written)
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(edited, "w") as new:
        for name in old.namelist():
            part = re.sub(rb'<dimension ref="[\w:]+"', b'<dimension ref="A1:A1"', old.read(name))
            new.writestr(name, part.replace(b'<c r="C1"', b'<c r="C1" t="str"'))
    return edited.getvalue()


@pytest.mark.parametrize(
    ("look", "expected"),
    [
        pytest.param(merged_ranges, [(1, 2, 2, 4)], id="merged ranges"),
        pytest.param(lambda sheet: next(sheet.values), (7, None, None), id="recorded size"),
        pytest.param(
            lambda sheet: [lacks_result(cell) for cell in next(sheet.iter_rows())],
            [False, True, False],
            id="formula results",
        ),
    ],
)
def test_a_streamed_sheet(content, look, expected):
    try:
        found = look(open_workbook(content, results=True).worksheets[0])
    except Exception as error:
        pytest.fail(f"{MOVED}: {error!r}")
    assert found == expected, MOVED
