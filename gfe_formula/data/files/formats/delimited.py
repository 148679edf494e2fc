"""CSV, TSV and other delimited text."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gfe_formula.data.files import layout
from gfe_formula.data.files.cells.columns import type_columns
from gfe_formula.data.files.decoding import decode, warn_of_code_page
from gfe_formula.data.files.layout import FileRow
from gfe_formula.data.files.options import ReadOptions, spell
from gfe_formula.errors import GFEError, warn

_HEAD = 2_000_000  # characters in which to look for the separator


def read(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """Split the text into cells, and give each column its type."""
    text, assumed = decode(content, options.encoding, options.utf8_first)
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's hint
    if declared:
        text = text[declared.end() - 1 :]
    sep = options.sep or (declared[1] if declared else _find_separator(text[:_HEAD]))
    head = list(islice(_rows(text, sep), layout.SAMPLE + (options.header or 0)))
    position = layout.find_header(head, options.header)
    names = _with_row_labels(head[position], head[position + 1 :], text, sep)
    columns = _split_regular(text, sep, names) or _split_carefully(text, sep, names)
    frame = type_columns(layout.name_columns(names, columns), options, commas=sep == ",")
    if assumed:
        warn_of_code_page(frame, content)
    return frame


def _rows(text: str, sep: str, strict: bool = True) -> Iterator[FileRow]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    if sep == " ":
        lines = (line.strip() + "\n" for line in lines)
    # The csv module's own strict mode would also refuse a space after a closing quote. So it
    # gets one more line, which only a quotation that is never closed would take in.
    reader = csv.reader(chain(lines, ["\n"]), delimiter=sep, skipinitialspace=True)
    start, total = 1, text.removesuffix("\n").count("\n") + 1
    try:
        for cells in reader:
            if strict and cells and reader.line_num > total:
                raise csv.Error
            if strict and reader.line_num > start:
                _check_multiline(cells, sep, start)
            if "".join(cells).strip():
                yield FileRow(start, cells)
            start = reader.line_num + 1
    except csv.Error:
        if strict:
            raise GFEError(
                f"A quotation mark on line {start} is never closed. Remove it or, if the file was "
                "cut short, get a complete copy."
            ) from None


def _check_multiline(cells: list[str], sep: str, line: int) -> None:
    """Two stray quotation marks would swallow the records between them."""
    for cell in cells:
        if "\n" in cell and len(cells) > 2 and cell.count(sep) >= len(cells) - 1:
            warn(
                f"A quoted value that starts on line {line} runs over several lines, which may "
                f"be records: {cell[:60]!r}. If so, remove the stray quotation mark."
            )


def _find_separator(text: str) -> str:
    """The character that splits most lines into the same number of cells."""
    # On a tie the comma loses: it also occurs within numbers and names.
    scores = {sep: _evenly_split(text, sep) for sep in "\t;|,"}
    best = max(scores, key=lambda sep: scores[sep])
    if scores[best] <= 0.5 and _evenly_split(text, " ") > max(scores[best], 0.6):
        return " "
    return best if scores[best] else ","


def _evenly_split(text: str, sep: str) -> float:
    rows = list(islice(_rows(text, sep, strict=False), layout.SAMPLE))
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    if not widths or (sep == " " and len(rows[0].cells) == 1):
        return 0
    if len(rows[0].cells) == 1 and all(re.match(r"[+-]?\d", r.cells[0]) for r in rows[1:]):
        return 0  # one column of numbers with commas in them
    return max(widths.values()) / len(rows)


def _with_row_labels(names: FileRow, rows: list[FileRow], text: str, sep: str) -> FileRow:
    """R's write.table starts each record with a quoted row number, which has no name."""
    labels = [row.cells[0] for row in rows if len(row.cells) == len(names.cells) + 1]
    numbered = rows and len(set(labels)) == len(rows) and all(map(str.isdigit, labels))
    if numbered and f'\n"{labels[0]}"{sep}' in text and any(r.cells[-1].strip() for r in rows):
        warn("Each line has one value more than there are names. The first is read as a row label.")
        return FileRow(names.line, ["", *names.cells])
    return names


def _split_regular(text: str, sep: str, names: FileRow) -> list[Any] | None:
    """Arrow's fast reader, for a file in which every line is one whole record."""
    body = "".join(text.split("\n", names.line)[names.line :]).rstrip("\n")
    odd_quotes = '"' in body and (' "' in body or body.count('"') % 2)
    if not body or odd_quotes or sep == " " or not sep.isascii() or "\n" in "".join(names.cells):
        return None
    keys = [str(number) for number in range(len(names.cells))]
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(body.encode()),
            pyarrow.csv.ReadOptions(column_names=keys, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=sep, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.large_string())),
        )
    except pa.ArrowException:
        return None
    if table.num_rows != body.count("\n") + 1:
        return None
    if layout.is_note(FileRow(0, [column[-1].as_py() for column in table.columns])):
        return None
    for cells in (names.cells, [""] * len(keys)):  # repeats of the header, and blank rows
        rows = table
        for key, cell in zip(keys, cells, strict=True):
            rows = rows.filter(pc.equal(pc.utf8_trim_whitespace(rows[key]), cell.strip()))
        if rows.num_rows:
            return None
    return table.columns


def _split_carefully(text: str, sep: str, names: FileRow) -> list[Any]:
    rows = layout.records(names, [row for row in _rows(text, sep) if row.line > names.line])
    width = len(names.cells)
    while not names.cells[width - 1].strip():
        width -= 1
    # Blanks past the last name are harmless only if every line has them: on some lines
    # alone, they are the trace of an unquoted separator that shifted the values.
    lengths = Counter(len(row.cells) for row in rows)
    usual = lengths.most_common(1)[0][0] if rows else width
    for row in rows:
        spills = "".join(row.cells[len(names.cells) :]).strip()
        if len(row.cells) < width or spills or (len(row.cells) != usual and usual >= width):
            raise GFEError(
                f"Expected {width} values on each line, one for each column name, but line "
                f"{row.line} has {len(row.cells)}: {row.shown()}. The file may be cut short, or "
                f"a value may hold an unquoted {sep!r}. If the separator or the line of names "
                f"was mistaken, give it, as in {spell('sep', ';')} or {spell('header', 2)}."
            )
    return layout.transpose(names, rows)
