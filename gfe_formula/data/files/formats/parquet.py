"""Parquet files."""

from __future__ import annotations

import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from gfe_formula.data.files.arrow import from_arrow
from gfe_formula.data.files.options import ReadOptions


def read(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """The table, with a named pandas index as columns."""
    # Importing this teaches Arrow the type in which pandas stores periods.
    import pandas.core.arrays.arrow.extension_types  # noqa: F401

    table = pyarrow.parquet.ParquetFile(pa.BufferReader(content)).read()
    frame = from_arrow(table)
    frame.attrs.update(json.loads((table.schema.metadata or {}).get(b"PANDAS_ATTRS", "{}")))
    return frame
