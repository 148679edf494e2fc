"""pandas' objects as plain arrays and lists, so that a stored fit opens under any pandas.

A packed object is a dict whose `_KIND` says how to read its other keys. These are part of the
stored format: add kinds, but never change one.
"""

from __future__ import annotations

import datetime
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import pyarrow as pa

_KIND = "packed as"
_MASKED: dict[str, Any] = {
    **dict.fromkeys("iu", pd.arrays.IntegerArray),
    "f": pd.arrays.FloatingArray,
    "b": pd.arrays.BooleanArray,
}
_TABLES = (pd.DataFrame, pd.Series, pd.Index, pd.api.extensions.ExtensionArray)
_HAS_STR = isinstance(pd.Series(["a"]).dtype, pd.StringDtype)  # from pandas 3; else text is object


class Packer(cloudpickle.Pickler):
    """Packs tables wherever they lie, as in a function's variables. Load them with `unpack`."""

    def persistent_id(self, value: Any) -> Any:
        packed = pack(value) if isinstance(value, _TABLES) else None
        return packed if isinstance(packed, dict) else None


def pack(value: Any) -> Any:
    """Looks into dicts. What is not pandas' own stays as it is."""
    if type(value) is dict:
        return {key: pack(each) for key, each in value.items()}
    if isinstance(value, pd.DataFrame | pd.Series):
        common = {"index": pack(value.index), "attrs": pack(value.attrs)}
        if isinstance(value, pd.Series):
            return {_KIND: "series", "values": _values(value), "name": value.name, **common}
        columns = [_values(each) for _, each in value.items()]
        return {_KIND: "frame", "values": columns, "columns": pack(value.columns), **common}
    if isinstance(value, pd.RangeIndex):
        return {_KIND: "range", "ends": (value.start, value.stop, value.step), "name": value.name}
    if isinstance(value, pd.Index):
        levels = [_values(value.get_level_values(k)) for k in range(value.nlevels)]
        kind = "levels" if isinstance(value, pd.MultiIndex) else "index"
        return {_KIND: kind, "values": levels, "names": list(value.names)}
    return _array(value) if isinstance(value, _TABLES) else value


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else _array(column.array)


def _array(array: Any) -> Any:
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        parts = {"codes": np.array(array.codes), "categories": pack(dtype.categories)}
        return {_KIND: "categorical", "ordered": dtype.ordered, **parts}
    if isinstance(dtype, pd.StringDtype):
        codes, words = array.factorize()
        parts = {"codes": codes.astype(np.int32), "words": list(words)}
        return {_KIND: "text", "nullable": dtype.na_value is pd.NA, **parts}
    if type(array) in _MASKED.values():
        filled = array.to_numpy(dtype.numpy_dtype, na_value=0)
        return {_KIND: "masked", "values": filled, "blank": array.isna()}
    if isinstance(dtype, pd.DatetimeTZDtype):
        zone = dtype.tz if isinstance(dtype.tz, datetime.timezone) else str(dtype.tz)
        return {_KIND: "zoned", "utc": array.tz_convert(None).to_numpy(), "zone": zone}
    if isinstance(dtype, pd.PeriodDtype):
        return {_KIND: "periods", "ordinals": np.array(array.asi8), "every": array.freqstr}
    if isinstance(dtype, pd.IntervalDtype):
        ends = {"left": pack(array.left), "right": pack(array.right)}
        return {_KIND: "intervals", "closed": array.closed, **ends}
    if isinstance(dtype, pd.ArrowDtype):
        return {_KIND: "arrow", "values": pa.array(array)}
    return array  # another library's kind, which pickles itself


def unpack(value: Any) -> Any:
    if type(value) is not dict:
        return value
    own = {key: unpack(each) for key, each in value.items()}
    match own.get(_KIND):
        case "frame" | "series":
            return _table(own)
        case "range":
            return pd.RangeIndex(*own["ends"], name=own["name"])
        case "index":
            return pd.Index(_column(own["values"][0]), name=own["names"][0])
        case "levels":
            return pd.MultiIndex.from_arrays(list(map(_column, own["values"])), names=own["names"])
        case "categorical":
            return pd.Categorical.from_codes(own["codes"], own["categories"], own["ordered"])
        case "text":
            words = np.array([*own["words"], np.nan], dtype=object)[own["codes"]]
            if own["nullable"] or _HAS_STR:
                return pd.array(words, dtype="string" if own["nullable"] else "str")
            return words
        case "masked":
            return _MASKED[own["values"].dtype.kind](own["values"], own["blank"])
        case "zoned":
            return pd.DatetimeIndex(own["utc"], tz="UTC").tz_convert(own["zone"]).array
        case "periods":
            return pd.arrays.PeriodArray(own["ordinals"], dtype=pd.PeriodDtype(own["every"]))
        case "intervals":
            return pd.arrays.IntervalArray.from_arrays(own["left"], own["right"], own["closed"])
        case "arrow":
            return pd.arrays.ArrowExtensionArray(own["values"])
    return own


def _column(packed: Any) -> pd.Series:
    """With its own type, where pandas would guess another."""
    values = unpack(packed)
    return pd.Series(values, dtype=values.dtype, copy=False)


def _table(own: dict[str, Any]) -> pd.DataFrame | pd.Series:
    table: pd.DataFrame | pd.Series
    if own[_KIND] == "series":
        table = _column(own["values"]).rename(own["name"])
    else:
        columns = dict(enumerate(map(_column, own["values"])))
        table = pd.DataFrame(columns, pd.RangeIndex(len(own["index"])), copy=False)
        table.columns = own["columns"]
    table.index, table.attrs = own["index"], own["attrs"]
    return table
