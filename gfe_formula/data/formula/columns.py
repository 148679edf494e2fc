"""The fit's rows and new ones in one table, and whether two sets of values are the same."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gfe_formula.data.labels import encode, is_number, locate, to_floats


def append(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The rows of both, on a fresh index, in the types of `old` as far as they serve."""
    return pd.DataFrame(
        {name: _append(old[name], new[name]) for name in old.columns},
        pd.RangeIndex(len(old) + len(new)),
    )


def _append(old: pd.Series, new: pd.Series) -> pd.Series:
    if is_number(old) != is_number(new):  # "7" is the unit 7
        labels = encode(old)[1]
        known = locate(labels, new)
        spelt = np.append(labels.to_numpy(object), np.nan)[known]
        new = pd.Series(np.where(known >= 0, spelt, new.to_numpy(object))).infer_objects()
    if isinstance(old.dtype, pd.CategoricalDtype) and old.dtype != new.dtype:
        old = old.cat.add_categories(encode(new)[1].difference(old.cat.categories, sort=False))
        new = new.astype(object).astype(old.dtype)
    return pd.concat([old, new], ignore_index=True)


def row_codes(frame: pd.DataFrame) -> np.ndarray:
    """The same number for rows that are alike, missing values included."""
    codes = np.zeros(len(frame), dtype=np.int64)
    for _, column in frame.items():
        codes = pd.factorize(codes * (len(frame) + 1) + pd.factorize(column)[0] + 1)[0]
    return codes


def is_same(before: pd.DataFrame, after: pd.DataFrame, renamed: bool = False) -> bool:
    """Up to rounding. With `renamed`, categories need only divide the rows alike."""
    if before.shape != after.shape:
        return False
    for (_, old), (_, new) in zip(before.items(), after.items(), strict=True):
        if is_number(old) and is_number(new):
            values = to_floats(old)
            rounding = 1e-9 * np.abs(values[np.isfinite(values)]).max(initial=0)
            if not np.allclose(values, to_floats(new), 1e-9, rounding, equal_nan=True):
                return False
            continue
        (codes, labels), (other_codes, other_labels) = pd.factorize(old), pd.factorize(new)
        if not np.array_equal(codes, other_codes):
            return False
        if not renamed and list(labels) != list(other_labels):
            return False
    return True
