"""Single-precision numbers, in which 2.3 is 2.29999995 and so lies below a line of 2.3."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gfe_formula.data.labels import to_floats


def as_decimals(column: pd.Series) -> pd.Series:
    """Doubles with the digits that the program which saved the singles would print.

    Readers often widen singles before we see them, so they are also recognised by their values.
    Any other column comes back as it is.
    """
    if column.dtype.kind != "f":
        return column
    values = to_floats(column)
    with np.errstate(over="ignore", invalid="ignore"):
        singles = values.astype(np.float32)
        # Whole numbers are exact, and may be ids.
        chosen = (singles == values) & (np.floor(values) < values)
        if column.dtype.itemsize == 8:
            # Halves and quarters fit in a single too, but have few places or leave bits empty.
            telltale = chosen & (singles.view(np.uint32) & 0xFF > 0)
            telltale[telltale] = values[telltale] * 16 % 1 > 0
            if not telltale.any():
                return column
            if not np.array_equal(singles, values, equal_nan=True):  # waves of both kinds
                chosen = telltale
    values = values.copy()
    # Arrow prints the shortest decimal that gives the same single.
    values[chosen] = pa.array(singles[chosen]).cast(pa.string()).cast(pa.float64()).to_numpy()
    return pd.Series(values, column.index, name=column.name)


def as_decimal(value: Any) -> Any:
    """The same for a line or a cutoff, which may have been taken from such a column."""
    if isinstance(value, float | np.floating):
        return as_decimals(pd.Series([value])).item()
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind == "f":
        return as_decimals(pd.Series(value)).to_numpy()
    return as_decimals(value) if isinstance(value, pd.Series) else value
