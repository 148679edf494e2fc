"""From a time column to its calendar."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data import limits
from gfe_formula.data.calendar import WAVE, Calendar
from gfe_formula.data.labels import encode, is_number
from gfe_formula.data.periods.dates import exact_reading, read_dates
from gfe_formula.data.periods.format1 import read_as_format1
from gfe_formula.data.periods.numbers import read_numbers
from gfe_formula.data.periods.reading import CALENDARS, PER_YEAR, Reading, name_step, on_grid
from gfe_formula.data.periods.text import read_text
from gfe_formula.data.value_labels import labels_of
from gfe_formula.errors import GFEError, examples, warn


def read_calendar(time: pd.Series, calendar: str | None = None) -> Calendar:
    """Order the values of a time column and place them on a grid; `calendar` is the user's word."""
    labels = _periods(time)
    reading = _read_labelled(labels, labels_of(time), calendar)
    if reading is not None and reading.years is not None and calendar in PER_YEAR:
        reading = reading.coarsened(PER_YEAR[calendar])
    if reading is None and calendar == "waves" and isinstance(time.dtype, pd.CategoricalDtype):
        time = time.cat.as_ordered()
    found = _place(time, labels, reading, calendar)
    if calendar == "waves":
        return replace(found, positions=np.arange(len(found)), step=WAVE)
    if reading is not None and reading.guess and calendar is None and found.step != WAVE:
        warn(
            f"The periods of {time.name!r} were read as {reading.guess}: {found.described()}. "
            f"Lags, transitions and spells follow from that. To confirm or change it, pass "
            f"calendar= one of {examples(CALENDARS, len(CALENDARS))}."
        )
    return found


def read_format1_calendar(time: pd.Series) -> Calendar:
    labels = _periods(time)
    return _place(time, labels, read_as_format1(labels), None)


def _periods(time: pd.Series) -> pd.Index:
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
    return labels.rename(name)


def _read(labels: pd.Index, calendar: str | None) -> Reading | None:
    if isinstance(labels, pd.PeriodIndex):
        return Reading(labels.asi8, exact_reading(labels.to_timestamp()).years)
    if isinstance(labels, pd.DatetimeIndex) or labels.inferred_type in ("date", "datetime"):
        return read_dates(pd.DatetimeIndex(labels).tz_localize(None), calendar)
    if is_number(labels):
        values = labels.to_numpy(dtype=np.float64 if labels.dtype.kind == "f" else np.int64)
        return read_numbers(values, calendar)
    return read_text([str(label).strip() for label in labels], calendar)


def _read_labelled(
    periods: pd.Index, labels: dict[str, object], calendar: str | None
) -> Reading | None:
    """Of a column's labels and its codes, whichever tells the time; else the one with an order."""
    other = {code: label for label, code in labels.items()} if is_number(periods) else labels
    own = _read(periods, calendar)
    if not all(period in other for period in periods):
        return own
    others = pd.Index([other[period] for period in periods])
    readings = [own, _read(others, calendar)]
    # Judged without the user's word, under which a mere counter would tell the time too.
    plain = (_read(each, None) for each in (periods, others))
    dated = [r for r, p in zip(readings, plain, strict=True) if p and p.years is not None]
    return next(filter(None, [*dated, *readings]), None)


def _place(
    time: pd.Series, labels: pd.Index, reading: Reading | None, calendar: str | None
) -> Calendar:
    # The user's own order stands against labels that only look like times.
    disagrees = reading is None or (np.any(np.diff(reading.ticks) <= 0) and not reading.guess)
    if disagrees and getattr(time.dtype, "ordered", False):
        ranks = time.dtype.categories.get_indexer(labels)
        return Calendar(labels, ranks - ranks[0], None)
    if reading is None:
        raise GFEError(
            f"Cannot put the periods of {time.name!r} in time order: {examples(labels)}. Use "
            f"numbers, dates, quarters such as 2019Q3, or {spelling.ordered()}."
        )
    order = np.argsort(reading.ticks, kind="stable")
    ticks, labels = reading.ticks[order], labels[order]
    if (same := np.flatnonzero(np.diff(ticks) == 0)).size:
        pair = examples(labels[same[0] : same[0] + 2])
        if calendar in PER_YEAR:
            raise GFEError(
                f"With calendar={calendar!r}, {pair} of {time.name!r} are the same period. Name a "
                "finer calendar, or give each period one value."
            )
        raise GFEError(
            f"{time.name!r} spells one period in two ways: {pair}. Give each period one spelling."
        )
    years = None if reading.years is None else reading.years[order]
    return Calendar(labels, on_grid(ticks), years, name_step(ticks, years))
