"""What a Stata, SPSS or SAS file holds, with its text decoded and its codes untouched.

Asked for an encoding, ReadStat applies it to the whole file and drops a last letter that does not
fit, such as that of "Perú". So we ask for Latin-1, which keeps every byte, and decode those.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
import pyreadstat

from gfe_formula.compat.pandas import read_stata_codes
from gfe_formula.data.files.damage import parsing
from gfe_formula.data.files.decoding import decode_each
from gfe_formula.errors import GFEError

Reader = Callable[..., Any]

_OLD_STATA = re.compile(rb"<stata_dta><header><release>117|[\x68-\x73][\x01\x02]\x01")


class Contents(NamedTuple):
    """The values and, by column, the display format, the variable label and the value labels."""

    frame: pd.DataFrame
    formats: dict[str, str]
    titles: dict[str, str]
    labels: dict[str, dict[Any, str]]


class _UnreadableText(GFEError):
    pass


def parse(
    reader: Reader, content: bytes, encoding: str | None, declared: bool, utf8_first: bool
) -> tuple[Contents, bool]:
    """The contents, and whether a code page had to be assumed. `declared` files name their own."""
    if declared and not encoding:
        try:
            return _read(reader, content, None), False
        except _UnreadableText:
            pass
    try:
        found = _read(reader, content, "iso-8859-1")
    except _UnreadableText:
        if not _OLD_STATA.match(content):
            raise
        # ReadStat takes long strings for UTF-8, whatever it is told.
        with parsing():
            found = Contents(*read_stata_codes(content))
    return _decoded(found, encoding, utf8_first)


def _read(reader: Reader, content: bytes, encoding: str | None) -> Contents:
    with warnings.catch_warnings(), parsing():
        warnings.filterwarnings("error", message=".*duplicated.*")
        try:
            frame, meta = reader(
                io.BytesIO(content), encoding=encoding, disable_datetime_conversion=True
            )
        except UserWarning as error:
            twin = str(error).partition(",")[0]
            raise GFEError(f"Names must differ, but {twin}. Rename one of them.") from None
        except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
            if not re.search("decode|convert|character set", str(error)):
                raise
            raise _UnreadableText(
                f"Some of its text is not in the encoding that it declares ({error}). Convert "
                "the text to UTF-8 in the program that wrote the file."
            ) from error
    if encoding and reader is pyreadstat.read_dta:
        for name, width in meta.variable_storage_width.items():
            if width == 0 and frame[name].dtype.kind == "O":  # a long string, already decoded
                frame[name] = frame[name].str.encode("utf-8").str.decode("latin-1")
    titles = {name: title for name, title in meta.column_names_to_labels.items() if title}
    return Contents(frame, meta.original_variable_types, titles, meta.variable_value_labels)


def _decoded(found: Contents, encoding: str | None, utf8_first: bool) -> tuple[Contents, bool]:
    # Whole numbers with a blank among them also come as objects.
    frame = found.frame.infer_objects()
    values = {name: column.unique() for name, column in frame.items() if column.dtype.kind == "O"}
    lists = [frame.columns, found.titles.values(), *values.values()]
    lists += [[*labels, *labels.values()] for labels in found.labels.values()]
    raw = {text for each in lists for text in each if isinstance(text, str) and not text.isascii()}
    texts, assumed = decode_each({text.encode("latin-1") for text in raw}, encoding, utf8_first)
    spelling = {key.decode("latin-1"): text for key, text in texts.items()}

    def mend(value: Any) -> Any:
        if isinstance(value, dict):
            return {mend(key): mend(each) for key, each in value.items()}
        return spelling.get(value, value)

    for name, distinct in values.items():
        if not raw.isdisjoint(distinct):
            frame[name] = frame[name].map(mend)
    return Contents(frame.rename(columns=mend), *map(mend, found[1:])), assumed
