"""From a DataFrame to the headers and rounded cells of a table."""

from __future__ import annotations

import datetime
import math
import numbers
from collections.abc import Hashable, Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.errors import GFEError, examples, suggest, whole_number
from gfe_formula.reporting.table.cells import Cell, Number, Phrase, Row, Span, as_cell, one_or_many
from gfe_formula.reporting.table.rounding import fixed, legible


def _missing(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def _is_integer(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _is_float(value: Any) -> bool:
    return isinstance(value, float | np.floating) and not math.isnan(value)


def name_cell(value: Any) -> Cell:
    """A label, such as a year or a date: never rounded and never given separators."""
    if _missing(value):
        return ""
    if isinstance(value, datetime.datetime | np.datetime64):
        stamp = pd.Timestamp(value)
        return str(stamp.date() if stamp == stamp.normalize() else stamp)
    if _is_float(value):
        return f"{float(str(value)):z.15g}"
    return as_cell(value)


def value_cell(value: Any, digits: int, *, percent: bool = False, tiny: bool = False) -> Cell:
    """One value. With `tiny`, it keeps its leading digits however small it is."""
    if not (_is_integer(value) or _is_float(value)):
        return name_cell(value)
    if percent:
        return Number(fixed(100 * float(value), digits))
    if _is_integer(value):
        return Number(f"{value:,}")
    return Number((legible if tiny else fixed)(float(value), digits))


def _positions(option: str, name: Hashable, columns: pd.Index) -> list[int]:
    """The columns that a name picks: its own, or all that carry it on one header level."""
    levels = [column if isinstance(column, tuple) else (column,) for column in columns]
    found = [j for j, parts in enumerate(levels) if name == parts or name in parts]
    if not found:
        raise GFEError(
            f"{option} names the column {name!r}, but the frame has {examples(columns, 10)}."
            + suggest(name, {part for parts in levels for part in parts})
        )
    return found


def _shares(percent: Any, frame: pd.DataFrame, columns: list[list[Any]]) -> set[int]:
    if percent is True:
        return {j for j, values in enumerate(columns) if any(map(_is_float, values))}
    names = [] if percent is False else one_or_many(percent)
    return {j for name in names for j in _positions("percent", name, frame.columns)}


def _decimals(digits: Any, frame: pd.DataFrame, shares: set[int]) -> list[int]:
    default = 3 if isinstance(digits, Mapping) else whole_number("digits", digits, 0)
    decimals = [1 if j in shares else default for j in range(frame.shape[1])]
    if isinstance(digits, Mapping):
        for name, count in digits.items():
            for j in _positions("digits", name, frame.columns):
                decimals[j] = whole_number(f"digits[{name!r}]", count, 0)
    return decimals


def _column(values: list[Any], digits: int, share: bool, counts: bool) -> list[Cell]:
    # A column that would show nothing but zeros is on another scale, so it gets more digits.
    sizes = [abs(value) for value in values if _is_float(value)]
    tiny = bool(sizes) and max(sizes) < 0.5 * 10.0**-digits
    return [
        value_cell(value, digits, percent=share and not (counts and _is_integer(value)), tiny=tiny)
        for value in values
    ]


def _keys(index: pd.Index) -> list[tuple[Any, ...]]:
    return list(index) if isinstance(index, pd.MultiIndex) else [(value,) for value in index]


def _stubs(index: pd.Index) -> list[Row]:
    """The index, with an outer level shown only where it changes."""
    rows: list[Row] = []
    above: Row = ()
    for key in _keys(index):
        # A blank would read as a repeat of the label above.
        names = tuple("(missing)" if _missing(part) else name_cell(part) for part in key)
        repeated = [i < len(key) - 1 and names[: i + 1] == above[: i + 1] for i in range(len(key))]
        rows.append(tuple("" if same else name for name, same in zip(names, repeated, strict=True)))
        above = names
    return rows


def tabulated(
    frame: pd.DataFrame, digits: Any, percent: Any
) -> tuple[Row, tuple[tuple[Span, ...], ...], tuple[Row, ...]]:
    """The header, the spanning headers above it and the rows."""
    # Column by column, because a row of mixed types would turn integers into floats.
    columns = [frame.iloc[:, j].tolist() for j in range(frame.shape[1])]
    shares = _shares(percent, frame, columns)
    decimals = _decimals(digits, frame, shares)
    cells = [
        _column(values, decimals[j], j in shares, counts=percent is True)
        for j, values in enumerate(columns)
    ]
    rows = tuple(
        (*stub, *(column[i] for column in cells)) for i, stub in enumerate(_stubs(frame.index))
    )

    keys = [tuple(map(name_cell, key)) for key in _keys(frame.columns)]
    header = [name_cell(name) for name in frame.index.names]
    header += [Phrase((key[-1], " (%)")) if j in shares else key[-1] for j, key in enumerate(keys)]
    spanners = tuple(
        tuple(
            Span(prefix[-1], len(list(run))) for prefix, run in groupby(key[:depth] for key in keys)
        )
        for depth in range(1, frame.columns.nlevels)
    )
    return tuple(header), spanners, rows
