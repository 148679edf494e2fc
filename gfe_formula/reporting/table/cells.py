"""What a table is made of. A plain ``str`` is always text, never markup."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal, TypeAlias

from gfe_formula.errors import GFEError

_BREAKS = re.compile(r"\r\n|[\t\n\v\f\r\x85\u2028\u2029]")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]")


@dataclass(frozen=True)
class Latex:
    r"""Raw LaTeX for a label, header, caption or note. All other text is escaped.

    Parameters
    ----------
    code : str
        Written to LaTeX output exactly as given.
    text : str, optional
        Shown in every other format. By default the code itself.

    Examples
    --------
    >>> import pandas as pd
    >>> from gfe_formula import Latex, Table
    >>> caption = Latex(r"Estimates of $\theta$", "Estimates of theta")
    >>> table = Table.from_frame(pd.DataFrame({"a": [1]}), caption=caption)
    >>> r"\caption{Estimates of $\theta$}" in table.render("tex")
    True
    >>> table.render("text").splitlines()[0]
    'Estimates of theta'
    """

    code: str
    text: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.code, str) or not isinstance(self.text, str | None):
            raise GFEError(
                f"Latex takes strings, but got {self.code!r} and {self.text!r}. "
                r'Write, for example, Latex(r"$\beta$", "beta").'
            )

    def __str__(self) -> str:
        return self.code if self.text is None else self.text


@dataclass(frozen=True)
class Number:
    """A rounded figure in ASCII, such as ``(1.20e-08)``, which renderers typeset."""

    text: str
    stars: str = ""

    def __str__(self) -> str:
        return self.text + self.stars


@dataclass(frozen=True)
class Sign:
    """A symbol of our own, with an ASCII spelling for consoles and data files."""

    symbol: str
    ascii: str

    def __str__(self) -> str:
        return self.ascii


@dataclass(frozen=True)
class Phrase:
    """Pieces of text set one after another, so that raw LaTeX can sit inside a term."""

    parts: tuple[Cell, ...]

    def __str__(self) -> str:
        return "".join(map(str, self.parts))


@dataclass(frozen=True)
class Continued:
    """The stub of a row that belongs to the one above: blank in print, named in data."""

    name: str

    def __str__(self) -> str:
        return ""


class Caution(str):
    """A note without which the numbers mislead, so that even a data file has to carry it."""


Cell: TypeAlias = str | Latex | Number | Sign | Phrase | Continued
Row: TypeAlias = tuple[Cell, ...]


@dataclass(frozen=True)
class Span:
    """A header over `width` adjacent columns."""

    text: Cell
    width: int = 1


@dataclass(frozen=True)
class Section:
    """Rows between two rules; with a title, a panel."""

    rows: tuple[Row, ...]
    title: Cell | None = None

    def gaps(self) -> list[bool]:
        """For each row, whether a gap precedes it because a block of rows just ended."""
        inner = [isinstance(row[0], Continued) for row in self.rows]
        return [i > 0 and inner[i - 1] and not inner[i] for i in range(len(inner))]


@dataclass(frozen=True, repr=False)
class Grid:
    """All that a renderer reads of a table."""

    header: Row
    sections: tuple[Section, ...]
    spanners: tuple[tuple[Span, ...], ...] = ()  # from the top down, over the columns of values
    stubs: int = 1  # how many leading columns name the row
    align: Literal["right", "center"] = "right"
    caption: Cell | None = None
    label: str | None = None
    notes: tuple[Cell, ...] = ()


TIMES = Sign(" × ", " x ")


def as_cell(value: object) -> Cell:
    return value if isinstance(value, Cell) else str(value)


def one_or_many(given: Any) -> list[Any]:
    """The items of an option that takes None, one value or several."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def as_notes(notes: object) -> tuple[Cell, ...]:
    return tuple(map(as_cell, one_or_many(notes)))


def join(separator: Cell, pieces: Iterable[Cell]) -> Phrase:
    return Phrase(tuple(part for piece in pieces for part in (separator, piece))[1:])


def merge(texts: Iterable[Cell]) -> tuple[Span, ...]:
    """One span for each run of equal headers."""
    return tuple(Span(text, len(list(run))) for text, run in groupby(texts))


def plain(cell: Cell) -> str:
    """One line of text, in which our own symbols are ASCII."""
    return _UNPRINTABLE.sub("", _BREAKS.sub(" ", str(cell)))


def rich(cell: Cell) -> str:
    """One line of text, for the formats that can show any character."""
    if isinstance(cell, Phrase):
        return "".join(map(rich, cell.parts))
    return cell.symbol if isinstance(cell, Sign) else plain(cell)
