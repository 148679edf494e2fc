"""Columns by name, and users' labels as integer codes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.suffixes import about_wide
from gfe_formula.errors import GFEError, examples, suggest


def column(data: pd.DataFrame, name: Any, role: str) -> pd.Series:
    """The column that an argument names, or an error that suggests the nearest."""
    if not isinstance(name, str):
        raise GFEError(f"{role} must be the name of a column, but got {type(name).__name__}.")
    if name not in data.columns:
        raise GFEError(f"{role}={name!r} is not a column of the data.{nearest_column(name, data)}")
    return data[name]


def crossed_columns(data: pd.DataFrame, name: Any, role: str) -> list[pd.Series]:
    """The column that an argument names, or the several of `"a^b"`."""
    if not isinstance(name, str) or name in data.columns:
        return [column(data, name, role)]
    if "+" in name:
        raise GFEError(
            f"{role}={name!r} asks for two ways at once, but it takes only one. "
            "Name the coarser column, or write a^b for the combinations of two. Two-way errors, "
            "which take the groups as known, are "
            + spelling.either("vcov={'CRV1': 'a + b'}.", "vcov = ~ a + b.")
        )
    return [column(data, part.strip(), role) for part in name.split("^")]


def nearest_column(name: str, data: pd.DataFrame) -> str:
    """The cure for a name that is not in the data."""
    cure = about_wide(data.columns, name) or suggest(name, data.columns)
    return cure or f" The columns are {examples(data.columns, 12)}."


def is_number(values: Any) -> bool:
    """Whether a column or index holds real numbers or logical values."""
    return getattr(values.dtype, "kind", "O") in "biuf"


def is_text(value: Any) -> bool:
    """Whether one value is text, or a column holds text, as categories or otherwise."""
    if not isinstance(value, pd.Series | pd.Index):
        return isinstance(value, str)
    values = value.dtype.categories if isinstance(value.dtype, pd.CategoricalDtype) else value
    return pd.api.types.infer_dtype(values, skipna=True) == "string"


def digits_as_numbers(texts: pd.Index) -> np.ndarray | None:
    """The numbers that texts such as "01" spell, if they all do and a double can hold them."""
    if not is_text(texts) or not texts.str.fullmatch(r"\s*-?0*\d{1,15}(?:\.\d+)?\s*").all():
        return None
    return texts.to_numpy(object).astype(np.float64)


def to_floats(values: pd.Series) -> np.ndarray:
    """Doubles, with NaN for every kind of missing value."""
    return values.to_numpy(dtype=np.float64, na_value=np.nan)


def encode(values: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Codes (-1 where missing) into the labels that occur, in category or sorted order."""
    if values.dtype.kind == "f":
        values = values.where(np.isfinite(to_floats(values)))
    try:
        codes, labels = pd.factorize(values, sort=True)
    except TypeError as error:
        raise GFEError(
            f"{values.name!r} holds values that cannot serve as labels ({error}). "
            "Convert it to numbers or text."
        ) from None
    return codes, plain(labels)


def plain(labels: pd.Index) -> pd.Index:
    """Labels without the type that missing values forced on them: 2, not 2.0."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.categories.take(labels.codes)
    if labels.dtype == object:
        labels = labels.infer_objects()
    if is_number(labels) and hasattr(labels.dtype, "numpy_dtype"):
        labels = labels.astype(labels.dtype.numpy_dtype)
    if labels.dtype.kind == "f" and np.all((labels % 1 == 0) & (np.abs(labels) < 2**53)):
        labels = labels.astype(np.int64)
    return labels


def locate(labels: pd.Index, values: pd.Series) -> np.ndarray:
    """The position of each value among known labels; -1 if it is missing or new."""
    codes, found = encode(values)
    labels, found = _as_alike(labels, found), _as_alike(found, labels)
    return np.append(labels.get_indexer(found), -1)[codes]


def _as_alike(labels: pd.Index, others: pd.Index) -> pd.Index:
    """So that "2015" finds 2015, and "2019Q3" finds the quarter."""
    if isinstance(labels, pd.PeriodIndex) and is_text(others):
        return labels.astype(str)
    if is_number(others) and (numbers := digits_as_numbers(labels)) is not None:
        return pd.Index(numbers) if pd.Index(numbers).is_unique else labels
    return labels


def combine(columns: list[pd.Series]) -> tuple[np.ndarray, pd.Index]:
    """Codes and labels of the combinations that occur; the columns have no missing values."""
    parts = [encode(values) for values in columns]
    codes, labels = parts[0]
    if len(parts) == 1:
        return codes, labels
    for more, names in parts[1:]:
        _, first, codes = np.unique(
            codes * len(names) + more, return_index=True, return_inverse=True
        )
    return codes, pd.MultiIndex.from_arrays([names.take(own[first]) for own, names in parts])


def locate_combined(labels: pd.Index, columns: list[pd.Series]) -> np.ndarray:
    """`locate` for the labels that `combine` returned."""
    if not isinstance(labels, pd.MultiIndex):
        return locate(labels, columns[0])
    codes = [locate(level, values) for level, values in zip(labels.levels, columns, strict=True)]
    return labels.get_indexer(pd.MultiIndex(labels.levels, codes))
