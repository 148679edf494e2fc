"""The one table value that feeds every renderer."""

from __future__ import annotations

import os
import re
import uuid
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, overload

import pandas as pd

from gfe_formula.errors import GFEError, examples, one_of, suggest
from gfe_formula.reporting.table import frames
from gfe_formula.reporting.table.cells import Grid, Latex, Section, as_cell, as_notes
from gfe_formula.reporting.table.formats import to_data, to_html, to_latex, to_text, to_typst

__all__ = ["Latex", "Table"]

_RENDERERS: dict[str, Callable[[Table], Any]] = {
    "text": to_text.text,
    "md": to_text.markdown,
    "tex": to_latex.latex,
    "html": to_html.styled,
    "typst": to_typst.typst,
}
_DATA_RENDERERS = {"csv": to_data.comma_separated, "df": to_data.frame}


def _word(table: Table) -> bytes:
    from gfe_formula.reporting.table.formats.to_word import word

    return word(table)


def _csv(table: Table) -> bytes:
    text = table.render("csv")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


_FILES: dict[str, Callable[[Table], str | bytes]] = {
    ".txt": lambda table: to_text.text(table) + "\n",
    ".md": to_text.markdown,
    ".tex": to_latex.latex,
    ".html": to_html.page,
    ".typ": to_typst.typst,
    ".csv": _csv,
    ".docx": _word,
}


@dataclass(frozen=True, repr=False)
class Table(Grid):
    """A table that can be shown or saved as text, Markdown, LaTeX, HTML, Typst, CSV or Word.

    Make one with `Table.from_frame`.

    Attributes
    ----------
    caption : str, Latex or None
        The title above the table.
    label : str or None
        The key for cross-references in LaTeX, Typst and HTML.
    notes : tuple
        The notes under the table.

    Examples
    --------
    >>> import pandas as pd
    >>> from gfe_formula import Table
    >>> rates = pd.DataFrame({"year": [2007, 2008], "poor": [0.424, 0.373], "n": [4120, 3987]})
    >>> Table.from_frame(rates.set_index("year"), percent=["poor"])
    =====================
    year  poor (%)      n
    ---------------------
    2007      42.4  4,120
    2008      37.3  3,987
    =====================
    """

    _source: pd.DataFrame | None = field(default=None, compare=False)  # the unrounded numbers

    def __post_init__(self) -> None:
        if isinstance(self.header, pd.DataFrame):
            raise GFEError("To make a table from a DataFrame, call Table.from_frame(frame).")
        object.__setattr__(self, "notes", as_notes(self.notes))
        if self.caption is not None:
            object.__setattr__(self, "caption", as_cell(self.caption))
        if self.label is not None and not (
            isinstance(self.label, str) and re.fullmatch(r"\w[\w:.-]*", self.label, re.ASCII)
        ):
            raise GFEError(
                "label is a key for cross-references, such as 'tab:main', made of letters, digits "
                f"and _ : . -, but got {self.label!r}. For a title, use caption."
            )
        widths = {len(row) for section in self.sections for row in section.rows}
        widths |= {self.stubs + sum(span.width for span in row) for row in self.spanners}
        if widths - {len(self.header)}:
            raise GFEError(
                f"Every row must cover the {len(self.header)} columns of the header, but rows "
                f"cover {examples(sorted(widths))}. Fill the gaps with empty strings."
            )

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame | pd.Series,
        *,
        caption: str | Latex | None = None,
        notes: str | Latex | Iterable[str | Latex] = (),
        label: str | None = None,
        digits: int | Mapping[Any, int] = 3,
        percent: bool | Hashable | Iterable[Hashable] = (),
    ) -> Table:
        """Make a table from a DataFrame or Series.

        Parameters
        ----------
        frame : DataFrame or Series
            The index names the rows, and MultiIndex columns give spanning headers. Integers
            get thousands separators, except in the index. Missing values are blank.
        caption : str or Latex, optional
            The title.
        notes : str, Latex or a list of them
            Shown under the table.
        label : str, optional
            The key for cross-references, such as ``"tab:rates"``.
        digits : int or dict
            Decimal places, for all columns or by column (3 for the rest).
        percent : list of columns, or True for every column of floats
            Shares, to be shown times 100 with one decimal unless `digits` names the column.

        Examples
        --------
        >>> import pandas as pd
        >>> from gfe_formula import Table
        >>> table = Table.from_frame(pd.DataFrame({"rmse": [0.41237]}, index=["GFE"]), digits=2)
        >>> table.render("text").splitlines()[3]
        'GFE  0.41'
        """
        if isinstance(frame, pd.Series):
            frame = frame.to_frame("value" if frame.name is None else frame.name)
        if not isinstance(frame, pd.DataFrame):
            raise GFEError(
                f"frame must be a pandas DataFrame or Series, but got {type(frame).__name__}. "
                "Convert it with pandas.DataFrame(...)."
            )
        header, spanners, rows = frames.tabulated(frame, digits, percent)
        return cls(
            header,
            (Section(rows),),
            spanners,
            stubs=frame.index.nlevels,
            caption=caption,
            label=label,
            notes=as_notes(notes),
            _source=frame.copy(),
        )

    @overload
    def render(self, type: Literal["df"]) -> pd.DataFrame: ...
    @overload
    def render(self, type: str = "text") -> str: ...
    def render(self, type: str = "text") -> str | pd.DataFrame:
        """The table in one format.

        Parameters
        ----------
        type : {"text", "md", "tex", "html", "typst", "csv", "df"}
            ``"df"`` gives a DataFrame, the others a string. For a table made from a frame,
            ``"csv"`` and ``"df"`` hold the original numbers, neither rounded nor scaled.

        Examples
        --------
        >>> import pandas as pd
        >>> from gfe_formula import Table
        >>> Table.from_frame(pd.DataFrame({"x": [0.123456]}, index=["a"])).render("csv").split()
        [',x', 'a,0.123456']
        """
        if type in ("docx", "word"):
            raise GFEError(
                "A Word table can only be written to a file: use file='table.docx' in etable, "
                "or save('table.docx') on a table."
            )
        if one_of("type", type, [*_RENDERERS, *_DATA_RENDERERS]) in _DATA_RENDERERS:
            return _DATA_RENDERERS[type](self, self._source)
        return _RENDERERS[type](self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a file, replacing an earlier one only when the new one is whole.

        Parameters
        ----------
        path : str or Path
            Its extension chooses the format: .txt, .md, .tex, .html, .typ, .csv or .docx.

        Examples
        --------
        >>> import os, tempfile
        >>> import pandas as pd
        >>> from gfe_formula import Table
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Table.from_frame(pd.DataFrame({"x": [1]})).save(f"{folder}/table.tex")
        ...     os.listdir(folder)
        ['table.tex']
        """
        if not isinstance(path, str | os.PathLike):
            raise GFEError(f"Expected a file name such as 'table.tex', but got {path!r}.")
        suffix = Path(path).suffix.lower()
        if suffix not in _FILES:
            raise GFEError(
                f"The file name must end in one of {examples(_FILES, len(_FILES))}, which chooses "
                f"the format, but got {os.fspath(path)!r}." + suggest(suffix, _FILES)
            )
        target = Path(path).expanduser().resolve()  # write through a link, not over it
        if not target.parent.is_dir():
            raise GFEError(f"The folder {str(target.parent)!r} does not exist. Create it first.")
        content = _FILES[suffix](self)
        draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            draft.replace(target)
        except OSError as error:
            raise GFEError(
                f"Cannot write {str(target)!r}: {error.strerror}. Close it if another program "
                "has it open, or choose another name."
            ) from error
        finally:
            draft.unlink(missing_ok=True)

    def __repr__(self) -> str:
        return to_text.text(self)

    def _repr_html_(self) -> str:
        return to_html.styled(self)
