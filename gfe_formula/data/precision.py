"""Single-precision numbers, in which 2.3 is 2.29999995 and so lies below a line of 2.3."""

from __future__ import annotations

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
    if column.dtype.itemsize == 8 and not _were_single(values):
        return column
    with np.errstate(invalid="ignore"):
        fractions = np.flatnonzero(values % 1 > 0)  # whole numbers are exact, and may be ids
    # Arrow prints the shortest decimal that gives the same single.
    digits = pa.array(values[fractions].astype(np.float32)).cast(pa.string())
    values = values.copy()
    values[fractions] = digits.cast(pa.float64()).to_numpy()
    return pd.Series(values, column.index, name=column.name)


def _were_single(values: np.ndarray) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        singles = values.astype(np.float32)
        if not np.array_equal(singles, values, equal_nan=True):
            return False
        # Halves and quarters fit in a single too, but leave its last bits empty.
        return bool((singles[values % 1 > 0].view(np.uint32) & 0b111111).any())
