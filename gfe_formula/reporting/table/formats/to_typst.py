"""Typst. All text goes into string literals, in which nothing is markup."""

from __future__ import annotations

from functools import partial

from gfe_formula.reporting.table import layout
from gfe_formula.reporting.table.cells import Cell, Grid, Number, join, rich
from gfe_formula.reporting.table.rounding import ems, typeset

_libertinus = partial(ems, minus=0.53, bracket=0.3, star=0.37)
_HEAVY = "table.hline(stroke: 0.08em),"
_LIGHT = "table.hline(stroke: 0.05em),"


def _code(cell: Cell) -> str:
    if isinstance(cell, Number):
        return f'"{typeset(cell)}{cell.stars}"'  # a star in text is raised already
    return '"' + rich(cell).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _placed(placed: layout.Placed) -> str:
    if placed.left or placed.right:
        return f"pad(left: {placed.left}em, right: {placed.right}em, {_code(placed.cell)})"
    return _code(placed.cell)


def _header(table: Grid) -> list[str]:
    lines = []
    for row in table.spanners:
        cells = ['""'] * table.stubs
        for span in row:
            name = _code(span.text)
            if rich(span.text):
                name = f"spanner({name})"
            cells.append(f"table.cell(colspan: {span.width}, align: center + bottom, {name})")
        lines.append(", ".join(cells) + ",")
    return [*lines, ", ".join(map(_code, table.header)) + ","]


def _table(table: Grid) -> list[str]:
    columns = len(table.header)
    lines = [
        f"columns: {columns},",
        f"align: ({', '.join(layout.alignments(table))},),",
        "stroke: none,",
        "inset: (x: 0.6em, y: 0.35em),",
        f"table.header({_HEAVY}",
        *(f"  {line}" for line in _header(table)),
        f"{_LIGHT}),",
    ]
    for line in layout.body(table, _libertinus):
        title = f"table.cell(colspan: {columns}, emph({_code(line.title)}))"
        if line.rule:
            lines.append(_LIGHT)
        lines.append((", ".join(map(_placed, line.cells)) or title) + ",")
    return [*lines, _HEAVY]


def typst(table: Grid) -> str:
    caption = f" caption: figure.caption(position: top, {_code(table.caption or '')}),"
    lines = [f"#figure(kind: table,{caption if table.caption or table.label else ''} {{"]
    if table.spanners:
        # A placed line takes the width of its cell and does not widen the column.
        lines.append(
            "  let spanner(name) = name + place(bottom, dy: 0.35em, "
            "line(length: 100%, stroke: 0.03em))"
        )
    lines += ["  let body = table(", *(f"    {line}" for line in _table(table)), "  )"]
    if table.notes:
        lines += [
            f'  let notes = emph("Notes: ") + {_code(join(" ", table.notes))}',
            "  layout(page => block(width: measure(body, width: page.width).width, stack(",
            "    spacing: 0.6em, body, align(left, text(size: 0.85em, notes)),",
            "  )))",
        ]
    else:
        lines.append("  body")
    lines.append("})" + (f" <{table.label}>" if table.label else ""))
    return "\n".join(lines) + "\n"
