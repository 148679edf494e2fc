"""Dates as periods. Months differ in length, so days are counted only as a last resort."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gfe_formula.data.periods.reading import PER_YEAR, Reading

_DAY, _YEAR = 86_400, 365.25 * 86_400


def read_dates(dates: pd.DatetimeIndex, calendar: str | None) -> Reading:
    months = Reading.of_parts(dates.year.to_numpy(np.int64), dates.month.to_numpy(np.int64), 12)
    if calendar in PER_YEAR:
        return months.coarsened(PER_YEAR[calendar])
    exact = exact_reading(dates)
    seconds = dates.as_unit("s").asi8
    is_annual = np.all(exact.years == exact.ticks)
    if is_annual or len(exact.gaps) < 2 or exact.gaps.min() == 1:
        return exact
    # No period is one step after another, so no lag would exist. Fieldwork dates do that.
    elapsed = (seconds - seconds.min()) / _YEAR * 12
    rounded = Reading(np.rint(elapsed), 1970 + seconds.min() / _YEAR + np.rint(elapsed) / 12)
    is_near = np.abs(elapsed - rounded.ticks).max() < 0.2
    if is_near and len(rounded.gaps) == len(exact.gaps) and rounded.gaps.min() == 1:
        return rounded
    for name, per_year in PER_YEAR.items():
        coarse = months.coarsened(per_year)
        if len(coarse.gaps) == len(exact.gaps):
            return replace(coarse, guess=f"the {name} in which its uneven dates fall")
    return replace(exact, guess="uneven dates")


def exact_reading(dates: pd.DatetimeIndex) -> Reading:
    """Count in the coarsest unit in which the dates keep their distances."""
    seconds = dates.as_unit("s").asi8
    shortest = np.diff(np.sort(seconds)).min(initial=10**10) / _DAY
    year, month = dates.year.to_numpy(np.int64), dates.month.to_numpy(np.int64) - 1
    for months, days in ((12, 300), (3, 75), (1, 28)):
        ticks = (year * 12 + month) // months
        years = ticks * months / 12
        # Dates 18 months apart fall in distinct years too, but are no annual series.
        drift = np.ptp(seconds / _YEAR - years) * 12 / months
        if shortest >= days and len(set(ticks)) == len(ticks) and drift < 0.3:
            return Reading(ticks, years)
    return Reading(seconds, 1970 + seconds / _YEAR)
