"""Console text and Markdown."""

from __future__ import annotations

import re
import textwrap
import unicodedata

from tabulate import tabulate

from gfe_formula.reporting.table import layout
from gfe_formula.reporting.table.cells import Cell, Grid, Number, plain, rich

PAGE = 88
_GAP = "  "
_KEPT_SPACE = "\ue000"  # tabulate strips real spaces from the ends of a cell
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$^@]|(?<![^\W_])_|_(?![^\W_])")


def wrap(text: Cell, width: int = PAGE) -> list[str]:
    # A star must stay on the line of the threshold that it explains.
    glued = re.sub(r"(\*+) p < ", rf"\1{_KEPT_SPACE}p{_KEPT_SPACE}<{_KEPT_SPACE}", plain(text))
    lines = textwrap.wrap(glued, width, break_long_words=False, break_on_hyphens=False)
    return [line.replace(_KEPT_SPACE, " ") for line in lines]


def _width(text: str) -> int:
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in ("W", "F") else 1 for char in spacing)


def _centre(text: str, width: int) -> str:
    spare = width - _width(text)
    return " " * (spare // 2) + text + " " * (spare - spare // 2)


def _room(widths: list[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _spanner_lines(table: Grid, widths: list[int]) -> list[str]:
    lines = []
    for row in table.spanners:
        names = [" " * width for width in widths[: table.stubs]]
        rules = names.copy()
        for start, span in layout.spans(table, row):
            name, room = plain(span.text), _room(widths[start : start + span.width])
            names.append(_centre(name, room))
            rules.append(("-" if name else " ") * room)
        lines += [_GAP.join(names), _GAP.join(rules)]
    return lines


def text(table: Grid) -> str:
    body = layout.body(table, len, trim=False)
    grid = [[plain(cell) for cell in table.header]] + [
        [_KEPT_SPACE * int(p.left) + plain(p.cell) + _KEPT_SPACE * int(p.right) for p in line.cells]
        for line in body
        if line.cells
    ]
    widths = [max(1, *map(_width, column)) for column in zip(*grid, strict=True)]
    for row in table.spanners:
        for start, span in layout.spans(table, row):
            short = _width(plain(span.text)) - _room(widths[start : start + span.width])
            for extra in range(short):
                widths[start + extra % span.width] += 1

    # The first row only holds the columns open to the widths that the spanners need.
    _, header, *rows = tabulate(
        [["-" * width for width in widths], *grid],
        tablefmt="plain",
        colalign=layout.alignments(table),
        disable_numparse=True,
    ).split("\n")
    total = _room(widths)
    lines = wrap(table.caption or "", max(total, PAGE))
    lines += ["=" * total, *_spanner_lines(table, widths), header, "-" * total]
    remaining = iter(rows)
    for line in body:
        if line.rule:
            lines.append("-" * total)
        lines.append(next(remaining) if line.cells else plain(line.title))
    lines.append("=" * total)
    for note in table.notes:
        lines += wrap(note)
    return "\n".join(line.replace(_KEPT_SPACE, " ").rstrip() for line in lines)


def _escape(cell: Cell) -> str:
    if isinstance(cell, Number):
        return str(cell)
    return _MARKUP.sub(r"\\\g<0>", rich(cell).strip())


def markdown(table: Grid) -> str:
    """A pipe table. It has one header row, so spanning headers are joined into it."""
    header = [" / ".join(filter(None, map(_escape, names))) for names in layout.headings(table)]
    rows = [
        [_escape(placed.cell) for placed in line.cells]
        or [f"**{_escape(line.title)}**", *[""] * (len(header) - 1)]
        for line in layout.body(table, len)
    ]
    blocks = [f"**{_escape(table.caption)}**"] if table.caption else []
    blocks.append(
        tabulate(
            rows or [[""] * len(header)],
            header,
            tablefmt="pipe",
            colalign=layout.alignments(table),
            disable_numparse=True,
        )
    )
    if table.notes:
        blocks.append("*Notes:* " + " ".join(map(_escape, table.notes)))
    return "\n\n".join(blocks) + "\n"
