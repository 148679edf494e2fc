"""openpyxl's streaming mode, and the sheet's XML behind it."""

from __future__ import annotations

import io
import re
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries


def open_workbook(content: bytes, results: bool) -> Any:
    """A workbook to stream. With `results`, each formula gives its stored result."""
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record too small a size
    return book


def lacks_result(cell: Any) -> bool:
    """Whether nothing is stored for a formula. A result of empty text has the type of text."""
    return cell.value is None and cell.data_type == "n"


def merged_ranges(sheet: Any) -> list[tuple[int, int, int, int]]:
    """Left, top, right and bottom of each, from 1. The streaming mode does not list them."""
    with sheet._get_source() as source:
        spans = re.findall(rb'<(?:\w+:)?mergeCell ref="(\w+:\w+)"', source.read())
    return [range_boundaries(span.decode()) for span in spans]
