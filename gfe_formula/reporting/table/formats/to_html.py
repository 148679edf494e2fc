"""HTML: a fragment and its style sheet, for notebooks, reports and files."""

from __future__ import annotations

import html

from gfe_formula.reporting.table import layout
from gfe_formula.reporting.table.cells import Cell, Grid, Number, rich
from gfe_formula.reporting.table.rounding import ems, typeset

# Colours are inherited, so that dark notebooks work; the long selectors outrank Jupyter's.
CSS = """\
div.gfe { font-family: "Times New Roman", Times, "Liberation Serif", serif; font-size: 16px;
  line-height: 1.25; margin: 1em 0; overflow-x: auto; }
div.gfe table.gfe-table { border-collapse: separate; border-spacing: 0; border: 0; margin: 0;
  width: auto; table-layout: auto; font: inherit; color: inherit;
  font-variant-numeric: lining-nums tabular-nums; }
div.gfe table.gfe-table caption { caption-side: top; padding: 0 0 .5em; color: inherit;
  text-align: center; }
div.gfe table.gfe-table tr, div.gfe table.gfe-table tbody tr:nth-child(n) { background: none; }
div.gfe table.gfe-table :is(th, td) { border: 0; padding: .12em .7em; font-weight: normal;
  vertical-align: bottom; }
div.gfe table.gfe-table .gfe-left { text-align: left; }
div.gfe table.gfe-table .gfe-center { text-align: center; }
div.gfe table.gfe-table .gfe-right { text-align: right; }
div.gfe table.gfe-table tbody td { white-space: nowrap; }
div.gfe table.gfe-table thead tr:first-child > * { border-top: 2px solid; padding-top: .35em; }
div.gfe table.gfe-table thead tr:last-child > * { border-bottom: 1px solid; padding-bottom: .3em; }
div.gfe table.gfe-table tbody tr:last-child > * { border-bottom: 2px solid; padding-bottom: .3em; }
div.gfe table.gfe-table tbody tr:is(:first-child, .gfe-gap, .gfe-rule) > * { padding-top: .4em; }
div.gfe table.gfe-table tr.gfe-rule > * { border-top: 1px solid; }
div.gfe table.gfe-table tr:has(+ .gfe-rule) > * { padding-bottom: .3em; }
div.gfe table.gfe-table .gfe-span { border-bottom: 1px solid; padding-bottom: .15em; }
div.gfe table.gfe-table sup { font-size: .64em; line-height: 0; }
div.gfe table.gfe-table tfoot td { padding: .4em 0 0; text-align: left; }
div.gfe .gfe-notes { font-size: .85em; width: 0; min-width: max(100%, 20em); }
div.gfe .gfe-title { font-weight: bold; margin: 0 0 .4em; }
div.gfe .gfe-facts { display: grid; grid-template-columns: max-content auto; gap: 0 1.2em;
  margin: 0; }
div.gfe .gfe-facts > * { margin: 0; padding: 0; width: auto; float: none; font-weight: normal; }
div.gfe p.gfe-note { font-size: .85em; max-width: 48em; margin: .3em 0; }
"""
STYLE = f"<style>\n{CSS}</style>"
# The last two classes keep notebooks from reading dollar signs as mathematics.
OPEN = '<div class="gfe tex2jax_ignore mathjax_ignore">'


def escape(cell: Cell) -> str:
    if isinstance(cell, Number):
        return html.escape(typeset(cell)) + (f"<sup>{cell.stars}</sup>" if cell.stars else "")
    return html.escape(rich(cell))


def _head(table: Grid) -> list[str]:
    rows = []
    for row in table.spanners:
        cells = ["<td></td>"] * table.stubs
        for span in row:
            name = escape(span.text)
            inner = f'<div class="gfe-span">{name}</div>' if name else ""
            cells.append(f'<th class="gfe-center" colspan="{span.width}">{inner}</th>')
        rows.append(cells)
    names = zip(table.header, layout.alignments(table), strict=True)
    rows.append([f'<th class="gfe-{side}" scope="col">{escape(name)}</th>' for name, side in names])
    return [f"<tr>{''.join(cells)}</tr>" for cells in rows]


def _cell(placed: layout.Placed) -> str:
    content = escape(placed.cell)
    if placed.align == "left":
        return f'<th class="gfe-left" scope="row">{content}</th>'
    if placed.left or placed.right:
        content = f'<span style="margin: 0 {placed.right}em 0 {placed.left}em">{content}</span>'
    return f'<td class="gfe-{placed.align}">{content}</td>'


def fragment(table: Grid) -> str:
    """The table alone, for a page that includes `CSS` once."""
    columns = len(table.header)
    anchor = f' id="{table.label}"' if table.label else ""
    lines = [OPEN, f'<table class="gfe-table"{anchor}>']
    if table.caption:
        lines.append(f"<caption>{escape(table.caption)}</caption>")
    lines += ["<thead>", *_head(table), "</thead>", "<tbody>"]
    for line in layout.body(table, ems):
        kind = ' class="gfe-rule"' if line.rule else ' class="gfe-gap"' if line.gap else ""
        cells = "".join(map(_cell, line.cells)) or (
            f'<th class="gfe-left" colspan="{columns}"><em>{escape(line.title)}</em></th>'
        )
        lines.append(f"<tr{kind}>{cells}</tr>")
    lines.append("</tbody>")
    if table.notes:
        notes = " ".join(map(escape, table.notes))
        lines.append(
            f'<tfoot><tr><td colspan="{columns}"><div class="gfe-notes">'
            f"<em>Notes:</em> {notes}</div></td></tr></tfoot>"
        )
    return "\n".join([*lines, "</table>", "</div>"])


def styled(table: Grid) -> str:
    return f"{STYLE}\n{fragment(table)}\n"


def page(table: Grid) -> str:
    """A whole document, which names its encoding so that accents survive."""
    return (
        '<!DOCTYPE html>\n<html>\n<head>\n<meta charset="utf-8">\n'
        f"<title>{escape(table.caption or 'Table')}</title>\n{STYLE}\n</head>\n"
        f"<body>\n{fragment(table)}\n</body>\n</html>\n"
    )
