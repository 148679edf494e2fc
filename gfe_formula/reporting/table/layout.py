"""The geometry that the renderers share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from gfe_formula.reporting.table.cells import Cell, Grid, Span, plain
from gfe_formula.reporting.table.rounding import padding


class Placed(NamedTuple):
    """A cell with its alignment and the space on each side that lines up its decimal point."""

    cell: Cell
    align: str
    left: float = 0
    right: float = 0


class BodyRow(NamedTuple):
    """A row of the body, or the title of a panel when `cells` is empty."""

    cells: tuple[Placed, ...]
    title: Cell = ""
    rule: bool = False
    gap: bool = False


def alignments(table: Grid) -> list[str]:
    return ["left"] * table.stubs + [table.align] * (len(table.header) - table.stubs)


def spans(table: Grid, row: tuple[Span, ...]) -> Iterator[tuple[int, Span]]:
    """Each span of a header row with the position of its first column."""
    start = table.stubs
    for span in row:
        yield start, span
        start += span.width


def headings(table: Grid) -> list[list[Cell]]:
    """For each column, its headers from the top down."""
    rows: list[list[Cell]] = [
        [*[""] * table.stubs, *(span.text for span in row for _ in range(span.width))]
        for row in table.spanners
    ]
    return [list(column) for column in zip(*rows, table.header, strict=True)]


def _place(
    cells: list[Cell], align: str, width: Callable[[str], float], trim: bool
) -> list[Placed]:
    placed = []
    for cell, (left, right) in zip(cells, padding(cells, width), strict=True):
        if align == "left":
            left, right = 0, 0
        elif align == "right":
            left = 0
        elif trim:
            left, right = max(left - right, 0), max(right - left, 0)
        placed.append(Placed(cell, align, round(left, 2), round(right, 2)))
    return placed


def body(table: Grid, width: Callable[[str], float], *, trim: bool = True) -> list[BodyRow]:
    """The lines under the header. `trim` drops the space that centring supplies anyway."""
    lines: list[BodyRow] = []
    for section in table.sections:
        first = len(lines)
        if section.title is not None and plain(section.title):
            lines.append(BodyRow((), section.title))
        columns = [
            _place([row[j] for row in section.rows], align, width, trim)
            for j, align in enumerate(alignments(table))
        ]
        rows = zip(*columns, strict=True)
        lines += [BodyRow(row, gap=gap) for row, gap in zip(rows, section.gaps(), strict=True)]
        if 0 < first < len(lines):
            lines[first] = lines[first]._replace(rule=True)
    return lines
