"""The columns that tell the unit and the period of a row.

Several columns are joined into one, named as in `year^quarter`, so that the rest of the package
knows only one of each. Results that list units are given the user's own columns again.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data import labels
from gfe_formula.data.calendar import Calendar, Clock
from gfe_formula.data.frames import as_frame
from gfe_formula.data.periods.column import read_calendar
from gfe_formula.data.periods.reading import CALENDARS
from gfe_formula.data.periods.text import part_number
from gfe_formula.data.suffixes import about_wide
from gfe_formula.data.value_labels import labelled, numbers_behind
from gfe_formula.errors import GFEError, one_of, warn

# For each part of a year: how many there are, how it is written, and how its column is named.
_PARTS = {
    "halves": (2, "{}S{}", r"half|semest|^sem$|halb"),
    "quarters": (4, "{}Q{}", r"quart|qtr|(?<![cq]ua)trim|^q$"),
    "months": (12, "{}M{:02}", r"month|monat|^m[eê]se?$|mois|^m$"),
}


@dataclass(frozen=True)
class Keys:
    """`calendar` is the user's word for how to read the periods."""

    id_columns: tuple[str, ...]
    time_columns: tuple[str, ...]
    calendar: str | None = None

    @classmethod
    def of(cls, id: Any, time: Any, calendar: Any = None) -> Keys:
        keys = cls(column_names("id", id), column_names("time", time), calendar)
        if calendar is not None:
            one_of("calendar", calendar, CALENDARS)
        if set(keys.time_columns) <= set(keys.id_columns):
            raise GFEError(
                f"id and time are both {keys.time!r}. Name the unit's column and the period's."
            )
        return keys

    @property
    def id(self) -> str:
        return "^".join(self.id_columns)

    @property
    def time(self) -> str:
        return "^".join(self.time_columns)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.id_columns, *self.time_columns)))

    def read(self, data: Any, like: pd.DataFrame | None = None) -> pd.DataFrame:
        """The user's data as a frame of our own, with the joined columns."""
        return self.join(as_frame(data, self.columns), like)

    def join(self, data: pd.DataFrame, like: pd.DataFrame | None = None) -> pd.DataFrame:
        """Add the joined columns. A unit or period that is also in `like` has its value there."""
        for name in self.time_columns:
            if name not in data.columns and (wide := about_wide(data.columns)):
                raise GFEError(f"time={name!r} is not a column of the data.{wide}")
        for role, names in (("id", self.id_columns), ("time", self.time_columns)):
            for name in names:
                labels.column(data, name, role)
            if len(names) > 1:
                data = data.assign(**{"^".join(names): self._joined(data, role, names, like)})
        return data

    def _joined(
        self, data: pd.DataFrame, role: str, names: tuple[str, ...], like: pd.DataFrame | None
    ) -> pd.Categorical:
        codes, first = _combinations(data, names)
        parts = [labelled(data, name).iloc[first] for name in names]
        texts = _spell_periods(parts, self.calendar) if role == "time" and like is None else None
        is_ordered = role == "time" and texts is None  # otherwise the calendar finds the order
        texts = _spell(parts) if texts is None else texts
        if like is not None:
            known = like.iloc[_combinations(like, names)[1]]
            places, found = labels.combine([known[name] for name in names])
            own = known["^".join(names)].to_numpy(object)[np.argsort(places)]
            rows = labels.locate_combined(found, parts)
            texts = np.where(rows >= 0, own[rows], "(" + texts + ")")
        recode, levels = pd.factorize(texts)
        return pd.Categorical.from_codes(np.append(recode, -1)[codes], levels, is_ordered)

    def split(self, table: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
        """A table that begins with joined columns, with the columns of `data` in their place."""
        parts = {}
        for names in (self.id_columns, self.time_columns):
            key = "^".join(names)
            if len(names) > 1 and key in table:
                known = data[[*names, key]].dropna().drop_duplicates(key)
                rows = pd.Index(known[key].to_numpy(object)).get_indexer(table[key])
                parts.update({name: known[name].array.take(rows) for name in names})
            elif key in table:
                parts[key] = table[key].array
        rest = table.drop(columns=[self.id, self.time], errors="ignore")
        return pd.concat([pd.DataFrame(parts, table.index), rest], axis="columns")

    def unit_index(self, units: pd.Index, data: pd.DataFrame) -> pd.Index:
        """Units as the user knows them, with a level for each column of the id."""
        if len(self.id_columns) == 1:
            return units
        return pd.MultiIndex.from_frame(self.split(units.to_frame(index=False), data))


def column_names(role: str, value: Any) -> tuple[str, ...]:
    names = tuple(value) if isinstance(value, list | tuple | pd.Index) else (value,)
    if not names or not all(isinstance(name, str) for name in names):
        shown = type(value).__name__ if isinstance(value, pd.Series) else repr(value)[:60]
        raise GFEError(f"{role} must name a column, such as 'x', or list several, but got {shown}.")
    return tuple(dict.fromkeys(names))


def _combinations(data: pd.DataFrame, names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """A sorted code for each row, -1 if any part is missing, and the first row of each code."""
    columns = [data[name] for name in names]
    rows = np.flatnonzero(np.all([labels.encode(each)[0] >= 0 for each in columns], axis=0))
    codes = np.full(len(data), -1)
    codes[rows] = labels.combine([each.iloc[rows] for each in columns])[0]
    return codes, rows[np.unique(codes[rows], return_index=True)[1]]


def _texts(part: pd.Series) -> np.ndarray:
    codes, found = labels.encode(part)
    return found.astype(str).to_numpy(object)[codes]


def _spell(parts: list[pd.Series]) -> np.ndarray:
    # Escaped, so that ("1_2", "3") and ("1", "2_3") stay apart.
    rows = zip(*map(_texts, parts), strict=True)
    escaped = ("_".join(t.replace("\\", r"\\").replace("_", r"\_") for t in row) for row in rows)
    return np.array(list(escaped), dtype=object)


def _spell_periods(parts: list[pd.Series], calendar: str | None) -> np.ndarray | None:
    """A year and its part as text that the calendar can read; None for any other columns."""
    numbers = [_period_numbers(part) for part in parts]
    years = [k for k, n in enumerate(numbers) if n and min(n) >= 1900 and max(n) <= 2100]
    if len(years) == 1 and all(numbers) and len(parts) <= 3:
        year, name = numbers.pop(years[0]), str(parts[1 if years[0] == 0 else 0].name)
        if len(numbers) == 1 and (form := _form(name, year, numbers[0], calendar)):
            return np.array(list(map(form.format, year, numbers[0])), dtype=object)
        if years == [0] and len(numbers) == 2 and re.search(_PARTS["months"][2], name, re.I):
            return np.array(list(map("{}-{:02}-{:02}".format, year, *numbers)), dtype=object)
    for part in parts:
        if not (labels.is_number(part) or getattr(part.dtype, "ordered", False)):
            own = read_calendar(part, "waves").labels
            if not own.equals(labels.encode(part)[1]):
                raise GFEError(
                    f"The values of {part.name!r} do not sort in time order. Convert them to "
                    f"numbers or to {spelling.ordered()}."
                )
    if calendar is None and len(parts[0]):
        warn(
            f"The columns {', '.join(repr(part.name) for part in parts)} are not a year and its "
            "part, so their combinations count as consecutive waves, sorted by the first column "
            'and then by the next. Pass calendar="waves" to confirm that.'
        )
    return None


def _period_numbers(part: pd.Series) -> list[int]:
    """A whole number for each value, from its text or else its code; none if any lacks one."""
    found = [part_number(text) for text in _texts(part)]
    if None in found and (codes := numbers_behind(part)) is not None:
        return [int(code) for code in codes]
    return [] if None in found else [number for number in found if number is not None]


def _form(name: str, year: list[int], part: list[int], calendar: str | None) -> str | None:
    """How to write a year with its part; None if the column seems to count something else."""
    fitting = {
        word: each for word, each in _PARTS.items() if min(part) >= 1 and max(part) <= each[0]
    }
    if calendar in fitting:
        return fitting[calendar][1]
    for _, form, names in fitting.values():
        if re.search(names, name, re.IGNORECASE):
            return form
    in_order = [number for _, number in sorted(zip(year, part, strict=True))]
    if len(set(year)) > 1 and in_order == sorted(set(part)):  # waves, numbered across the years
        return None
    if "quarters" in fitting:
        return "{}.{}"  # the calendar makes its guess, and says so
    return _PARTS["months"][1] if max(part) == 12 and fitting else None


def read_clock(
    data: pd.DataFrame, keys: Keys, calendar: Calendar | None = None
) -> tuple[Clock, pd.Index]:
    """Place every row by unit and period, refusing repeats; also returns the unit labels."""
    if len(data) == 0:
        raise GFEError("No usable rows: the data frame is empty.")
    times = labelled(data, keys.time)
    calendar = read_calendar(times, keys.calendar) if calendar is None else calendar
    unit, units = labels.encode(data[keys.id])
    clock = Clock(unit, calendar.locate(times), calendar)
    cells = clock.keys()
    cells = cells[cells >= 0]
    if (cells[1:] < cells[:-1]).any():
        cells.sort()
    if (repeated := np.unique(cells[1:][cells[1:] == cells[:-1]])).size:
        pairs = (
            f"{keys.id}={units[cell // len(calendar)]} in {calendar.labels[cell % len(calendar)]}"
            for cell in repeated[:3]
        )
        raise GFEError(
            f"Each unit may appear once per period, but {repeated.size:,} ({keys.id}, {keys.time}) "
            f"pairs are repeated, such as {'; '.join(pairs)}. Remove any duplicates. If households "
            "split, add the column that tells the new households apart to id, which can list "
            "several columns, or keep only the household of the original head."
        )
    return clock, units.rename(keys.id)
