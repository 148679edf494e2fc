"""Where the table lies among the lines of a text file or the rows of a sheet."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from gfe_formula.data.files.options import spell
from gfe_formula.errors import GFEError, examples, warn

SAMPLE = 200  # rows that decide the separator and the header

_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|mean|average", re.IGNORECASE)


class FileRow(NamedTuple):
    """The cells of one line that is not blank."""

    line: int
    cells: list[str]

    def filled(self) -> list[str]:
        return [cell.strip() for cell in self.cells if cell.strip()]

    def shown(self) -> str:
        text = ", ".join(self.filled())
        return repr(text if len(text) <= 60 else text[:57] + "...")


def check_names(names: Iterable[Any]) -> None:
    """Refuse repeated column names, of which a formula could pick the wrong one."""
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise GFEError(
            f"Column names must differ, but these are repeated: {examples(repeated)}. "
            "Rename or remove the repeats."
        )


def find_header(rows: Sequence[FileRow], header: int | None) -> int:
    """The position of the row of column names, below any title."""
    if not rows:
        raise GFEError("The file is empty.")
    if header is not None:
        for position, row in enumerate(rows):
            if row.line == header:
                return position
        raise GFEError(f"{spell('header', header)} points at a line that is blank or not there.")
    sample = rows[:SAMPLE]
    width = Counter(len(row.filled()) for row in sample).most_common(1)[0][0]
    # The names are the fullest row above the first one that holds a number.
    words = next((i for i, row in enumerate(sample) if _count_numbers(row)), 0)
    position = max(range(words), key=lambda i: _count_names(sample[i]), default=0)
    if _count_names(sample[position]) <= width / 2 or _is_comment(sample[position]):
        position = next((i for i, row in enumerate(sample) if _is_wide(row, width)), 0)
    if any(_is_wide(row, len(sample[position].filled()) + 1) for row in sample[:position]):
        # A short or two-storey header: only the user knows.
        raise GFEError(
            f"The column names could be on line {rows[0].line} ({rows[0].shown()}) or on line "
            f"{rows[position].line} ({rows[position].shown()}), and the lines differ in length. "
            f"Say which, as in {spell('header', rows[position].line)}."
        )
    found = rows[position]
    numbers = _count_numbers(found)
    if numbers:
        message = (
            f"Expected column names on line {found.line}, but it holds numbers: {found.shown()}. "
            f"Add a line of names, or give the line that has them, as in "
            f"{spell('header', found.line)}."
        )
        if 2 * numbers >= len(found.filled()):
            raise GFEError(message)
        warn(message)
    if position:
        warn(
            f"The column names were taken from line {found.line}, and the text above it "
            f"({rows[0].shown()}) was skipped. Confirm that with {spell('header', found.line)}."
        )
    return position


def _count_names(row: FileRow) -> int:
    """R and pandas leave the first name blank, over their row labels."""
    count = len(row.filled())
    only_first_is_blank = count == len(row.cells) - 1 and not row.cells[0].strip()
    return count + 1 if only_first_is_blank else count


def _count_numbers(row: FileRow) -> int:
    return sum(1 for cell in row.filled() if _NUMBER.fullmatch(cell))


def _is_wide(row: FileRow, width: int) -> bool:
    """Whether a row fills over half of `width` cells, as a title or a comment does not."""
    return len(row.filled()) > width / 2 and not _is_comment(row)


def _is_comment(row: FileRow) -> bool:
    return row.cells[0].startswith("# ")


def is_note(row: FileRow) -> bool:
    """Whether a row at the foot of a table is a remark or a total rather than a record."""
    filled = row.filled()
    remark = len(filled) == 1 and bool(re.search(r"[^\W\d]:|\w\s+\S+\s+\w|^[*(]", filled[0]))
    return remark or _is_comment(row) or bool(filled and _TOTAL.fullmatch(filled[0]))


def records(names: FileRow, rows: Sequence[FileRow]) -> list[FileRow]:
    """The rows under the header, less notes at the foot and repeats of the header."""
    end = len(rows)
    while len(names.filled()) > 1 and end and is_note(rows[end - 1]):
        end -= 1
    first = [row.cells[0].strip() for row in rows[:end]]
    if not end or any(map(_TOTAL.fullmatch, first)):
        # Where "Total" also occurs higher up, it is a value like any other.
        while end < len(rows) and len(rows[end].filled()) > 1:
            end += 1
    if end < len(rows):
        warn(
            f"Left out {len(rows) - end} line(s) of notes or totals under the table, from line "
            f"{rows[end].line}: {rows[end].shown()}."
        )
    repeats = {row.line for row in rows[:end] if row.cells == names.cells}
    if repeats:
        warn(f"Left out repeats of the column names, on line(s) {examples(sorted(repeats))}.")
    return [row for row in rows[:end] if row.line not in repeats]


def transpose(names: FileRow, rows: Sequence[FileRow]) -> list[Sequence[str]]:
    """The cells by column, with short rows filled with blanks."""
    columns = zip_longest(names.cells, *(row.cells for row in rows), fillvalue="")
    return [column[1:] for column in columns]


def name_columns(names: FileRow, columns: Sequence[Any]) -> dict[str, Any]:
    """Trimmed Arrow columns by name. A column with neither name nor values is only margin."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if not len(columns[0]):
        raise GFEError(f"There are column names ({names.shown()}) but no rows of data.")
    named = []
    for number, (cell, cells) in enumerate(zip_longest(names.cells, columns, fillvalue=""), 1):
        column = pa.array(cells, pa.large_string()) if isinstance(cells, tuple) else cells
        column = pc.utf8_trim_whitespace(column)
        name = unicodedata.normalize("NFC", " ".join(cell.replace("\u200b", "").split()))
        if not name:
            if not pc.any(pc.not_equal(column, "")).as_py():
                continue
            name = f"column_{number}"
            if number > 1:  # R and pandas write their row labels first, without a name
                warn(f"Column {number} has values but no name, and is called {name!r}.")
        named.append((name, column))
    check_names(name for name, _ in named)
    return dict(named)
