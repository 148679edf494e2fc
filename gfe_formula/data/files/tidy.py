"""The last steps, which are the same for every kind of file."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.files.cells.dates import to_quarters
from gfe_formula.data.files.options import ReadOptions, spell
from gfe_formula.data.precision import as_decimals
from gfe_formula.data.value_labels import warn_of_far_codes
from gfe_formula.errors import GFEError


def tidy(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Apply the user's missing codes, widen small numbers and recognise quarters."""
    if frame.empty:
        raise GFEError("The file has no rows of data.")
    options.check_columns(frame.columns)
    columns = {
        name: _quarters(blank_out(_widen(as_decimals(column)), options.missing_in(name)))
        for name, column in pd.DataFrame(frame, copy=False).items()  # without its attributes
    }
    result = pd.DataFrame(columns)
    result.attrs = {"variable_labels": {}, **frame.attrs}
    declared = f"missing={{'column': [99]}} or {spell('missing', 99)}"
    cure = f"declare them, as in {spelling.either(declared, 'missing = list(column = 99)')}"
    warn_of_far_codes(result, result.columns, cure)
    return result


def blank_out(column: pd.Series, codes: Sequence[str]) -> pd.Series:
    """Make the given codes missing. Numbers match by value, so -99 also finds -99.0."""
    if not codes:
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_categories([c for c in column.cat.categories if str(c) in codes])
    if column.dtype.kind not in "iuf":
        text = pd.api.types.is_string_dtype(column.dtype)
        return column.mask(column.isin(codes)) if text else column
    numbers = []
    for code in codes:
        with contextlib.suppress(ValueError):
            numbers.append(float(code))
    hit = column.isin(numbers)
    if hit.any() and column.dtype == "int64" and column.abs().max() >= 2**53:
        column = column.astype("Int64")  # as floats, long ids would lose digits
    return column.mask(hit)


def _widen(column: pd.Series) -> pd.Series:
    """In 8 bits, 12 times a household size overflows."""
    kind = column.dtype.kind
    if kind not in "iu" or column.dtype.itemsize == 8:
        return column
    return column.astype("Int64" if column.hasnans else "int64")


def _quarters(column: pd.Series) -> pd.Series:
    if not pd.api.types.is_string_dtype(column.dtype):
        return column
    present = column.dropna()
    if to_quarters(present.iloc[:1].tolist()) is None:
        return column
    codes, values = pd.factorize(column)
    quarters = to_quarters(values.tolist())
    return column if quarters is None else pd.Series(quarters.array.take(codes, allow_fill=True))
