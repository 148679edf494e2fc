"""Whatever the caller passes as `data`, as a pandas frame of our own."""

from __future__ import annotations

import copy
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gfe_formula.data.files import read_data
from gfe_formula.data.files.layout import check_names
from gfe_formula.errors import GFEError, examples

_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


def as_frame(data: Any, index_columns: Sequence[str] = ()) -> pd.DataFrame:
    """Turn a path or a table into a pandas frame that is independent of the caller's.

    Parameters
    ----------
    data : path, pandas or polars frame, pyarrow table, or dict of columns
        The table. A pandas frame keeps its index and its ``attrs``.
    index_columns : sequence of str
        Names to add as columns where they are levels of the index only.

    Returns
    -------
    pandas.DataFrame
        Arrow-backed, decimal and date columns come as ordinary pandas types, and single
        precision as the decimals that it stands for.

    Examples
    --------
    >>> import pandas as pd
    >>> panel = pd.DataFrame({"hh": [1, 2], "y": [0.5, 0.7]}).set_index("hh")
    >>> list(as_frame(panel, ["hh"]).columns)
    ['y', 'hh']
    """
    from gfe_formula.data.files.arrow import plain_columns
    from gfe_formula.data.precision import as_decimals

    frame = _to_pandas(data)
    if isinstance(frame.columns, pd.MultiIndex):
        raise GFEError(
            f"data must have one name a column, but its names have {frame.columns.nlevels} "
            "levels. Flatten them first."
        )
    check_names(frame.columns)
    for name in index_columns:
        if name is None or name in frame.columns or name not in frame.index.names:
            continue
        if frame.index.names.count(name) > 1:
            raise GFEError(f"Several levels of the index are named {name!r}. Rename all but one.")
        frame[name] = frame.index.get_level_values(name)
    attrs, frame.attrs = frame.attrs, {}  # or each column taken would copy all the labels
    for position, dtype in enumerate(plain_columns(frame).dtypes):
        if dtype.kind == "f":
            column = frame.iloc[:, position]
            if (decimals := as_decimals(column)) is not column:
                frame.isetitem(position, decimals.array)
    frame.attrs = attrs
    return frame


def _to_pandas(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        frame = pd.DataFrame(data).copy(deep=not _COPY_ON_WRITE)
        frame.attrs = copy.deepcopy(data.attrs)
        return frame
    if isinstance(data, str | os.PathLike):
        return read_data(data)
    if isinstance(data, Mapping):
        return _from_columns(data)
    if _is(data, "polars", "DataFrame", "LazyFrame"):
        return _from_polars(data)
    if _is(data, "pyarrow", "Table", "RecordBatch"):
        from gfe_formula.data.files.arrow import from_arrow

        return from_arrow(data)
    raise GFEError(
        "data must be a pandas or polars data frame, a pyarrow table, a dict of columns or the "
        f"path of a file, but got {type(data).__name__}."
    )


def _is(data: Any, library: str, *classes: str) -> bool:
    """An isinstance that imports nothing: whoever has such an object has loaded its library."""
    module = sys.modules.get(library)
    return module is not None and isinstance(data, tuple(getattr(module, c) for c in classes))


def _from_polars(data: Any) -> pd.DataFrame:
    from gfe_formula.data.files.arrow import from_arrow

    polars = sys.modules["polars"]
    try:
        data = data.lazy().collect()
        table = data.to_arrow()
    except (polars.exceptions.PolarsError, ValueError) as error:
        raise GFEError(f"The polars data could not be turned into a table: {error}") from error
    frame = from_arrow(table)
    for name, dtype in data.schema.items():
        if dtype == polars.Object:
            frame[name] = data[name].to_list()  # Arrow holds only their addresses
        elif dtype == polars.Enum:
            frame[name] = frame[name].cat.as_ordered()  # polars 1.0 does not tell Arrow so
        elif dtype == polars.Categorical:
            # polars lists levels as it met them, which would tie the base level to the row order.
            used = frame[name].cat.remove_unused_categories()
            frame[name] = used.cat.reorder_categories(sorted(used.cat.categories))
    return frame


def _from_columns(data: Mapping[Any, Any]) -> pd.DataFrame:
    columns = {name: _column(name, values) for name, values in data.items()}
    if len({len(values) for values in columns.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(values)}" for name, values in columns.items())
        raise GFEError(f"The columns of data must be equally long, but {sizes} values.")
    indexes = {name: v.index for name, v in columns.items() if isinstance(v, pd.Series)}
    first = next(iter(indexes.values()), None)
    if not all(index.equals(first) for index in indexes.values()):
        raise GFEError(
            f"The Series in data ({examples(indexes)}) must share one index, or their rows "
            "cannot be matched. Join them into a data frame first."
        )
    return pd.DataFrame(columns, copy=True)


def _column(name: Any, values: Any) -> Any:
    if _is(values, "polars", "Series"):
        return _from_polars(values.to_frame()).iloc[:, 0].array
    if _is(values, "pyarrow", "Array", "ChunkedArray"):
        return pd.arrays.ArrowExtensionArray(values)
    listed = isinstance(values, list | tuple | range)
    if not listed and getattr(values, "ndim", None) != 1:
        raise GFEError(
            f"Column {name!r} of data must be a list, a Series or an array of one dimension, "
            f"but got {type(values).__name__}."
        )
    if listed and pd.api.types.infer_dtype(values) in ("integer", "integer-na"):
        whole = pd.Series(values, dtype=object)
        if whole.hasnans:
            # Left to pandas, these would become floats, and long ids would lose digits.
            return pd.array(whole.where(whole.notna(), None).tolist())
    return values
