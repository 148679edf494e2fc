"""What every ``summary()`` returns."""

from __future__ import annotations

from dataclasses import dataclass

from gfe_formula.reporting.table.cells import plain
from gfe_formula.reporting.table.formats import to_html
from gfe_formula.reporting.table.formats.to_text import PAGE, wrap
from gfe_formula.reporting.table.table import Table

_GUTTER = 4


@dataclass(frozen=True, repr=False)
class Summary:
    """A result in words and tables. It shows as text in a console and as HTML in a notebook.

    Parameters
    ----------
    title : str
        The first line.
    facts : tuple of (str, str)
        Names and values, shown above the tables.
    tables : tuple of Table
        Each can be rendered or saved by itself.
    notes : tuple of str
        Shown at the end.

    Examples
    --------
    >>> from gfe_formula import Summary
    >>> print(Summary("Grouped fixed effects", facts=(("Groups", "4"), ("Units", "14,886"))))
    Grouped fixed effects
    Groups: 4
    Units:  14,886
    """

    title: str
    facts: tuple[tuple[str, str], ...] = ()
    tables: tuple[Table, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        notes = (self.notes,) if isinstance(self.notes, str) else self.notes
        object.__setattr__(self, "facts", tuple((str(k), str(v)) for k, v in self.facts))
        object.__setattr__(self, "tables", tuple(self.tables))
        object.__setattr__(self, "notes", tuple(notes))

    def __repr__(self) -> str:
        blocks = [
            "\n".join([*wrap(self.title), *_fact_lines(self.facts)]),
            *map(str, self.tables),
            "\n".join(line for note in self.notes for line in wrap(note)),
        ]
        return "\n\n".join(filter(None, blocks))

    def _repr_html_(self) -> str:
        return f"{to_html.STYLE}\n{summary_fragment(self)}"


def summary_fragment(summary: Summary) -> str:
    """The summary as HTML, for a page that includes `to_html.CSS` once."""
    escape = to_html.escape
    facts = "".join(f"<dt>{escape(k)}</dt><dd>{escape(v)}</dd>" for k, v in summary.facts)
    return "\n".join(
        [
            to_html.OPEN,
            f'<p class="gfe-title">{escape(summary.title)}</p>' if summary.title else "",
            f'<dl class="gfe-facts">{facts}</dl>',
            *map(to_html.fragment, summary.tables),
            *(f'<p class="gfe-note">{escape(note)}</p>' for note in summary.notes),
            "</div>",
        ]
    )


def _aligned(facts: list[tuple[str, str]]) -> list[str]:
    width = max((len(name) for name, _ in facts), default=0) + 2
    lines = []
    for name, value in facts:
        first, *rest = wrap(value, max(PAGE - width, 20)) or [""]
        lines += [f"{name + ':':<{width}}{first}".rstrip(), *(" " * width + line for line in rest)]
    return lines


def _fact_lines(facts: tuple[tuple[str, str], ...]) -> list[str]:
    """Long facts, such as a formula, take a line each; many short ones fill two columns."""
    cleaned = [(plain(name), plain(value)) for name, value in facts]
    short = [fact for fact in cleaned if len(fact[0] + fact[1]) + 2 <= (PAGE - _GUTTER) // 2]
    long = [fact for fact in cleaned if fact not in short]
    half = (len(short) + 1) // 2
    left, right = _aligned(long + short[:half]), _aligned(short[half:])
    if len(short) < 6:
        return _aligned(cleaned)
    above, left = left[:-half], left[-half:]
    width = max(map(len, left)) + _GUTTER
    if width + max(map(len, right)) > PAGE:
        return _aligned(cleaned)
    pairs = zip(left, [*right, ""], strict=False)
    return above + [(first.ljust(width) + second).rstrip() for first, second in pairs]
