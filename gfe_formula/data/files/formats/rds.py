"""Data frames saved by R's saveRDS."""

from __future__ import annotations

import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from gfe_formula.data.files.arrow import plain_columns
from gfe_formula.data.files.layout import check_names
from gfe_formula.data.files.options import ReadOptions, spell
from gfe_formula.errors import GFEError, warn


def read(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """The data frame. pyreadr drops R's classes, so those that matter are looked up here."""
    try:
        import pyreadr
    except ImportError:
        raise GFEError(
            "Reading .rds files needs pyreadr. In your checkout of gfe-formula, run: "
            'pip install ".[rds]"'
        ) from None
    if _stored("data.frame") not in content:
        raise GFEError("Expected a data frame, but the file holds another kind of R object.")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no readable objects")
        file = Path(folder, "data.rds")
        file.write_bytes(_dates_as_doubles(content))
        try:
            for listed in pyreadr.list_objects(str(file)):
                check_names(listed["columns"])
            frame = pyreadr.read_r(str(file)).get(None)
        except (pyreadr.PyreadrError, pyreadr.LibrdataError) as error:
            raise GFEError(
                "It is damaged, or has list or matrix columns, such as scale() returns. Make "
                "each column a plain vector in R and save it again."
            ) from error
    if frame is None:
        raise GFEError("Expected one data frame of plain columns, but the file holds a list.")
    frame = plain_columns(frame.reset_index(drop=True))
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            if _is_ordered(column, content):
                frame[name] = column.cat.as_ordered()
        elif column.dtype == object:
            kind = pd.api.types.infer_dtype(column)
            if kind in ("integer", "boolean", "empty"):
                frame[name] = column.astype("boolean" if kind == "boolean" else "float64")
    _restore_long_integers(frame, content.count(_stored("integer64")))
    if options.missing is None and any(_stored(a) in content for a in ("na_values", "na_range")):
        warn(
            "The file has SPSS user-missing codes, which are read as ordinary numbers. Apply "
            f"haven::zap_missing() before saving, or list them, as in {spell('missing', 99)}."
        )
    return frame


def _stored(word: str) -> bytes:
    """A string as R writes it: its length, then its bytes."""
    return len(word.encode()).to_bytes(4, "big") + word.encode()


def _dates_as_doubles(content: bytes) -> bytes:
    """Rewrite dates stored as integers, as data.table's are: pyreadr would give 1970-01-01."""
    integers, doubles, attribute, close = b"\0\0\3\x0d", b"\0\0\3\x0e", b"\0\0\4\2", b"\0\0\0\xfe"
    parts, done = [], 0
    for vector in re.finditer(re.escape(integers), content):
        start = vector.end() + 4  # past the length
        end = start + 4 * int.from_bytes(content[vector.end() : start], "big")
        if vector.start() < done or not content.startswith(attribute, end):
            continue
        attributes = content[end : content.find(close, end)]
        dated = any(_stored(word) in attributes for word in ("Date", "POSIXct"))
        if dated and _stored("factor") not in attributes:
            days = np.frombuffer(content[start:end], ">i4")
            values = np.where(days == np.iinfo("int32").min, np.nan, days).astype(">f8")
            parts += [content[done : vector.start()], doubles, content[vector.end() : start]]
            parts.append(values.tobytes())
            done = end
    return b"".join([*parts, content[done:]])


def _is_ordered(column: pd.Series, content: bytes) -> bool:
    """R writes a factor's class right after its levels."""
    levels = [re.escape(_stored(str(level))) for level in column.cat.categories[-20:]]
    pattern = b".{4}".join(levels) + b".{20,33}" + re.escape(_stored("ordered"))
    return bool(levels) and re.search(pattern, content, re.DOTALL) is not None


def _restore_long_integers(frame: pd.DataFrame, expected: int) -> None:
    """bit64 keeps integers in the bits of doubles, where they look like 1e-320."""
    if not expected:
        return
    found = 0
    for name, column in frame.select_dtypes("float64").items():
        bits = column.to_numpy().view("int64")
        absent = bits == np.iinfo("int64").min
        if bits.any() and (np.abs(bits[~absent]) < 2**61).all():
            frame[name] = pd.arrays.IntegerArray(bits.copy(), absent)
            found += 1
    if found != expected:
        raise GFEError(
            "The file has integer64 columns that cannot be read safely. Convert them with "
            "as.character() in R and save it again."
        )
