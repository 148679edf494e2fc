"""fixest's `i()`: a dummy for each level of a variable, or of two, less those that it omits."""

from __future__ import annotations

import ast
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import value_labels
from gfe_formula.data.formula.expression import Expression
from gfe_formula.data.formula.values import Choice, Factor, as_number, bare
from gfe_formula.data.labels import combine, digits_as_numbers, encode, is_text, locate
from gfe_formula.errors import GFEError, examples

_CODINGS = ("factor", "as.factor", "C", "Q")  # which leave a column its name


def indicator(
    values: Any,
    var: Any = None,
    ref: Any = None,
    keep: Any = None,
    *,
    ref2: Any = None,
    keep2: Any = None,
) -> Factor:
    if var is not None and (isinstance(var, list) or np.ndim(bare(var)) == 0):
        var, ref = None, var
    choices = [Choice(bare(values), None if ref is False else ref, keep)]
    is_category = isinstance(var, Factor) or (is_text(var) and not value_labels.is_quantity(var))
    if var is not None and is_category:
        choices.append(Choice(bare(var), ref2, keep2))
        return Factor(_crossed(bare(values), bare(var)), indicator=True, choices=tuple(choices))
    if ref2 is not None or keep2 is not None:
        raise ValueError("ref2 and keep2 need a second categorical, as in i(a, factor(b))")
    times = None if var is None else as_number(var)
    return Factor(bare(values), indicator=True, times=times, choices=tuple(choices))


def named_as_typed(value: Any, node: ast.expr, expression: Expression) -> Any:
    """An argument of `i()`. Whatever is computed from a column would still bear that one's name."""
    while isinstance(node, ast.Call) and node.args and expression.source_of(node.func) in _CODINGS:
        node = node.args[0]
    if not isinstance(bare(value), pd.Series) or isinstance(node, ast.Name | ast.Constant):
        return value
    # Spelt as fixest spells it.
    spelt = {"**": "^", "//": "%/%", "%": "%%", "/": "/"}
    name = re.sub(r" (\*\*|//?|%) ", lambda found: spelt[found[1]], expression.source_of(node))
    is_power = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
    values = bare(value).rename(f"I({name})" if is_power else name)
    return replace(value, values=values) if isinstance(value, Factor) else values


def format1_indicator(values: Any, var: Any = None, ref: Any = None) -> Factor:
    """When format 1 was stored, `ref=TRUE` meant the level 1."""
    if var is not None and np.ndim(bare(var)) == 0:
        var, ref = None, var
    return indicator(values, var, int(ref) if isinstance(ref, bool) else ref)


def _crossed(first: pd.Series, second: pd.Series) -> pd.Series:
    """Levels spelt so that a coefficient's name reads `a::1:b::2`."""
    rows = np.flatnonzero((encode(first)[0] >= 0) & (encode(second)[0] >= 0))
    codes = np.full(len(first), -1)
    codes[rows], pairs = combine([first.iloc[rows], second.iloc[rows]])
    levels = [f"{a}:{second.name}::{b}" for a, b in pairs]
    return pd.Series(pd.Categorical.from_codes(codes, levels), name=first.name)


def chosen_levels(factor: Factor, levels: pd.Index, rows: np.ndarray, text: str) -> Any:
    """Whether each level has a dummy; None if the term does not say."""
    if all(choice.ref is None and choice.keep is None for choice in factor.choices):
        return None
    example = rows[np.unique(locate(levels, factor.values.iloc[rows]), return_index=True)[1]]
    chosen = np.ones(len(levels), dtype=bool)
    for choice in factor.choices:
        codes, own = encode(choice.values.iloc[example])
        if choice.ref is True:
            chosen[0] = False
        elif choice.ref is not None:
            chosen &= ~np.isin(codes, _positions(choice.ref, own, choice, text, "reference level"))
        if choice.keep is not None:
            chosen &= np.isin(codes, _positions(choice.keep, own, choice, text, "level"))
    if not chosen.any() and len(levels) > 1:
        raise GFEError(f"{text} leaves no level with a dummy. Omit fewer levels.")
    # A lone level keeps its constant column, so that it is dropped with a warning like any other.
    return chosen | (len(levels) == 1)


def _positions(wanted: Any, levels: pd.Index, choice: Choice, text: str, role: str) -> list[int]:
    listed = wanted if pd.api.types.is_list_like(wanted) else [wanted]
    return [find_level(each, levels, choice.values, text, role) for each in listed]


def find_level(wanted: Any, levels: pd.Index, values: pd.Series, text: str, role: str) -> int:
    """The position of a level that is named as it is shown, or else by its code or label."""
    labels = value_labels.labels_of(values)
    by_code = {code: label for label, code in labels.items()}
    numbers = digits_as_numbers(levels)
    spellings: list[Any] = [
        [str(level) for level in levels],
        [labels.get(level, by_code.get(level)) for level in levels],
        [] if numbers is None else numbers,
    ]
    for spelt in spellings if np.ndim(wanted) == 0 else ():
        for position, (level, other) in enumerate(zip(levels, spelt, strict=False)):
            if level == wanted or other in (wanted, str(wanted)):
                return position
    raise GFEError(
        f"The {role} {wanted!r} in {text} does not occur in the rows used. Choose one of "
        f"{examples(spellings[0], 10)}."
    )
