"""Stata, SPSS and SAS files: their labels, missing codes and calendars."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from gfe_formula.data import value_labels
from gfe_formula.data.files.cells.dates import periods
from gfe_formula.data.files.decoding import warn_of_code_page
from gfe_formula.data.files.formats.readstat import Contents, parse
from gfe_formula.data.files.options import ReadOptions
from gfe_formula.data.files.tidy import blank_out
from gfe_formula.data.precision import as_decimals
from gfe_formula.errors import GFEError, examples, warn

_SPSS_DATE = re.compile(r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)\d")
_SAS_DATE = re.compile(r"([BE]8601DA|DATE|DDMMYY.?|MMDDYY.?|YYMMDD.?|WORDDAT.|WEEKDAT.|JULIAN)\d*")
_SPSS_TO_UNIX = 141_428 * 86_400  # seconds from 14 October 1582
_OLD_MISSING = 2.0**333  # a missing double, up to release 105 of Stata's format


def read_stata(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """A .dta file of any release."""
    if content.startswith(b"<stata_dta>") and b"</stata_dta>" not in content[-100:]:
        raise GFEError("The file is cut short. Get a complete copy.")
    # Before Stata 14 a file does not say how its text is encoded.
    unicode = bool(re.match(rb"<stata_dta><header><release>1(1[89]|2)", content))
    utf8_first = unicode or options.utf8_first
    found, assumed = parse(pyreadstat.read_dta, content, options.encoding, unicode, utf8_first)
    if content[0] in (104, 105):
        found = found._replace(frame=found.frame.replace(_OLD_MISSING, np.nan))
    return _interpret(found, assumed, options, _stata_time)


def read_spss(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """A .sav or .zsav file."""
    found = parse(pyreadstat.read_sav, content, options.encoding, True, options.utf8_first)
    return _interpret(*found, options, _spss_time)


def read_sas(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """A .sas7bdat file. Its value labels are in a catalogue of their own, which is not read."""
    found = parse(pyreadstat.read_sas7bdat, content, options.encoding, True, options.utf8_first)
    return _interpret(*found, options, _sas_time)


def read_xport(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """An .xpt file."""
    if len(content) % 80:  # it is written in records of that length, and has no count of rows
        raise GFEError("The file is cut short. Get a complete copy.")
    found = parse(pyreadstat.read_xport, content, options.encoding, False, options.utf8_first)
    return _interpret(*found, options, _sas_time)


def _interpret(
    found: Contents,
    assumed: bool,
    options: ReadOptions,
    calendar: Callable[[pd.Series, str], pd.Series | None],
) -> pd.DataFrame:
    columns, coded = {}, {}
    doubts: list[str] = []
    for name, column in found.frame.items():
        if column.dtype.kind == "O":
            column = column.mask(column == "").infer_objects()  # both programs' missing text
            if column.isna().all():
                column = column.astype("float64")
        column = blank_out(as_decimals(column), options.missing_in(name))
        style = found.formats.get(name) or ""
        dated = calendar(column.astype("float64"), style) if column.dtype.kind in "if" else None
        labels = _usable_labels(column, found.labels.get(name, {}))
        if dated is not None:
            column = dated
        elif labels:
            coded[name] = labels
            column = _apply_labels(name, column, labels, doubts)
        columns[name] = column
    frame = pd.DataFrame(columns, copy=False)
    frame.attrs["variable_labels"] = {k: v for k, v in found.titles.items() if v}
    frame.attrs[value_labels.ATTRIBUTE] = coded
    if doubts:
        warn(
            f"Some columns have labels for only part of their values, and stay numbers: "
            f"{examples(doubts)}. Use C(column) in a formula for categories."
        )
    if assumed:
        warn_of_code_page(frame)
    return frame


def _usable_labels(column: pd.Series, labels: dict[Any, str]) -> value_labels.Labels:
    """The value labels, less those of Stata's .a to .z in a column of numbers."""
    text = column.dtype.kind == "O"
    usable = {
        c: t for c, t in labels.items() if isinstance(c, str) == text and t and not pd.isna(c)
    }
    return value_labels.by_label(usable)


def _apply_labels(
    name: str, column: pd.Series, labels: value_labels.Labels, doubts: list[str]
) -> pd.Series:
    """Ordered categories if every value has a label; otherwise the codes as they are."""
    seen = set(column.dropna().unique())
    named = [label for label, code in labels.items() if code in seen]
    if all(label.strip() == value_labels.spell(labels[label]) for label in named):
        return column
    if len(named) == len(seen) and len(labels) > 1:
        return value_labels.as_categories(column, labels)
    if column.dtype.kind != "O" and len(named) > max(len(seen) / 2, 1):
        doubts.append(value_labels.describe(name, named[:1], labels))
    return column


def _stata_time(column: pd.Series, style: str) -> pd.Series | None:
    """Stata counts from 1960. Years, half-years and weeks stay its evenly spaced numbers."""
    found = re.match(r"%-?(?:t([cCdmq])|d)", style)
    if not found:
        return None
    unit = found[1] or "d"
    if unit in "qm":
        return periods(column - (40 if unit == "q" else 120), unit.upper())
    milliseconds = np.floor(column) * 86_400_000.0 if unit == "d" else column
    return _stamps(milliseconds - 3653 * 86_400_000)


def _spss_time(column: pd.Series, style: str) -> pd.Series | None:
    if not _SPSS_DATE.match(style):
        return None
    stamps = _stamps((column - _SPSS_TO_UNIX) * 1000.0)
    freq = {"QYR": "Q", "MOY": "M"}.get(style[:3])
    return stamps.dt.to_period(freq) if freq else stamps


def _sas_time(column: pd.Series, style: str) -> pd.Series | None:
    """SAS counts days, or seconds, from 1960."""
    style = style.upper().partition(".")[0]
    if re.match(r"DATETIME|DATEAMPM|[BE]8601DT", style):
        return _stamps(column * 1000.0 - 3653 * 86_400_000)
    freq = (
        "Q" if style.startswith("YYQ") else "M" if re.match(r"MONYY|YYMON|YYMM|MMYY", style) else ""
    )
    is_date = _SAS_DATE.fullmatch(style)
    if not (freq or is_date):
        return None
    stamps = _stamps((np.floor(column) - 3653) * 86_400_000.0)
    return stamps if is_date else stamps.dt.to_period(freq)


def _stamps(milliseconds: pd.Series) -> pd.Series:
    return pd.Series(np.round(milliseconds.to_numpy("float64")).astype("datetime64[ms]"))
