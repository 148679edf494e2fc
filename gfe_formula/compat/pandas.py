"""pandas' reader of Stata files, and the formats and label sets that it keeps to itself."""

from __future__ import annotations

import io
from typing import Any

import pandas as pd

_LARGEST_CODE = 2_147_483_620  # above it lie Stata's .a to .z


def read_stata_codes(
    content: bytes,
) -> tuple[pd.DataFrame, dict[str, str], dict[str, str], dict[str, dict[Any, str]]]:
    """The plain values and, by column, the format, the variable label and the value labels."""
    with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
        frame = reader.read(convert_dates=False, convert_categoricals=False)
        sets = reader.value_labels()
        labels = {
            name: {int(c): text for c, text in sets.get(own, {}).items() if c <= _LARGEST_CODE}
            for name, own in zip(frame.columns, reader._lbllist, strict=True)
        }
        formats = dict(zip(frame.columns, reader._fmtlist, strict=True))
        return frame, formats, reader.variable_labels(), labels
