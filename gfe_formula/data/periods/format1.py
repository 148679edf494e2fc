"""How a time column was read when a fit was stored in format 1, which holds no calendar.

Such a fit must reopen with the lags that it was fitted with, so these rules never change.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from gfe_formula.data.labels import is_number
from gfe_formula.data.periods.dates import exact_reading
from gfe_formula.data.periods.numbers import plain_reading
from gfe_formula.data.periods.reading import Reading
from gfe_formula.data.periods.text import numbered

_PARTS = {4: r"(\d{4})[-_ ]?[QqTt]([1-4])", 12: r"(\d{4})(?:-|-?[Mm])(0?[1-9]|1[0-2])"}


def read_as_format1(labels: pd.Index) -> Reading | None:
    if isinstance(labels, pd.PeriodIndex):
        return Reading(labels.asi8, exact_reading(labels.to_timestamp()).years)
    if isinstance(labels, pd.DatetimeIndex) or labels.inferred_type in ("date", "datetime"):
        return exact_reading(pd.DatetimeIndex(labels).tz_localize(None))
    if is_number(labels):
        values = labels.to_numpy(dtype=np.float64 if labels.dtype.kind == "f" else np.int64)
        for base, per_year in ((100, 12), (10, 4)):
            year, part = np.divmod(values, base)
            if np.all((year >= 1900) & (year <= 2100) & np.isin(part, range(1, per_year + 1))):
                return Reading.of_parts(year, part, per_year)
        return plain_reading(values)
    texts = [str(label).strip() for label in labels]
    for per_year, form in _PARTS.items():
        found = [match.groups() for text in texts if (match := re.fullmatch(form, text))]
        if len(found) == len(texts):
            year, part = np.array(found, dtype=np.int64).T
            return Reading.of_parts(year, part, per_year)
    if all(re.fullmatch(r"\d{4}-\d\d-\d\d", text) for text in texts):
        dates = pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
        return None if dates.hasnans else exact_reading(dates)
    numbers = numbered(texts)
    return None if numbers is None else read_as_format1(pd.Index(numbers))
