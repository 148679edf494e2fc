"""Comparisons in which a code, its label and its zero-padded spelling all mean the same."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import value_labels
from gfe_formula.data.labels import digits_as_numbers, encode, is_number, is_text
from gfe_formula.errors import suggest, warn

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_METHODS = ("eq", "ne", "lt", "le", "gt", "ge", "between")


def compare(how: ast.cmpop, left: Any, right: Any) -> Any:
    """Missing where either side is."""
    sides = [side for side in (left, right) if isinstance(side, pd.Series)]
    if not sides:
        return _OPERATORS[type(how)](left, right)
    if all(side.dtype.kind != "M" for side in sides):
        ranks = not isinstance(how, ast.Eq | ast.NotEq)
        left, right = _like(left, right, ranks), _like(right, left, ranks)
    result = _OPERATORS[type(how)](left, right).astype("boolean")
    return result.mask(pd.isna(left) | pd.isna(right))


def is_in(values: pd.Series, options: Any, literally: bool = False) -> pd.Series:
    """R's `%in%`, which is false where the value is missing."""
    options = options if pd.api.types.is_list_like(options) else [options]
    if literally or not (is_number(values) or is_text(values)):
        return values.isin(options)
    options = list(pd.unique(options) if isinstance(options, pd.Series) else options)
    words = [_like(each, values) for each in options if isinstance(each, str)]
    others = [each for each in options if not isinstance(each, str)]
    is_mixed = words and is_text(values) and _as_numbers(values) is None  # as in c("a", 1)
    numbers = _like(values, 0) if any(map(pd.notna, others)) and not is_mixed else values
    return values.isin(words) | numbers.isin(others)


def on_codes(function: Any, args: list[Any]) -> tuple[Any, list[Any]]:
    """pandas' and NumPy's own comparisons, which would never find a number among labels."""
    column, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if function is np.isin and len(args) == 2 and isinstance(args[0], pd.Series):
        return function, [is_in(*args), [True]]
    if isinstance(column, pd.Series) and name == "isin" and len(args) == 1:
        return is_in, [column, *args]
    if isinstance(column, pd.Series) and name in _METHODS and args and isinstance(args[0], Real):
        return getattr(_like(column, args[0]), name), args
    return function, args


def _like(value: Any, other: Any, ranks: bool = False) -> Any:
    """`value` in the form in which it can be compared with `other`."""
    if not is_text(value):
        return value
    if isinstance(value, str):
        return _word(value, other)
    # Two labelled columns may word the same code differently.
    are_coded = isinstance(other, pd.Series) and is_text(other) and value.dtype != other.dtype
    if are_coded and all(value_labels.numbers_behind(each) is not None for each in (value, other)):
        return value_labels.numbers_behind(value)
    if is_text(other):
        return value
    if (numbers := _as_numbers(value)) is None:
        raise ValueError(f"it compares text with numbers: {value.name!r} has words, and no codes")
    if value_labels.numbers_behind(value) is not None:
        value_labels.warn_of_counting(numbers, value, as_amounts=ranks)
    return numbers


def _as_numbers(column: pd.Series) -> pd.Series | None:
    """The codes behind labels, or the numbers that digits spell."""
    if (codes := value_labels.numbers_behind(column)) is not None:
        return codes
    positions, texts = encode(column)
    numbers = digits_as_numbers(texts)
    return (
        None if numbers is None else pd.Series(np.append(numbers, np.nan)[positions], column.index)
    )


def _word(word: str, column: pd.Series) -> Any:
    labels = value_labels.labels_of(column)
    if is_text(column):
        by_code = {code: label for label, code in labels.items()}
        if not labels or column.eq(word).any():
            return word
        if value_labels.codes_behind(column) is None:  # the column holds the codes, as text
            return labels.get(word, word)
        if word not in labels and word not in by_code:
            warn(f"{word!r} is not a label of {column.name!r}.{suggest(word, labels)}")
        return word if word in labels else by_code.get(word, word)
    if word in labels:
        return labels[word]
    if is_number(column) and (numbers := digits_as_numbers(pd.Index([word]))) is not None:
        return numbers[0]
    raise ValueError(f"it compares text with numbers.{suggest(word, labels)}".rstrip("."))
