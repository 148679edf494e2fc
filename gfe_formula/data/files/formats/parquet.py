"""Parquet and Feather files."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from gfe_formula.data.files.arrow import from_arrow
from gfe_formula.data.files.damage import parsing
from gfe_formula.data.files.options import ReadOptions


def read(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """The table, with a named pandas index as columns."""
    return _to_frame(lambda source: pyarrow.parquet.ParquetFile(source).read(), content)


def read_feather(content: bytes, options: ReadOptions) -> pd.DataFrame:
    return _to_frame(pyarrow.feather.read_table, content)


def _to_frame(reader: Callable[[Any], Any], content: bytes) -> pd.DataFrame:
    # Importing this teaches Arrow the type in which pandas stores periods.
    import pandas.core.arrays.arrow.extension_types  # noqa: F401

    with parsing():
        table = reader(pa.BufferReader(content))
        _ = table.schema.names, table.schema.pandas_metadata  # which Arrow decodes on demand
        attrs = json.loads((table.schema.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    frame = from_arrow(table)
    frame.attrs.update(attrs)
    return frame
