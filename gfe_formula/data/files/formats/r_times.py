"""R's date-times, which are seconds in UTC that R shows on the clock of a time zone."""

from __future__ import annotations

import time
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gfe_formula.errors import warn

_WESTMOST, _EASTMOST = -12 * 3600, 14 * 3600


def read_times(name: str, seconds: np.ndarray, zone: str | None) -> pd.DatetimeIndex:
    """In the column's own zone or, as in R where it names none, on this computer's clock."""
    seconds = np.where(np.isfinite(seconds), seconds, np.nan)
    if known := _zone(zone):
        return _stamps(seconds).tz_localize("UTC").tz_convert(known)
    # Clocks change on a quarter of an hour, so one look-up serves all the times within it.
    quarters, positions = np.unique(np.nan_to_num(seconds) // 900 * 900, return_inverse=True)
    local = seconds + np.array([_local_offset(each) for each in quarters])[positions]
    west, east = (_stamps(seconds + shift).month for shift in (_WESTMOST, _EASTMOST))
    doubtful = np.isfinite(seconds) & (west != east)
    # Times that are all at midnight here are dates that were made in this zone.
    if doubtful.any() and np.nan_to_num(local % 86_400).any():
        warn(
            f"The times in {name!r} name no known time zone, so they are read on this computer's "
            f"clock, and {_stamps(local)[doubtful][0]} may belong to another month. Set the zone "
            f'in R, as in attr(data${name}, "tzone") <- "America/Lima", and save the file again.'
        )
    return _stamps(local)


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        return None


def _stamps(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.rint(seconds * 1e6).astype("datetime64[us]"))


def _local_offset(seconds: float) -> int:
    try:
        return time.localtime(seconds).tm_gmtoff
    except (OSError, OverflowError):  # Windows has no local time before 1970
        return -time.timezone
