"""Users' tables of values by period, by area and period, or by unit and period."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.labels import combine, encode, locate_combined, nearest_column
from gfe_formula.data.precision import as_decimals
from gfe_formula.data.value_labels import conform
from gfe_formula.errors import GFEError


def is_table(value: Any) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame | Mapping)


def read_table(table: Any, data: pd.DataFrame, time: str, name: str) -> pd.Series:
    """A Series whose index levels are named after columns of `data`.

    Takes a dict or Series by period, a Series with named levels, a long data frame of keys and
    one value column, or a wide one with a named index and a column for each period.
    """
    if isinstance(table, pd.DataFrame):
        table = _from_frame(table, data, time, name)
    table = as_decimals(pd.Series(table))
    if table.index.nlevels > 1 and not any(table.index.names) and "^" in time:
        parts = time.split("^")  # a dict keyed by (year, quarter)
        table = table.rename_axis(parts) if len(parts) == table.index.nlevels else table
    if table.index.names == [None]:
        # Row labels such as 2015 would pass for years.
        if len(table) > limits.PERIODS or data.index.isin(table.index).all():
            raise GFEError(
                f"The values for {name} seem to be one per row of the data, not a table by "
                "period. Pass the column's name, or index the table by columns of the data."
            )
        table = table.rename_axis(time)
    for key in table.index.names:
        if key not in data.columns:
            raise GFEError(
                f"The table for {name} is keyed by {key!r}, which is not a column of the data."
                f"{nearest_column(str(key), data)}"
            )
    if not table.index.is_unique:
        raise GFEError(
            f"The table for {name} has several values for one {' and '.join(table.index.names)}, "
            f"such as {table.index[table.index.duplicated()][0]}. Add the missing key column."
        )
    table = table[table.index.to_frame().notna().all(axis=1).to_numpy()].dropna()
    # The table may name by its code what the data name by its label, or the reverse.
    keys = conform(table.index.to_frame(index=False), data)
    return table.set_axis(keys.set_index(list(keys.columns)).index)


def _from_frame(table: pd.DataFrame, data: pd.DataFrame, time: str, name: str) -> pd.Series:
    if {*map(str, table.columns)} & {*map(str, encode(data[time])[1])}:
        return table.rename_axis(columns=time).stack()
    long = table.reset_index([k for k in table.index.names if k and k not in table.columns])
    outside = [column for column in long.columns if column not in data.columns]
    value = name if name in long.columns else outside[0] if len(outside) == 1 else long.columns[-1]
    keys = [column for column in long.columns if column != value]
    if not keys and len(long.columns) == 1:
        return long[value]
    return long.drop_duplicates().set_index(keys)[value]


def look_up(table: pd.Series, keys: pd.DataFrame, name: str, needed: Any = True) -> pd.Series:
    """The table's value for each row of `keys`; a `needed` row with all its keys must have one."""
    own = [values for _, values in table.index.to_frame(index=False).items()]
    wanted = keys[list(table.index.names)].reset_index(drop=True)
    position = np.full(len(wanted), -1)
    if len(table):
        codes, labels = combine(own)
        found = locate_combined(labels, [values for _, values in wanted.items()])
        position = np.append(np.argsort(codes), -1)[found]
    lacking = (position < 0) & wanted.notna().all(axis=1).to_numpy() & needed
    if lacking.any():
        example = ", ".join(f"{key} = {values[lacking].iloc[0]}" for key, values in wanted.items())
        raise GFEError(
            f"The table for {name} has no value for {example}. It must cover every period, "
            "including those in which a unit is not surveyed."
        )
    return table.reset_index(drop=True).reindex(position).reset_index(drop=True)
