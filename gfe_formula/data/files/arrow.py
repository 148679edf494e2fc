"""Arrow tables and Arrow-backed columns as ordinary pandas types."""

from __future__ import annotations

from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import types

from gfe_formula.data.files.layout import check_names
from gfe_formula.errors import GFEError


def from_arrow(table: Any) -> pd.DataFrame:
    """A table as a frame. An index that pandas stored in it becomes columns, if it has names."""
    check_names(table.schema.names)
    columns = {}
    for name in table.schema.names:
        try:
            columns[name] = _plain(table[name])
        except (pa.ArrowException, ValueError) as error:
            raise GFEError(f"Column {name!r} has no counterpart in pandas: {error}") from error
    for level in (table.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(level, str):
            if level.startswith("__index_level_"):
                columns.pop(level, None)
        elif level["name"] is not None:  # an evenly spaced index is stored as its two ends
            labels = range(level["start"], level["stop"], level["step"])
            if len(labels) == table.num_rows:
                columns.setdefault(level["name"], pd.Series(labels))
    return pd.DataFrame(columns, copy=False)


def plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Replace, in place, the columns that are Arrow-backed or hold decimal or date objects."""
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype):
            frame.isetitem(position, _plain(pa.array(frame.iloc[:, position].array)).array)
        elif pd.api.types.is_object_dtype(dtype):
            column = frame.iloc[:, position]
            kind = pd.api.types.infer_dtype(column)
            if kind == "date":
                frame.isetitem(position, _from_dates(column).array)
            elif kind == "decimal":
                frame.isetitem(position, _from_decimals(column).array)
    return frame


def _plain(column: Any) -> pd.Series:
    kind = column.type
    if isinstance(kind, pa.ExtensionType) and kind.extension_name.startswith("pandas."):
        return pd.Series(kind.to_pandas_dtype().__from_arrow__(column), copy=True)
    if types.is_dictionary(kind):
        return _categorical(column)
    if types.is_decimal(kind):
        return _from_decimals(column.to_pandas())
    if types.is_string_view(kind):
        column = column.cast(pa.large_string())
    if column.null_count and types.is_integer(kind):
        whole = pd.UInt64Dtype() if types.is_uint64(kind) else pd.Int64Dtype()
        return pd.Series(whole.__from_arrow__(column), copy=True)
    if column.null_count and types.is_boolean(kind):
        return pd.Series(pd.BooleanDtype().__from_arrow__(column))
    # Arrow may lend the memory of the caller's NumPy array.
    return column.to_pandas(date_as_object=False).copy()


def _categorical(column: Any) -> pd.Series:
    """Decode a dictionary, which unlike pandas categories may hold nulls and repeats."""
    whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    recode, levels = pd.factorize(_plain(whole.dictionary))
    codes = whole.indices.cast(pa.int64()).fill_null(-1).to_numpy()
    codes = pd.api.extensions.take(recode, codes, allow_fill=True, fill_value=-1)
    return pd.Series(pd.Categorical.from_codes(codes, levels, ordered=column.type.ordered))


def _from_dates(column: pd.Series) -> pd.Series:
    try:
        return pd.to_datetime(column)
    except ValueError:  # mixed time zones, or years that pandas cannot hold
        return column


def _from_decimals(column: pd.Series) -> pd.Series:
    """Floats, unless the values are ids with more digits than a float keeps."""
    present = column.dropna()
    floats = column.where(column.notna(), float("nan")).astype("float64")
    if floats.abs().max() >= 2**53 and all(v.is_finite() and v == int(v) for v in present):
        digits = [None if pd.isna(value) else str(int(value)) for value in column]
        if floats.abs().max() < 2**63:
            return pd.Series([d if d is None else int(d) for d in digits], dtype="Int64")
        return pd.Series(digits)
    return floats
