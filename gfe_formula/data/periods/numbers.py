"""Numbers as periods: years, counters, and the codes that offices build from a year and a part."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gfe_formula.data.periods.dates import read_dates
from gfe_formula.data.periods.reading import PER_YEAR, Reading

_PARTS = {2: "half-years", 4: "quarters", 12: "months"}


def read_numbers(values: np.ndarray, calendar: str | None) -> Reading:
    if calendar == "numbers":
        return plain_reading(values)
    for read in (_fiscal_years, _year_and_part, _eight_digit_dates, _day_counts, _short_years):
        if (reading := read(values, calendar)) is not None:
            return reading
    reading = plain_reading(values)
    if calendar in PER_YEAR:
        return _counts(reading, PER_YEAR[calendar])
    gaps = np.sort(reading.gaps)
    are_years = _are_years(values) and np.all(values % 1 == 0) and np.all(gaps <= 50)
    if not are_years and len(gaps) > 1 and gaps[-1] >= min(5 * gaps[(len(gaps) - 1) // 2], 20):
        return replace(reading, guess="plain numbers")  # as 181, ..., 184, 191 would be
    return reading


def plain_reading(values: np.ndarray) -> Reading:
    are_years = values.min() >= 1500 and values.max() <= 2500
    return Reading(values, values.astype(float) if are_years else None)


def read_parts(
    year: np.ndarray, part: np.ndarray, usual: int, calendar: str | None
) -> Reading | None:
    """Parts of a year that do not say what they are. `usual` is how many such a code implies."""
    fitting = [per_year for per_year in _PARTS if part.max() <= per_year]
    if part.min() < 1 or not fitting or not _are_years(year):
        return None
    if calendar in PER_YEAR and PER_YEAR[calendar] in fitting:
        return Reading.of_parts(year, part, PER_YEAR[calendar])
    usual = max(usual, fitting[0])
    standard, tightest = (Reading.of_parts(year, part, each) for each in (usual, fitting[0]))
    if not np.array_equal(standard.gaps, tightest.gaps):
        return replace(tightest, guess=_PARTS[fitting[0]])
    # Three visits a year look like quarters of which the last is always skipped.
    lacks_the_last = set(part) == set(range(1, part.max() + 1)) and part.max() < usual
    if lacks_the_last and len(set(standard.gaps)) > 1 and part.max() > 1:
        return replace(standard, guess=_PARTS[usual])
    return standard


def full_years(short: np.ndarray) -> np.ndarray:
    """Two digits stand for 1950 to 2049."""
    return short + np.where(short < 50, 2000, 1900)


def _are_years(values: np.ndarray) -> bool:
    return bool(values.min() >= 1900 and values.max() <= 2100)


def _whole(values: np.ndarray, low: int, high: int) -> np.ndarray | None:
    fits = np.all((values >= low) & (values <= high) & (values % 1 == 0))
    return values.astype(np.int64) if fits else None


def _fiscal_years(values: np.ndarray, calendar: str | None) -> Reading | None:
    """200910 and 20092010."""
    for base in (100, 10_000):
        whole = _whole(values, 1900 * base, 2100 * base)
        if whole is not None and len(whole) > 1 and calendar != "months":
            year, following = np.divmod(whole, base)
            if np.all((year + 1) % base == following):
                return Reading.of_parts(year, 1, 1)
    return None


def _year_and_part(values: np.ndarray, calendar: str | None) -> Reading | None:
    """20184, 201812, 2018.4 and 2018.12."""
    if _are_years(values):
        for base, usual in ((10, 4), (100, 12)):
            scaled = np.rint(values * base).astype(np.int64)
            year, part = np.divmod(scaled, base)
            # The tolerance is for single precision.
            if np.abs(values - scaled / base).max() < 2e-4 and part.max() <= usual:
                return read_parts(year, part, usual, calendar)
        return None
    if (whole := _whole(values, 19_000, 210_099)) is None:
        return None
    is_long = whole >= 100_000
    year, part = np.divmod(whole, np.where(is_long, 100, 10))
    if not is_long.any() and part.max() > 4 and np.ptp(year) > len(year):
        return None  # more likely a count of days
    return read_parts(year, part, 12 if is_long.any() else 4, calendar)


def _eight_digit_dates(values: np.ndarray, calendar: str | None) -> Reading | None:
    if (whole := _whole(values, 1900_00_00, 2100_12_31)) is None:
        return None
    dates = pd.to_datetime(whole.astype(str), format="%Y%m%d", errors="coerce")
    return None if dates.hasnans else read_dates(dates, calendar)


def _day_counts(values: np.ndarray, calendar: str | None) -> Reading | None:
    """Dates that have lost their format. Excel counts days from 1900, and Stata from 1960."""
    whole = _whole(values, 7_000, 60_000)
    if whole is None or len(whole) < 2 or np.diff(np.sort(whole)).min() < 28:
        return None
    program, origin = ("Excel", "1899-12-30") if whole.min() >= 29_000 else ("Stata", "1960-01-01")
    dates = pd.to_datetime(whole, unit="D", origin=origin)
    guess = f"{program}'s numbers for dates ({whole.min()} is {dates.min():%Y-%m-%d})"
    return replace(read_dates(dates, calendar), guess=guess)


def _short_years(values: np.ndarray, calendar: str | None) -> Reading | None:
    """98, 99, 0, 1, which lie closer together across the turn of the century."""
    whole = _whole(values, 0, 99)
    if whole is None or calendar not in (None, "years", "waves"):
        return None
    years = full_years(whole)
    gap, wrapped = (np.diff(np.sort(each)).max(initial=0) for each in (whole, years))
    if gap < 30 or wrapped >= gap:
        return None
    return replace(Reading.of_parts(years, 1, 1), guess="years of two digits")


def _counts(plain: Reading, per_year: int) -> Reading:
    """What is left once the user has named the unit: 184 for 2018Q4, 2018.75, or a counter."""
    base = 100 if per_year == 12 else 10
    whole = _whole(plain.ticks, base, 100 * base - 1)
    if whole is not None and per_year > 1:
        year, part = np.divmod(whole, base)
        if part.min() >= 1 and part.max() <= per_year:
            return Reading.of_parts(full_years(year), part, per_year)
    return plain if plain.years is not None else Reading(plain.ticks, plain.ticks / per_year)
