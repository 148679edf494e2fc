"""Covariates that carry the outcome, which no prediction of that outcome may see."""

from __future__ import annotations

import ast

import numpy as np
import pandas as pd

from gfe_formula.data.formula.evaluate import columns_shifted, columns_used
from gfe_formula.data.labels import is_number, to_floats
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, examples

_SMALL_POOL = 50  # rows; in a mean over more, a row's own outcome hardly shows


def outcome_columns(sample: Sample) -> list[str]:
    """The columns that hold the outcome, the main one first.

    Left out are those that only rescale it or are covariates in their own right, as `size` is in
    `spending / size` and `hours` in `wage * hours ~ hours`.
    """
    formula, data = sample.specification.parsed, sample.data
    own = columns_used([formula.outcome], data.columns)
    if len(own) < 2:
        return own
    divisors = {
        formula.outcome.name_of(name)
        for node in ast.walk(formula.outcome.tree)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)
        for name in ast.walk(node.right)
        if isinstance(name, ast.Name)
    }
    own = [name for name in own if name not in divisors] or own
    main = max(own, key=lambda name: data[name].nunique())
    unshifted = [each for each in formula.predictors if not columns_shifted([each])]
    covariates = columns_used(unshifted, data.columns)
    return [main, *(name for name in own if name != main and name not in covariates)]


def terms_of_outcome(sample: Sample) -> list[str]:
    """The terms and effects that read the outcome's columns."""
    outcome, columns = set(outcome_columns(sample)), sample.data.columns
    predictors = sample.specification.parsed.predictors
    return [each.name for each in predictors if outcome & set(columns_used([each], columns))]


def lagged_outcomes(sample: Sample) -> list[str]:
    """Covariates that carry another period's outcome, also those that the user lagged by hand."""
    outcome, predictors = set(outcome_columns(sample)), sample.specification.parsed.predictors
    shifted = [each.name for each in predictors if columns_shifted([each]) & outcome]
    return shifted or lagged_by_hand(sample)


def lagged_by_hand(sample: Sample) -> list[str]:
    """Columns that rank rows as an earlier outcome does, so that any transform is caught."""
    clock, outcome = sample.clock, np.append(outcome_by_row(sample), np.nan)
    order = np.argsort(clock.keys(), kind="stable")
    previous_wave = np.full(len(order), -1)
    previous_wave[order[1:]] = np.where(np.diff(clock.unit[order]) == 0, order[:-1], -1)
    gap, formula = clock.calendar.shortest_gap(), sample.specification.parsed
    plain = [
        k
        for k, term in enumerate(sample.design.terms)
        if not columns_shifted(formula.variables[v] for v in term)
    ]
    names, found = sample.design.names(), []
    for earlier in (previous_wave, clock.earlier(gap), clock.earlier(2 * gap)):
        past = outcome[earlier[sample.rows]]
        rows = np.flatnonzero(np.isfinite(past))
        rows = rows[:: len(rows) // 2_000 + 1]
        if len(rows) >= 10 and not _rank_alike(past[rows], sample.panel.y[rows]):
            found += [names[k] for k in plain if _rank_alike(sample.panel.x[rows, k], past[rows])]
    return list(dict.fromkeys(found))


def _rank_alike(a: np.ndarray, b: np.ndarray) -> bool:
    apart = np.abs(pd.Series(a).rank() - pd.Series(b).rank()) > 0.01 * len(a)
    return bool(np.ptp(a) > 0 and apart.mean() < 0.1)


def check_not_pooled(sample: Sample) -> None:
    """Refuse a ready-made column that is a household's, or a village's, average outcome."""
    data, own = sample.data, outcome_columns(sample)
    sources = [outcome_by_row(sample), *(to_floats(data[n]) for n in own if is_number(data[n]))]
    pooled = [
        name
        for name in columns_used(sample.specification.parsed.variables, data.columns)
        if name not in own
        and is_number(data[name])
        and any(_is_average(to_floats(data[name]), source) for source in sources)
    ]
    if pooled:
        raise GFEError(
            f"The column {examples(pooled)} is an average of the outcome over a few rows, so it "
            "gives away the outcomes that are to be predicted. Fit the model without it."
        )


def _is_average(column: np.ndarray, outcome: np.ndarray) -> bool:
    """Whether the rows that share a value have it, or a transform of it, as their average."""
    known = np.isfinite(column) & np.isfinite(outcome)
    count = len(pd.unique(column[known]))
    if count < 20 or not 1.5 <= known.sum() / count <= _SMALL_POOL:
        return False
    pools = pd.Series(outcome[known]).groupby(column[known])
    if _lies_within(pools.min(), pools.max(), pools.size()):
        return True
    noise = pools.sem().fillna(0).to_numpy()
    for average in (pools.mean(), pools.median()):
        steps = np.diff(average)
        # A mere cause of the outcome cannot put averages in order that lie within their noise.
        is_in_order = np.mean(steps > 0) > 0.95 and np.mean(steps < noise[1:] / 2) > 0.4
        is_equal = np.isclose(average, average.index, rtol=1e-6, atol=0) & (noise > 0)
        if is_in_order or is_equal.mean() > 0.4:
            return True
    return False


def _lies_within(lowest: pd.Series, highest: pd.Series, sizes: pd.Series) -> bool:
    """Whether each pool's value is among its outcomes, as an average with any weights must be.

    Even a pool's true median misses that range when all its rows fall on one side.
    """
    value, rounding = lowest.index.to_numpy(), 1e-6 * np.abs(lowest.index.to_numpy())
    misses = np.count_nonzero((value < lowest - rounding) | (value > highest + rounding))
    expected = (0.5 ** (sizes - 1)).sum()
    return bool(expected >= 10 and misses <= expected / 10)
