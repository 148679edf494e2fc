"""From evaluated variables to the columns of the regression.

formulaic decides which dummies each term needs. We then multiply the columns out ourselves, which
lets us refuse a huge design before allocating it, and give NaN, not the base level, to a category
that the fit never saw.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.compat import formulaic
from gfe_formula.data import limits
from gfe_formula.data.formula.expression import Expression
from gfe_formula.data.formula.indicators import chosen_levels, find_level
from gfe_formula.data.formula.parse import Formula
from gfe_formula.data.formula.values import NAMED, Factor, as_number, bare
from gfe_formula.data.labels import encode, is_number, locate, to_floats
from gfe_formula.data.value_labels import is_quantity
from gfe_formula.errors import GFEError, examples, warn

_MANY_LEVELS = 20


@dataclass(frozen=True)
class _Part:
    """One variable's share of a column: a column of its values, or a score for each level."""

    variable: int
    name: str
    r_name: str
    position: int = 0
    scores: np.ndarray | None = None


@dataclass(frozen=True)
class Design:
    """The columns, each a product of parts, and the levels that the categories had."""

    columns: tuple[tuple[_Part, ...], ...]
    terms: tuple[tuple[int, ...], ...]
    levels: tuple[pd.Index | None, ...]

    def names(self, dialect: str = "python") -> list[str]:
        return [
            ":".join(part.r_name if dialect == "r" else part.name for part in column)
            for column in self.columns
        ]

    def matrix(self, values: list[Any], rows: np.ndarray) -> np.ndarray:
        """The design at `rows`; NaN wherever a value is missing or a category is new."""
        codes = [
            None if levels is None else locate(levels, bare(value))[rows]
            for value, levels in zip(values, self.levels, strict=True)
        ]
        x = np.ones((len(rows), len(self.columns)), order="F")
        for target, column in zip(x.T, self.columns, strict=True):
            for part in column:
                value = values[part.variable]
                if part.scores is not None:
                    target *= np.append(part.scores, np.nan)[codes[part.variable]]
                    value = getattr(value, "times", None)
                elif isinstance(value, pd.DataFrame):
                    value = value.iloc[:, part.position]
                if value is not None:
                    with np.errstate(all="ignore"):
                        target *= to_floats(as_number(value))[rows]
        return x

    def new_levels(self, values: list[Any]) -> dict[str, list[Any]]:
        """The categories in `values` that the fit never saw, by variable."""
        found = {}
        for value, levels in zip(map(bare, values), self.levels, strict=True):
            if levels is not None:
                labels = encode(value)[1]
                found[str(value.name)] = list(labels[locate(levels, pd.Series(labels)) < 0])
        return {name: labels for name, labels in found.items() if labels}


def build_design(formula: Formula, values: list[Any], rows: np.ndarray, dialect: str) -> Design:
    """Choose the columns for the categories that occur in `rows`."""
    factors = [as_factor(value, dialect) for value in values]
    levels = [
        None if factor is None else levels_of(variable, factor, rows)
        for variable, factor in zip(formula.variables, factors, strict=True)
    ]
    widths = [_width(value, found) for value, found in zip(values, levels, strict=True)]
    _check_size(formula, widths, factors, len(rows))

    spans = [factor is not None and factor.times is None for factor in factors]
    columns: list[tuple[_Part, ...]] = []
    terms: list[tuple[int, ...]] = []
    for term, reduced in column_blocks(formula, spans):
        blocks = [
            _number_parts(index, formula.variables[index], values[index])
            if (factor := factors[index]) is None
            else _level_parts(
                index, formula.variables[index], factor, levels[index], is_reduced, rows
            )
            for index, is_reduced in reduced.items()
        ]
        # The first variable varies fastest, as in R and formulaic.
        products = [parts[::-1] for parts in itertools.product(*blocks[::-1])]
        columns += products
        terms += [term] * len(products)
    return Design(tuple(columns), tuple(terms), tuple(levels))


def _width(value: Any, levels: pd.Index | None) -> int:
    if levels is not None:
        return len(levels)
    return value.shape[1] if isinstance(value, pd.DataFrame) else 1


def as_factor(value: Any, dialect: str) -> Factor | None:
    if isinstance(value, Factor):
        return value
    if isinstance(value, pd.DataFrame) or value.dtype.kind in "mM":
        return None
    if is_number(value):
        return Factor(value) if dialect == "r" and value.dtype.kind == "b" else None
    if is_quantity(value):
        return None
    check_not_numbers(value)
    if dialect == "r" and getattr(value.dtype, "ordered", False):
        return Factor(value, contrasts=formulaic.FUNCTIONS["contr"].poly())
    return Factor(value)


def check_not_numbers(text: pd.Series) -> None:
    """Catch a numeric column that stray words turned into text."""
    counts = text.value_counts()
    labels = counts.index.astype(str).str.strip().str.replace(",", "")
    numeric = np.asarray(pd.notna(pd.to_numeric(labels, errors="coerce")))
    few, declared = len(counts) <= _MANY_LEVELS, isinstance(text.dtype, pd.CategoricalDtype)
    # Readers also make categories of such a column, so no one sign proves that they are meant.
    signs_of_intent = [numeric.all(), few, declared]
    if numeric.sum() <= len(counts) / 2 or signs_of_intent.count(True) >= 2:
        return
    words = counts.index[~numeric]
    cause = f"numbers and a few words ({examples(words)})" if len(words) else "numbers as text"
    hint = spelling.either(" (read_data(missing=[...]) drops stray words)", "")
    message = (
        f"{text.name!r} holds {cause}, which makes {len(counts):,} categories. Convert it to "
        f"numbers{hint}, or write factor({text.name}) if categories are meant."
    )
    if not few:
        raise GFEError(message)
    warn(message)


def levels_of(variable: Expression, factor: Factor, rows: np.ndarray) -> pd.Index:
    levels = encode(factor.values.iloc[rows])[1]
    if factor.base is None:
        return levels
    base = find_level(factor.base, levels, factor.values, variable.text, "reference level")
    return levels[[base, *(k for k in range(len(levels)) if k != base)]]


def _check_size(
    formula: Formula, widths: list[int], factors: list[Factor | None], n_rows: int
) -> None:
    sizes = [math.prod(widths[index] for index in term) for term in formula.terms]
    if not sizes:
        return
    largest = ":".join(formula.variables[k].name for k in formula.terms[int(np.argmax(sizes))])
    cure = f"The largest term is {largest}; absorb a variable with many levels after the |."
    # formulaic's own work doubles with each category in a term, whatever its levels.
    spans = [2 ** sum(factors[index] is not None for index in term) for term in formula.terms]
    limits.enforce(max(sum(sizes), *spans), limits.DESIGN_COLUMNS, "design columns", cure)
    limits.enforce(sum(sizes) * n_rows, limits.DESIGN_VALUES, "rows times design columns", cure)


def column_blocks(
    formula: Formula, spans: list[bool]
) -> list[tuple[tuple[int, ...], dict[int, bool]]]:
    """For each block of columns: its term, and whether each variable drops its base level."""
    if not any(spans):
        return [(term, dict.fromkeys(term, False)) for term in formula.terms]
    terms = [":".join(f"v{k}" for k in term) for term in formula.terms]
    found = formulaic.dummy_blocks(terms, {f"v{k}": span for k, span in enumerate(spans)})
    return [
        (term, {k: block[f"v{k}"] for k in term if f"v{k}" in block})
        for term, blocks in zip(formula.terms, found, strict=True)
        for block in blocks
    ]


def _number_parts(index: int, variable: Expression, value: Any) -> list[_Part]:
    if not isinstance(value, pd.DataFrame):
        return [_Part(index, variable.name, variable.text)]
    if NAMED in value.attrs:
        return [_Part(index, name, name, k) for k, name in enumerate(value.columns)]
    return [
        _Part(index, f"{variable.name}[{k + 1}]", f"{variable.text}{k + 1}", k)
        for k in range(value.shape[1])
    ]


def _level_parts(
    index: int, variable: Expression, factor: Factor, levels: Any, reduced: bool, rows: np.ndarray
) -> list[_Part]:
    if reduced and factor.contrasts is not None and len(levels) > 1:
        try:
            columns = formulaic.contrast_columns(factor.contrasts, list(levels), variable.name)
        except Exception as error:
            raise GFEError(f"Cannot apply the contrasts in {variable.text}: {error}") from error
        return [
            _Part(index, name, f"{variable.text}{label}", scores=scores)
            for name, label, scores in columns
        ]
    chosen = chosen_levels(factor, levels, rows, variable.text)
    if chosen is None:
        # A lone level keeps its constant column, so that it is dropped with a warning.
        chosen = np.arange(len(levels)) >= (reduced and len(levels) > 1)
    parts = []
    for position in np.flatnonzero(chosen):
        level = levels[position]
        name = f"{variable.name}[{'T.' if reduced else ''}{level}]"
        r_name = variable.text + (str(level).upper() if levels.dtype == bool else str(level))
        if factor.indicator:
            times = "" if factor.times is None else f":{factor.times.name}"
            name = r_name = f"{factor.values.name or variable.name}::{level}{times}"
        parts.append(_Part(index, name, r_name, scores=np.arange(len(levels)) == position))
    return parts
