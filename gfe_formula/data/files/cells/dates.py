"""Dates, quarters and months in text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.files.options import spell
from gfe_formula.errors import GFEError, examples, warn

_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"  # narrow, so that ids such as 1001-03 stay ids
_ZONE = r"(?: ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?))?"
_TIME = rf"(?:[ T](?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?){_ZONE})?"
_NAMES = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_NAMES.split(), 1) for length in (3, 4, 9)
}
_NAME = rf"(?P<month>{'|'.join(_MONTH_NUMBERS)})\.?"


def _patterns(*forms: str) -> list[re.Pattern[str]]:
    return [re.compile(form, re.IGNORECASE) for form in forms]


_QUARTERS = _patterns(rf"{_YEAR}[-/ ]?q(?P<part>[1-4])", rf"q(?P<part>[1-4])[-/ ]?{_YEAR}")
_MONTHS = _patterns(rf"{_YEAR}(?:-?m|-(?=\d\d))(?P<part>0?[1-9]|1[0-2])")
_DATES = _patterns(
    rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME}",
    rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}{_TIME}",
    rf"(?P<first>\d\d?)/(?P<second>\d\d?)/(?P<year>\d\d){_TIME}",
    rf"(?P<first>\d\d)\.(?P<second>\d\d)\.(?P<year>\d\d){_TIME}",
    rf"(?P<day>\d\d?)[- ]?{_NAME}[- ]?(?P<year>\d\d|\d{{4}}){_TIME}",
    rf"{_NAME} (?P<day>\d\d?),? {_YEAR}{_TIME}",
)


def periods(counts: Any, freq: str) -> pd.Series:
    """Quarters or months from their count since the start of 1970. NaN is missing."""
    counts = np.asarray(counts, dtype="float64")
    ordinals = np.floor(np.nan_to_num(counts)).astype("int64")
    return pd.Series(pd.PeriodIndex.from_ordinals(ordinals, freq=freq)).mask(np.isnan(counts))


def looks_dated(value: str) -> bool:
    """Whether one value has the shape of a date or a quarter."""
    return _fields([value], _QUARTERS + _DATES) is not None


def to_quarters(values: Sequence[Any]) -> pd.Series | None:
    """The values as quarters, or None unless all are quarters."""
    parts = _fields(values, _QUARTERS)
    if parts is None:
        return None
    return periods((parts["year"].astype(int) - 1970) * 4 + parts["part"].astype(int) - 1, "Q")


def to_months(values: Sequence[str]) -> pd.Series | None:
    """The values as months, or None unless all are months."""
    parts = _fields(values, _MONTHS)
    if parts is None:
        return None
    year, month = parts["year"].astype(int), parts["part"].astype(int)
    if ((year + 1) % 100 == month).all() and "m" not in values[0].lower():
        return None  # 2009-10 and 2010-11 are fiscal years
    return periods((year - 1970) * 12 + month - 1, "M")


def to_dates(name: str, values: Sequence[str], dayfirst: bool | None) -> pd.Series | None:
    """The values as dates, or None unless all are dates."""
    parts = _fields(values, _DATES)
    if parts is None:
        return None
    orders = (True, False) if dayfirst is None else (dayfirst,)
    readings = [_assemble(parts, order) for order in orders]
    valid = [dates for dates in readings if dates.notna().all()]
    if not valid:
        best = min(readings, key=lambda dates: dates.isna().sum())
        wrong = [value for value, bad in zip(values, best.isna(), strict=True) if bad]
        warn(
            f"Column {name!r} stays text, because these are not dates when read like the rest: "
            f"{examples(wrong)}. Correct them, set the order, as in {spell('dayfirst', True)}, "
            f"or declare them missing, as in {spell('missing', wrong[0])}."
        )
        return None
    if not valid[0].equals(valid[-1]):
        raise GFEError(
            f"Column {name!r} holds {values[int(np.argmax(valid[0] != valid[-1]))]!r}, which "
            f"could have the day or the month first. Give {spell('dayfirst', True)} or "
            f"{spell('dayfirst', False)}."
        )
    short = parts["year"].str.len() == 2
    if short.any():
        at = int(np.argmax(short))
        warn(
            f"Column {name!r} has two-digit years, taken to come last and to lie in 1969-2068: "
            f"{values[at]!r} is {valid[0][at]:%Y-%m-%d}. If that is wrong, save the years in full."
        )
    return valid[0]


def _fields(values: Sequence[Any], patterns: list[re.Pattern[str]]) -> pd.DataFrame | None:
    rows = []
    for value in values:
        tries = (pattern.fullmatch(value) for pattern in patterns)
        if not isinstance(value, str) or not (found := next(filter(None, tries), None)):
            return None
        rows.append(found.groupdict())
    return pd.DataFrame(rows, dtype=object) if rows else None


def _assemble(parts: pd.DataFrame, dayfirst: bool) -> pd.Series:
    """One reading of the fields, with NaT where it gives no date."""
    day, month = ("first", "second") if dayfirst else ("second", "first")
    stamps = []
    for row in parts.where(parts.notna(), None).to_dict("records"):
        year = int(row["year"])
        if year < 100:
            year += 1900 if year > 68 else 2000
        word = (row.get("month") or row[month]).lower()
        date = f"{year:04}-{_MONTH_NUMBERS.get(word) or int(word):02}"
        stamps.append(f"{date}-{int(row.get('day') or row[day]):02}")
    dates = pd.to_datetime(pd.Series(stamps), format="%Y-%m-%d", errors="coerce")
    if parts["time"].isna().all():
        return dates
    # The clock time as written: a shift to UTC could move an interview into another period.
    clock = pd.to_datetime(
        "2000-01-01 " + parts["time"].where(parts["time"].notna(), "00:00"),
        format="mixed",
        errors="coerce",
    )
    return dates + (clock - pd.Timestamp("2000-01-01"))
