"""A DataFrame and CSV: the table without its caption, and with only the notes that warn."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from gfe_formula.reporting.table import layout
from gfe_formula.reporting.table.cells import Caution, Cell, Continued, Grid, Number, plain

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_FIGURE = re.compile(r"[+-]?[\d,]*\.?\d+(e[+-]?\d+)?\**")
_IN_PARENTHESES = re.compile(r"\((.*)\)")


def _index(rows: Sequence[Sequence[str]], names: Sequence[str | None]) -> pd.Index:
    levels = [[row[i] for row in rows] for i in range(len(names))]
    if len(names) == 1:
        return pd.Index(levels[0], name=names[0])
    return pd.MultiIndex.from_arrays(levels, names=names)


def _stub(cell: Cell) -> str:
    return cell.name if isinstance(cell, Continued) else plain(cell)


def _spreadsheet_figure(cell: Cell) -> str:
    # Spreadsheets read (0.045) as the accountant's -0.045.
    if isinstance(cell, Number) and (match := _IN_PARENTHESES.fullmatch(cell.text)):
        return f"[{match[1]}]"
    return plain(cell)


def _cautions(table: Grid) -> list[str]:
    return [plain(note) for note in table.notes if isinstance(note, Caution)]


def frame(table: Grid, numbers: pd.DataFrame | None) -> pd.DataFrame:
    """The unrounded `numbers` where the table has them, and otherwise its cells as text."""
    data = _cells(table) if numbers is None else numbers.copy()
    if cautions := _cautions(table):
        data.attrs["notes"] = cautions
    return data


def _cells(table: Grid, *, spreadsheet: bool = False) -> pd.DataFrame:
    show = _spreadsheet_figure if spreadsheet else plain
    panels = any(section.title for section in table.sections)
    stubs, values = [], []
    for section in table.sections:
        title = [plain(section.title or "")] if panels else []
        for row in section.rows:
            stubs.append([*title, *map(_stub, row[: table.stubs])])
            values.append([show(cell) for cell in row[table.stubs :]])
    names = [plain(name) or None for name in table.header[: table.stubs]]
    if panels:
        names.insert(0, None)
    heads = [[plain(name) for name in column] for column in layout.headings(table)[table.stubs :]]
    return pd.DataFrame(
        values,
        index=_index(stubs, names) if names else None,
        columns=_index(heads, [None] * (len(table.spanners) + 1)),
    )


def _field(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    text = str(value)
    if pd.api.types.is_number(value) or _FIGURE.fullmatch(text) or not _FORMULA.match(text):
        return text
    return "'" + text


def comma_separated(table: Grid, numbers: pd.DataFrame | None) -> str:
    """One header row, so that any reader gets it right; spanning headers are joined into it."""
    data = _cells(table, spreadsheet=True) if numbers is None else numbers
    index = data.index
    columns = [index.get_level_values(i).tolist() for i in range(index.nlevels)]
    columns += [data.iloc[:, j].tolist() for j in range(data.shape[1])]
    header = list(index.names)
    for name in data.columns:
        parts = name if isinstance(name, tuple) else (name,)
        header.append(" / ".join(filter(None, map(str, parts))) if len(parts) > 1 else parts[0])
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    notes = [[text, *[""] * (len(header) - 1)] for text in _cautions(table)]
    for row in [header, *zip(*columns, strict=True), *notes]:
        # A bare carriage return is not quoted by the writer, and would start a new row.
        writer.writerow([_field(value).replace("\r", " ") for value in row])
    return buffer.getvalue()
