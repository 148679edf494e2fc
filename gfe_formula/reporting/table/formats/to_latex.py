"""LaTeX with booktabs and threeparttable."""

from __future__ import annotations

from functools import partial

from gfe_formula.errors import examples, warn
from gfe_formula.reporting.table import layout
from gfe_formula.reporting.table.cells import Cell, Grid, Latex, Number, Phrase, rich
from gfe_formula.reporting.table.formats import latex_text
from gfe_formula.reporting.table.rounding import EXPONENT, ems

_computer_modern = partial(ems, minus=0.78, bracket=0.39, star=0.42)
_FIGURE = str.maketrans({"-": "$-$", "<": "$<$", "{": r"\{", "}": r"\}"})


def _number(number: Number) -> str:
    first, *rest = EXPONENT.split(number.text)
    code = first.translate(_FIGURE)
    for sign, power, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        code += rf"${{}}\times 10^{{{sign.strip('+')}{power}}}$" + after.translate(_FIGURE)
    return code.replace("inf", r"$\infty$") + (f"$^{{{number.stars}}}$" if number.stars else "")


class _Writer:
    """Turns cells into code, and remembers the characters that pdflatex will refuse."""

    def __init__(self) -> None:
        self.unsupported: set[str] = set()

    def __call__(self, cell: Cell) -> str:
        if isinstance(cell, Latex):
            return cell.code
        if isinstance(cell, Number):
            return _number(cell)
        if isinstance(cell, Phrase):
            return "".join(map(self, cell.parts))
        self.unsupported.update(latex_text.unsupported(rich(cell)))
        return latex_text.escape(rich(cell))

    def placed(self, placed: layout.Placed) -> str:
        left = rf"\hspace*{{{placed.left}em}}" if placed.left else ""
        right = rf"\hspace*{{{placed.right}em}}" if placed.right else ""
        return left + self(placed.cell) + right


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _tabular(table: Grid, code: _Writer) -> list[str]:
    columns = "".join(side[0] for side in layout.alignments(table))
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    for row in table.spanners:
        names = [rf"\multicolumn{{{span.width}}}{{c}}{{{code(span.text)}}}" for span in row]
        rules = [
            rf"\cmidrule(lr){{{start + 1}-{start + span.width}}}"
            for start, span in layout.spans(table, row)
            if code(span.text)
        ]
        lines += [_row([""] * table.stubs + names), " ".join(rules)]
    lines += [_row([code(name) for name in table.header]), r"\midrule"]
    for line in layout.body(table, _computer_modern):
        if line.rule:
            lines.append(r"\midrule")
        if line.gap:
            lines.append(r"\addlinespace[0.3em]")
        title = rf"\multicolumn{{{len(columns)}}}{{l}}{{\emph{{{code(line.title)}}}}}"
        lines.append(_row([code.placed(placed) for placed in line.cells] or [title]))
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def latex(table: Grid) -> str:
    code = _Writer()
    lines = [
        r"\begin{table}[htbp]",
        # Inside the table, since pandoc does not take a comment outside one for a comment.
        r"% Needs \usepackage{booktabs,threeparttable}",
        r"\centering",
        r"\begin{threeparttable}",
    ]
    if table.caption or table.label:  # without a caption, \ref would give the section's number
        lines.append(rf"\caption{{{code(table.caption or '')}}}")
    if table.label:
        lines.append(rf"\label{{{table.label}}}")
    lines += _tabular(table, code)
    if table.notes:
        lines += [
            r"\begin{tablenotes}[flushleft]",
            r"\footnotesize",
            r"\item \emph{Notes:} " + " ".join(map(code, table.notes)),
            r"\end{tablenotes}",
        ]
    lines += [r"\end{threeparttable}", r"\end{table}"]
    if code.unsupported:
        warn(
            f"pdflatex cannot set {examples(sorted(code.unsupported))} in this table. Compile it "
            "with XeLaTeX or LuaLaTeX and a font that has these characters, or change the text."
        )
    return "\n".join(filter(None, lines)) + "\n"
