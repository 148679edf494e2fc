"""Text as periods: `2019Q3`, `2018S1`, `2010-11`, `Nov 2018`, `2019-07-01` and `wave 3`."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gfe_formula.data.periods.dates import read_dates
from gfe_formula.data.periods.numbers import full_years, read_numbers, read_parts
from gfe_formula.data.periods.reading import Reading

# How the months' names begin in English, Spanish, Portuguese, French, Italian and German.
_MONTHS = (
    "jan|ene|gen", "f[eé][bv]", "m[aä]r", "a[bpv]r", "ma[gyi]", "jun|juin|giu",
    "jul|juil|lug", "aug|ago|ao[uû]", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_YEAR, _JOINT = r"(?P<year>\d{4})", r"[-_/., ]*"
_MARKED = {
    4: r"[qt](?P<part>[1-4])",
    2: r"[sh](?P<part>[12])",
    12: r"m(?P<part>0?[1-9]|1[0-2])",
}
_MONTH_NAME = rf"(?P<part>(?:{'|'.join(_MONTHS)})[^\W\d]*)"


def read_text(texts: list[str], calendar: str | None) -> Reading | None:
    for per_year, part in (*_MARKED.items(), (12, _MONTH_NAME)):
        if found := _fields(texts, _YEAR + _JOINT + part, part + _JOINT + _YEAR):
            return Reading.of_parts(*_year_and_part(found), per_year)
    short = r"[-_/ ']?(?P<year>\d\d)"
    found = _fields(texts, _MARKED[4] + short, rf"(?P<part>[1-4])[qt]{short}")
    if found and calendar != "numbers":  # T318 and 3Q18
        year, quarter = _year_and_part(found)
        return replace(Reading.of_parts(full_years(year), quarter, 4), guess="quarters and years")
    if calendar != "months" and (years := _first_years(texts)) is not None:
        return Reading.of_parts(years, 1, 1)
    month = r"(?P<part>0[1-9]|1[0-2])"
    found = _fields(texts, rf"{_YEAR}[-/]{month}", rf"{month}[-/]{_YEAR}")
    if found and calendar not in ("halves", "quarters"):
        return Reading.of_parts(*_year_and_part(found), 12)
    if found := found or _fields(texts, rf"{_YEAR}[-_/. ](?P<part>\d\d?|i{{1,3}}|iv)"):
        usual = 4 if found[0]["part"].lower() in _ROMAN or "." in texts[0] else 12
        if reading := read_parts(*_year_and_part(found), usual, calendar):
            return reading
    if _fields(texts, r"\d{4}-\d\d-\d\d"):
        dates = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
        return None if dates.hasnans else read_dates(dates, calendar)
    numbers = numbered(texts)
    return None if numbers is None else read_numbers(numbers, calendar)


def numbered(texts: list[str]) -> np.ndarray | None:
    """The numbers in texts that differ only by a number at their end."""
    found = _fields(texts, r"(\D*?)(\d+(?:\.\d+)?)")
    if not found or len({match[1] for match in found}) > 1:
        return None
    return np.array([float(match[2]) for match in found])


def part_number(text: str) -> int | None:
    """Which part of the year "3", "Q3", "III" or "March" is."""
    text = text.strip().lower()
    if digits := re.fullmatch(r"\D*(\d+)\D*", text):
        return int(digits[1])
    months = (number for number, name in enumerate(_MONTHS, 1) if re.match(name, text))
    return _ROMAN.get(text) or next(months, None)


def _fields(texts: list[str], *forms: str) -> list[re.Match[str]]:
    """A match for every text, or none at all."""
    found = []
    for text in texts:
        tries = (re.fullmatch(form, text, re.IGNORECASE) for form in forms)
        if not (match := next(filter(None, tries), None)):
            return []
        found.append(match)
    return found


def _year_and_part(found: list[re.Match[str]]) -> tuple[np.ndarray, np.ndarray]:
    years = [int(match["year"]) for match in found]
    return np.array(years), np.array([part_number(match["part"]) for match in found])


def _first_years(texts: list[str]) -> np.ndarray | None:
    """Of spans such as 2009/10 and 2009-2011. A short end could be a month, so it must follow."""
    found = _fields(texts, r"[^\W\d]* ?(\d{4}) ?[-–/_] ?(\d\d|\d{4})")
    years = np.array([int(match[1]) for match in found])
    ends = [(int(match[2]), int(match[1])) for match in found]
    are_spans = all(0 < end - start < 10 or end == (start + 1) % 100 for end, start in ends)
    return years if found and are_spans else None
