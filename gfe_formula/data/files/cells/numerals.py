"""Numbers in text, under either decimal mark."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gfe_formula.data.files.options import ReadOptions, spell
from gfe_formula.errors import GFEError, warn

_OTHER = {".": ",", ",": "."}
_SPACERS = " \u00a0\u202f\u2009'’"


def matches(values: Any, pattern: str) -> np.ndarray:
    """Which of some Arrow strings match a pattern in full."""
    return pc.match_substring_regex(values, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def is_number(values: Any, decimal: str) -> np.ndarray:
    """Which values are numbers if `decimal` is the decimal mark."""
    point, group = re.escape(decimal), re.escape(_OTHER[decimal])
    plain = rf"(\d+({point}\d*)?|{point}\d+)([eE][+-]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}(({group}\d{{3}})+|([{_SPACERS}]\d{{3}})+)"
    lakhs = r"|[1-9]\d?(,\d\d)+,\d{3}" if decimal == "." else ""
    return matches(values, rf"[+\-−]?({plain}|({grouped}{lakhs})({point}\d+)?|[Ii]nf(inity)?)")


def to_numbers(values: Any, decimal: str) -> pd.Series:
    """The numbers, or the text itself if they are ids that a number would change."""
    if matches(values, r"-?\d+").all() and matches(values, r"0\d+").any():
        return values.to_pandas()
    bare = pc.replace_substring_regex(values, f"^\\+|[{_OTHER[decimal]}{_SPACERS}]", "")
    bare = pc.replace_substring(pc.replace_substring(bare, decimal, "."), "−", "-")
    floats = bare.cast(pa.float64()).to_pandas()  # correctly rounded, as float() is
    if floats.abs().max() >= 2**53 and matches(values, r"-?\d+(\.0)?").all():
        return values.to_pandas()
    whole = matches(bare, r"-?\d{1,15}").all()
    return floats.astype("int64") if whole else floats


def decimal_marks(columns: Mapping[str, Any], options: ReadOptions, commas: bool) -> dict[str, str]:
    """The decimal mark of each column that holds only numbers.

    A column such as 1.234, 5.678 reads both ways. It follows the file's other columns.
    """
    given = options.decimal or _OTHER.get(options.thousands or "")
    fitting = {
        name: [mark for mark in given or ".," if is_number(values, mark).all()]
        for name, values in columns.items()
    }
    marks = {name: fits[0] for name, fits in fitting.items() if len(fits) == 1}
    witnesses = {mark: name for name, mark in reversed(marks.items())}
    if len(witnesses) == 2:
        warn(
            f"Column {witnesses['.']!r} was read with a decimal point, but {witnesses[',']!r} "
            f"with a decimal comma. If only one is right, give {_either_mark()}."
        )
    for name in (name for name, fits in fitting.items() if len(fits) == 2):
        unsure = columns[name].filter(matches(columns[name], r".*[.,].*")).to_pylist()
        # Between commas a point is a decimal point, unless the file itself says otherwise.
        shown = set(witnesses)
        if commas and unsure and "." in unsure[0]:
            shown.add(".")
        if options.thousands:  # a space or an apostrophe, so any other mark is the decimal one
            shown = {"." if "." in value else "," for value in unsure}
        if unsure and len(shown) != 1:
            raise GFEError(
                f"Column {name!r} holds {unsure[0]!r}, which could have three decimals or be in "
                f"the thousands. Give the decimal mark: {_either_mark()}."
            )
        marks[name] = shown.pop() if unsure else "."
    return marks


def _either_mark() -> str:
    return f"{spell('decimal', '.')} or {spell('decimal', ',')}"
