"""The calendar behind a time column, so that lags and horizons never follow row order."""

from __future__ import annotations

import statistics
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.labels import locate
from gfe_formula.errors import GFEError, examples

WAVE = "one wave"


@dataclass(frozen=True)
class Calendar:
    """Periods in time order.

    `positions` count steps from the first period, where a step is the longest interval that
    divides every gap, and `step` names it. `years` is calendar time, or None where periods are
    mere counters.
    """

    labels: pd.Index
    positions: np.ndarray
    years: np.ndarray | None
    step: str = WAVE

    def __len__(self) -> int:
        return len(self.labels)

    def locate(self, values: pd.Series) -> np.ndarray:
        """The period of each value, or -1."""
        return locate(self.labels, values)

    def place(self, period: Any, role: str) -> int:
        """The one period that an argument names."""
        found = int(self.locate(pd.Series([period]))[0])
        if found < 0 and str(period) in (spelt := self.labels.astype(str)):
            found = spelt.get_loc(str(period))  # a date or a quarter, written as text
        if found < 0:
            raise GFEError(
                f"{role}={period!r} is not among the periods, which are "
                f"{examples(self.labels.astype(str), 20)}."
            )
        return found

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
        # A pace that the survey begins or ends with is no skip, however briefly it lasts.
        runs = [np.cumprod(each == each[:1]) for each in (gaps, gaps[::-1])]
        first, last = (run * (run.sum() > 1) > 0 for run in runs)
        on_time = np.append(False, (gaps < 2 * np.array(usual)) | first | last[::-1])
        place = np.searchsorted(survey.positions, self.positions)
        return on_time[place] & np.append(False, np.diff(place) == 1)

    def shortest_gap(self) -> int:
        return int(np.diff(self.positions).min()) if len(self) > 1 else 1

    def take(self, periods: np.ndarray | slice) -> Calendar:
        """Some of the periods, on the same step."""
        years = None if self.years is None else self.years[periods]
        return Calendar(self.labels[periods], self.positions[periods], years, self.step)

    def described(self) -> str:
        """The first few periods in their order, with their distances."""
        steps = examples(self.positions - self.positions[0], 8)
        return f"{examples(self.labels.astype(str), 8)} lie at steps {steps}, of {self.step} each"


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
