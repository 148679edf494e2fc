"""The calendar behind a time column, so that lags and horizons never follow row order."""

from __future__ import annotations

import re
import statistics
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.labels import encode, is_number, locate
from gfe_formula.errors import GFEError, examples

_QUARTER = re.compile(r"(\d{4})[-_ ]?[QqTt]([1-4])")
_MONTH = re.compile(r"(\d{4})(?:-|-?[Mm])(0?[1-9]|1[0-2])")
_DATE = re.compile(r"\d{4}-\d{2}-\d{2}")
_NUMBERED = re.compile(r"(\D*?)(\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Calendar:
    """Periods in time order.

    `positions` count steps from the first period, where a step is the longest interval that
    divides every gap. `years` is calendar time, or None where periods are mere counters.
    """

    labels: pd.Index
    positions: np.ndarray
    years: np.ndarray | None

    def __len__(self) -> int:
        return len(self.labels)

    def locate(self, values: pd.Series) -> np.ndarray:
        """The period of each value, or -1."""
        return locate(self.labels, values)

    def earlier(self, steps: int) -> np.ndarray:
        """For each period, the one `steps` before it, or -1 if the calendar has none."""
        return pd.Index(self.positions).get_indexer(self.positions - steps)

    def pairs(self, horizon: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The start and end of every pair of periods `horizon` steps apart, or of neighbours."""
        if horizon is None and len(self) > 1:
            return np.arange(len(self) - 1), np.arange(1, len(self))
        horizon = horizon or 1
        span = int(self.positions[-1] - self.positions[0])
        start = self.earlier(min(horizon, span + 1))
        if not (end := np.flatnonzero(start >= 0)).size:
            gaps = np.unique(np.subtract.outer(self.positions, self.positions))
            fault = "beyond the window" if horizon > span else "not a gap in the calendar"
            raise GFEError(
                f"horizon={horizon} is {fault}: no two periods from {self.labels[0]} to "
                f"{self.labels[-1]} lie that many steps apart. The horizons are: "
                f"{examples(gaps[gaps > 0], 15) or 'none'}."
            )
        return start[end], end

    @property
    def is_even(self) -> bool:
        return len(set(np.diff(self.positions))) <= 1

    def follows(self, survey: Calendar) -> np.ndarray:
        """For each period, whether no wave was skipped since the one before.

        A wave was skipped if the whole `survey` has one in between, or if the gap is at least
        twice the usual one around it. So a late wave, or a lasting change of pace, skips none.
        """
        gaps = np.diff(survey.positions)
        usual = [statistics.median_low(gaps[max(k - 2, 0) : k + 3]) for k in range(len(gaps))]
        on_time = np.append(False, gaps < 2 * np.array(usual))
        place = np.searchsorted(survey.positions, self.positions)
        return on_time[place] & np.append(False, np.diff(place) == 1)

    def shortest_gap(self) -> int:
        return int(np.diff(self.positions).min()) if len(self) > 1 else 1

    def take(self, periods: np.ndarray) -> Calendar:
        """Some of the periods, on the same step."""
        years = None if self.years is None else self.years[periods]
        return Calendar(self.labels[periods], self.positions[periods], years)


def read_calendar(time: pd.Series) -> Calendar:
    """Order the values of a time column and place them on a grid."""
    codes, labels = encode(time)
    name = time.name
    cure = f"Check that time={name!r} is the survey wave; round dates to years or quarters."
    limits.enforce(len(labels), limits.PERIODS, "the number of periods", cure)
    if len(labels) > max(50, np.count_nonzero(codes >= 0) / 2):
        raise GFEError(
            f"{name!r} takes {len(labels):,} values in {len(codes):,} rows, so most periods "
            f"would hold one row. {cure}"
        )
    if len(labels) == 0:
        raise GFEError(f"No usable rows: time={name!r} is missing in every row.")

    measured = _measure(labels)
    if isinstance(time.dtype, pd.CategoricalDtype):
        # The user's order stands, unless the labels are times that contradict an accidental one.
        backwards = measured is not None and np.any(np.diff(measured[0]) <= 0)
        if time.dtype.ordered and (measured is None or backwards):
            ranks = time.dtype.categories.get_indexer(labels)
            return Calendar(labels.rename(name), ranks - ranks[0], None)
    if measured is None:
        raise GFEError(
            f"Cannot put the periods of {name!r} in time order: {examples(labels)}. Use numbers, "
            "dates, quarters such as 2019Q3, or an ordered categorical."
        )
    ticks, years = measured
    order = np.argsort(ticks, kind="stable")
    ticks, labels = ticks[order], labels[order]
    if (same := np.flatnonzero(np.diff(ticks) == 0)).size:
        raise GFEError(
            f"{name!r} spells one period in two ways: {examples(labels[same[0] : same[0] + 2])}. "
            "Give each period one spelling."
        )
    return Calendar(labels.rename(name), _on_grid(ticks), None if years is None else years[order])


def _measure(labels: pd.Index) -> tuple[np.ndarray, np.ndarray | None] | None:
    """Each label as a number on an even scale and, where known, in years."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.asi8, _measure_dates(labels.to_timestamp())[1]
    if isinstance(labels, pd.DatetimeIndex) or labels.inferred_type in ("date", "datetime"):
        return _measure_dates(pd.DatetimeIndex(labels).tz_localize(None))
    if is_number(labels):
        values = labels.to_numpy(dtype=np.float64 if labels.dtype.kind == "f" else np.int64)
        for base, per_year in ((100, 12), (10, 4)):  # codes such as 201912 and 20194
            year, part = np.divmod(values, base)
            if np.all((year >= 1900) & (year <= 2100) & np.isin(part, range(1, per_year + 1))):
                ticks = (year * per_year + part - 1).astype(np.int64)
                return ticks, ticks / per_year
        are_years = values.min() >= 1500 and values.max() <= 2500
        return values, values.astype(float) if are_years else None

    texts = [str(label).strip() for label in labels]
    for pattern, per_year in ((_QUARTER, 4), (_MONTH, 12)):
        if len(found := [m for m in map(pattern.fullmatch, texts) if m]) == len(texts):
            ticks = np.array([int(m[1]) * per_year + int(m[2]) - 1 for m in found])
            return ticks, ticks / per_year
    if all(map(_DATE.fullmatch, texts)):
        dates = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
        return None if dates.hasnans else _measure_dates(dates)
    found = [m for m in map(_NUMBERED.fullmatch, texts) if m]
    if len(found) == len(texts) and len({m[1] for m in found}) == 1:
        return _measure(pd.Index([float(m[2]) for m in found]))
    return None


def _measure_dates(dates: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Count in the coarsest unit that keeps the dates apart: months differ in length."""
    seconds = dates.as_unit("s").asi8
    shortest = np.diff(np.sort(seconds)).min(initial=10**10) / 86_400
    year, month = dates.year.to_numpy(np.int64), dates.month.to_numpy(np.int64) - 1
    for months, days in ((12, 300), (3, 75), (1, 28)):
        ticks = (year * 12 + month) // months
        years = ticks * months / 12
        # Dates 18 months apart fall in distinct years too, but are no annual series.
        drift = np.ptp(seconds / (365.25 * 86_400) - years) * 12 / months
        if shortest >= days and len(set(ticks)) == len(ticks) and drift < 0.3:
            return ticks, years
    return seconds, 1970 + seconds / (365.25 * 86_400)


def _on_grid(ticks: np.ndarray) -> np.ndarray:
    offsets = ticks - ticks[0]
    if len(ticks) == 1:
        return np.zeros(1, dtype=np.int64)
    if np.all(offsets % 1 == 0) and offsets[-1] < 2**62:
        whole = offsets.astype(np.int64)
        return whole // np.gcd.reduce(whole)
    # Fractions of a year are often rounded (2019.083), so a gap may miss its step a little.
    gaps = np.diff(offsets)
    for parts in range(1, 1_001):
        steps = gaps / gaps.min() * parts
        if np.all(np.abs(steps - np.rint(steps)) <= np.minimum(0.02 * steps, 0.15)):
            break
    return np.append(0, np.cumsum(np.rint(np.minimum(steps, 1e15)))).astype(np.int64)


@dataclass(frozen=True)
class Clock:
    """The unit and period of every row (-1 where missing), for looking up other periods."""

    unit: np.ndarray
    period: np.ndarray
    calendar: Calendar

    def keys(self, period: np.ndarray | None = None) -> np.ndarray:
        """One integer per unit and period, or -1."""
        period = self.period if period is None else period
        return np.where((self.unit < 0) | (period < 0), -1, self.unit * len(self.calendar) + period)

    def earlier(self, steps: int) -> np.ndarray:
        """For each row, the same unit's row `steps` earlier, or -1."""
        keys = self.keys()
        rows = np.flatnonzero(keys >= 0)
        known = pd.Index(keys[rows])
        if not known.is_unique:
            raise GFEError("Lags need one row per unit and period. Remove the repeated rows.")
        wanted = self.keys(np.append(self.calendar.earlier(steps), -1)[self.period])
        return np.append(rows, -1)[known.get_indexer(wanted)]
