"""The options of `read_data`: checked once, and spelled for messages."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from gfe_formula import spelling
from gfe_formula.errors import GFEError, one_of, suggest, true_or_false, whole_number


def spell(name: str, value: Any) -> str:
    """An option as it is typed in Python and on the command line."""
    if isinstance(value, bool):
        flag = f"--{name}" if value else f"--no-{name}"
    else:
        text = str(value)
        flag = f"--{name} {text if text.replace('-', '').isalnum() else repr(text)}"
    return f"{name}={value!r} ({flag})"


@dataclass
class ReadOptions:
    """What the user has settled about a file. None leaves the matter to the reader."""

    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    dayfirst: bool | None = None
    sheet: str | int | None = None
    header: int | None = None
    missing: Any = None
    utf8_first: ClassVar[bool] = False  # whether `encoding` is only for files that are not UTF-8

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise GFEError(
                    "encoding must name a text encoding, such as 'utf-8' or 'cp1252', "
                    f"but got {self.encoding!r}."
                ) from None
        if self.sep in ("\\t", "tab"):  # a tab is hard to type in a shell
            self.sep = "\t"
        if self.sep is not None and (
            not isinstance(self.sep, str) or len(self.sep) != 1 or self.sep in '"\r\n'
        ):
            raise GFEError(f"sep must be one character, such as ';', but got {self.sep!r}.")
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        if self.thousands is not None:
            one_of("thousands", self.thousands, (",", ".", " ", "'"))
            if self.thousands == self.decimal:
                raise GFEError(f"decimal and thousands must differ, but both are {self.decimal!r}.")
        if self.dayfirst is not None:
            self.dayfirst = true_or_false("dayfirst", self.dayfirst)
        if self.header is not None:
            self.header = whole_number("header, the line with the column names,", self.header)
        if self.sheet is not None and not isinstance(self.sheet, str):
            self.sheet = whole_number("sheet, if not a name,", self.sheet)
        if isinstance(self.missing, Mapping):
            self.missing = {name: _codes(codes) for name, codes in self.missing.items()}
        elif self.missing is not None:
            self.missing = _codes(self.missing)

    def allow_only(self, names: Iterable[str], kind: str) -> None:
        """Refuse an option that would have no effect on this kind of file."""
        for name, value in vars(self).items():
            if value is not None and name not in names:
                raise GFEError(f"{spell(name, value)} does not apply to {kind}. Leave it out.")

    def check_columns(self, columns: Iterable[str]) -> None:
        """Refuse missing codes for a column that the file does not have."""
        known = list(columns)
        for name in self.missing if isinstance(self.missing, dict) else ():
            if name not in known:
                raise GFEError(
                    f"missing names the column {name!r}, which is not in the file."
                    + suggest(name, known)
                )

    def missing_in(self, column: str) -> list[str]:
        """The user's missing codes for one column."""
        codes = self.missing.get(column) if isinstance(self.missing, dict) else self.missing
        return codes or []


def _codes(given: Any) -> list[str]:
    codes = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(code, str | numbers.Real) for code in codes):
        raise GFEError(
            "missing must be a word or number, a list of them, or "
            f"{spelling.either('a dict', 'a named list')} of such lists by column, "
            f"but got {given!r}."
        )
    return [str(code).strip() for code in codes]
