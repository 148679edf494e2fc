"""Word, with the three rules of a journal table."""

from __future__ import annotations

import io
from typing import Any

from docx import Document
from docx.enum.section import WD_ORIENT
from docx.enum.table import WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor

from gfe_formula.reporting.table import layout
from gfe_formula.reporting.table.cells import Cell, Grid, Number, join, rich
from gfe_formula.reporting.table.rounding import ems, typeset

_POINTS = 10
_CELL_MARGINS = 1.6  # in ems, both sides together
_PAGE_MARGINS = 144  # in points, both sides together
_HEAVY, _LIGHT = 8, 4  # in eighths of a point


def _write(paragraph: Any, cell: Cell, align: str = "left") -> Any:
    paragraph.alignment = getattr(WD_ALIGN_PARAGRAPH, align.upper())
    run = paragraph.add_run(typeset(cell) if isinstance(cell, Number) else rich(cell))
    if isinstance(cell, Number) and cell.stars:
        paragraph.add_run(cell.stars).font.superscript = True
    return run


def _rule(cells: Any, edge: str, weight: int) -> None:
    for cell in cells:
        properties = cell._tc.get_or_add_tcPr()
        borders = properties.find(qn("w:tcBorders"))
        if borders is None:
            borders = OxmlElement("w:tcBorders")
            properties.append(borders)
        if borders.find(qn(f"w:{edge}")) is None:  # a merged cell is listed once per column
            line = OxmlElement(f"w:{edge}", {qn("w:val"): "single", qn("w:sz"): str(weight)})
            borders.insert(0 if edge == "top" else len(borders), line)


def _widths(table: Grid, body: list[layout.BodyRow]) -> list[float]:
    """Column widths in points, since Word would otherwise make them all equal."""
    needed = [ems(rich(name)) for name in table.header]
    for line in body:
        for j, placed in enumerate(line.cells):
            text = typeset(placed.cell) if isinstance(placed.cell, Number) else ""
            width = max(ems(text), ems(rich(placed.cell))) + placed.left + placed.right
            needed[j] = max(needed[j], width)
    for row in table.spanners:
        for start, span in layout.spans(table, row):
            for j in range(start, start + span.width):
                needed[j] = max(needed[j], min(ems(rich(span.text)) / span.width, 8))
    return [(width + _CELL_MARGINS) * _POINTS for width in needed]


def _fit_page(page: Any, widths: list[float], stubs: int) -> list[float]:
    """Wrap long stubs, and turn the page if that is not enough. Figures never wrap."""
    page.left_margin = page.right_margin = Inches(1)
    figures, names = sum(widths[stubs:]), sum(widths[:stubs])
    least = min(names, 120 * stubs)
    if figures + least > page.page_width.pt - _PAGE_MARGINS:
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
    room = min(names, max(least, page.page_width.pt - _PAGE_MARGINS - figures))
    return [width * room / names for width in widths[:stubs]] + widths[stubs:]


def _head(grid: Any, table: Grid) -> None:
    for row in table.spanners:
        cells = grid.add_row().cells
        for start, span in layout.spans(table, row):
            cell = cells[start].merge(cells[start + span.width - 1])
            _write(cell.paragraphs[0], span.text, "center")
            if rich(span.text):
                _rule([cell], "bottom", _LIGHT)
    cells = grid.add_row().cells
    for cell, name, side in zip(cells, table.header, layout.alignments(table), strict=True):
        _write(cell.paragraphs[0], name, side)
    _rule(cells, "bottom", _LIGHT)
    _rule(grid.rows[0].cells, "top", _HEAVY)
    for row in grid.rows:  # repeat on every page
        row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))


def _line(grid: Any, line: layout.BodyRow) -> None:
    cells = grid.add_row().cells
    if not line.cells:
        cells = [cells[0].merge(cells[-1])]
        _write(cells[0].paragraphs[0], line.title).italic = True
    for cell, placed in zip(cells, line.cells, strict=False):
        paragraph = cell.paragraphs[0]
        _write(paragraph, placed.cell, placed.align)
        paragraph.paragraph_format.left_indent = Pt(placed.left * _POINTS)
        paragraph.paragraph_format.right_indent = Pt(placed.right * _POINTS)
        if line.gap:
            paragraph.paragraph_format.space_before = Pt(4)
    if line.rule:
        _rule(cells, "top", _LIGHT)


def word(table: Grid) -> bytes:
    document: Any = Document()
    document.core_properties.author = document.core_properties.comments = ""
    for name in ("Normal", "Caption"):
        style = document.styles[name]
        style.font.name, style.font.size = "Times New Roman", Pt(_POINTS)
        style.font.bold, style.font.color.rgb = False, RGBColor(0, 0, 0)
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1)
        style.paragraph_format.line_spacing = 1
    if table.caption:
        caption = document.add_paragraph(style="Caption")
        _write(caption, table.caption, "center")
        caption.paragraph_format.keep_with_next = True
        caption.paragraph_format.space_after = Pt(6)

    body = layout.body(table, ems)
    page = document.sections[0]
    widths = _fit_page(page, _widths(table, body), table.stubs)
    grid = document.add_table(rows=0, cols=len(widths))
    grid.alignment, grid.autofit = WD_TABLE_ALIGNMENT.CENTER, False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)
    _head(grid, table)
    for line in body:
        _line(grid, line)
    _rule(grid.rows[-1].cells, "bottom", _HEAVY)

    if table.notes:
        notes = document.add_paragraph()
        notes.add_run("Notes: ").italic = True
        _write(notes, join(" ", table.notes))
        for run in notes.runs:
            run.font.size = Pt(_POINTS - 1)
        margin = Pt(max(page.page_width.pt - _PAGE_MARGINS - max(sum(widths), 200), 0) / 2)
        notes.paragraph_format.left_indent = notes.paragraph_format.right_indent = margin
        notes.paragraph_format.space_before = Pt(4)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()
