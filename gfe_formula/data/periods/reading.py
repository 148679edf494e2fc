"""One way to understand a time column's values, and the grid of steps that follows from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfe_formula.data.calendar import WAVE

PER_YEAR = {"years": 1, "halves": 2, "quarters": 4, "months": 12}
CALENDARS = (*PER_YEAR, "waves", "numbers")


@dataclass(frozen=True)
class Reading:
    """Each value as a number on an even scale and, where known, in years.

    `guess` says how the values were understood, if they could have meant something else.
    """

    ticks: np.ndarray
    years: np.ndarray | None = None
    guess: str = ""

    @classmethod
    def of_parts(cls, year: np.ndarray, part: np.ndarray | int, per_year: int) -> Reading:
        """`part` counts the halves, quarters or months of the year from one."""
        ticks = np.asarray(year * per_year + part - 1, dtype=np.int64)
        return cls(ticks, ticks / per_year)

    @property
    def gaps(self) -> np.ndarray:
        """The steps from each period to the next."""
        return np.diff(on_grid(np.unique(self.ticks)))

    def coarsened(self, per_year: int) -> Reading:
        """The year, half, quarter or month in which each period begins."""
        assert self.years is not None
        ticks = np.floor(self.years * per_year + 0.01).astype(np.int64)
        return Reading(ticks, ticks / per_year)


def on_grid(ticks: np.ndarray) -> np.ndarray:
    """Rising ticks as whole steps from the first."""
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


def name_step(ticks: np.ndarray, years: np.ndarray | None) -> str:
    """The length of one step of rising ticks, in words."""
    steps = on_grid(ticks)[-1]
    if not steps:
        return WAVE
    if years is None:
        return f"{(ticks[-1] - ticks[0]) / steps:g}"
    months = 12 * (years[-1] - years[0]) / steps
    for unit, length in (("year", 12), ("half-year", 6), ("quarter", 3), ("month", 1)):
        if (count := round(months / length)) and abs(months - count * length) < 0.02:
            return f"one {unit}" if count == 1 else f"{count} {unit}s"
    days = f"{months * 365.25 / 12:.4g}"
    return "one day" if days == "1" else f"{days} days"
