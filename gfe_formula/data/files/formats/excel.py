"""Excel workbooks."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import pandas as pd

from gfe_formula.compat.openpyxl import lacks_result, merged_ranges, open_workbook
from gfe_formula.data.files import layout
from gfe_formula.data.files.cells.columns import type_columns
from gfe_formula.data.files.damage import parsing
from gfe_formula.data.files.options import ReadOptions, spell
from gfe_formula.errors import GFEError, examples, suggest, warn


def read(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """One sheet, by the rules for text files, since any cell may have been typed as text."""
    with warnings.catch_warnings():
        # openpyxl warns of styles and other parts that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        sheet = _choose_sheet(_open(content, results=False), options.sheet)
        grid = _cells(sheet, content)
    numbers: dict[str, str] = {}
    rows = [layout.FileRow(i, [_text(v, numbers) for v in row]) for i, row in enumerate(grid, 1)]
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    _fill_merged(sheet, rows)
    rows = [row for row in rows if "".join(row.cells).strip()]
    position = layout.find_header(rows, options.header)
    names = rows[position]
    cells = layout.transpose(names, layout.records(names, rows[position + 1 :]))
    frame = type_columns(layout.name_columns(names, cells), options, commas=False)
    for name, column in frame.items():
        if pd.api.types.is_string_dtype(column.dtype):
            frame[name] = column.map(lambda text: numbers.get(text, text))
    return frame


def _open(content: bytes, results: bool) -> Any:
    with parsing():
        return open_workbook(content, results)


def _rows(sheet: Any, values_only: bool = False) -> Iterator[Any]:
    """openpyxl parses a sheet only as its rows are asked for."""
    with parsing():
        yield from sheet.iter_rows(values_only=values_only)


def _choose_sheet(book: Any, wanted: str | int | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is None:
        used = [
            title
            for title, sheet in sheets.items()
            if sheet.sheet_state == "visible" and any(map(any, _rows(sheet, values_only=True)))
        ]
        if not used:
            raise GFEError("The workbook is empty.")
        if len(used) > 1:
            warn(
                f"The workbook has several sheets ({examples(used)}), and only the first was "
                f"read. Choose one, as in {spell('sheet', used[0])}."
            )
        return sheets[used[0]]
    if wanted in sheets:
        return sheets[wanted]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return book.worksheets[int(wanted) - 1]
    raise GFEError(
        f"There is no sheet {wanted!r}. The sheets are {examples(sheets, 20)}."
        + suggest(wanted, sheets)
    )


def _cells(sheet: Any, content: bytes) -> list[list[Any]]:
    """The values, with the stored result in place of each formula."""
    grid, formulas = [], False
    for row in _rows(sheet):
        grid.append([_value(cell) for cell in row])
        formulas = formulas or any(cell.data_type == "f" for cell in row)
    if not formulas:
        return grid
    results = _open(content, results=True)[sheet.title]
    for values, row in zip(grid, _rows(results), strict=True):
        for i, cell in enumerate(row):
            if values[i] not in (None, "") and lacks_result(cell):
                raise GFEError(
                    f"Cell {cell.coordinate} holds a formula but not its result. Open the "
                    "workbook in a spreadsheet program and save it again."
                )
            values[i] = _value(cell)
    return grid


def _value(cell: Any) -> Any:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))  # an id, as the sheet shows it
    return cell.value


def _text(value: Any, numbers: dict[str, str]) -> str:
    """A cell as text. `numbers` collects the usual spelling of each fraction."""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        # 1.234 as 1234e-3: exact, and the same number under either decimal mark.
        negative, digits, exponent = Decimal(repr(value)).as_tuple()
        text = f"{'-' if negative else ''}{''.join(map(str, digits))}e{exponent}"
        numbers[text] = repr(value)
        return text
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value)


def _fill_merged(sheet: Any, rows: list[layout.FileRow]) -> None:
    """A cell merged downwards, such as a household's id, belongs to each of its rows."""
    for left, top, _, bottom in merged_ranges(sheet):
        for row in rows[top:bottom]:
            if left <= len(row.cells):
                row.cells[left - 1] = rows[top - 1].cells[left - 1]
