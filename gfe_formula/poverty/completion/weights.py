"""Survey weights, where units are observed and where they are not."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gfe_formula.data.formula.evaluate import columns_used, read_weights
from gfe_formula.data.formula.expression import parse_expression
from gfe_formula.data.labels import is_number, to_floats
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, warn
from gfe_formula.poverty.completion.covariates import Completion, carry, columns_in


def check_weights_given(sample: Sample, weights: str | None) -> None:
    """The fit's weights need not be survey weights, so they are not taken over in silence."""
    if weights is None and (own := sample.specification.weights) is not None:
        warn(
            f'The fit has weights, but these figures have none. Pass weights="{own}" to describe '
            'the population, or weights="1" if unweighted figures are meant.'
        )


def complete_weights(
    completion: Completion, weights: str | None, surveyed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's weight in every period, and its one weight for measures of whole histories."""
    if weights is None:
        return np.broadcast_to(1.0, surveyed.shape), np.ones(len(surveyed))
    data = completion.sample.data
    observed = completion.observed(read_weights(data, weights))
    known = np.isfinite(observed) & (observed > 0)
    if not known.any():
        raise GFEError(f"weights={weights!r} is zero or missing for every unit of the fit.")
    if formula := formula_behind(data, weights):
        filled = np.nan_to_num(_evaluated(completion, formula), posinf=0.0).clip(min=0)
    else:
        # Surveys mark non-response by a zero in their column of weights, so it is not carried.
        completion.check_unruled("weights", weights)
        filled = carry(np.where(known, observed, 0.0), known)
        _note_revived(completion, weights, known, surveyed & (observed == 0), filled)
    by_period = np.where(known | (surveyed & (observed == 0)), observed, filled)
    return by_period, unit_weights(observed, surveyed & bool(formula))


def unit_weights(observed: np.ndarray, zeros_count: np.ndarray) -> np.ndarray:
    """Each unit's mean over its positive weights, and over the zeros that count."""
    counted = np.isfinite(observed) & ((observed > 0) | zeros_count)
    return np.where(counted, observed, 0.0).sum(axis=1) / np.maximum(counted.sum(axis=1), 1)


def formula_behind(data: pd.DataFrame, weights: str | None) -> str | None:
    """The expression of other columns that gives the weights, if they are one.

    R evaluates `~ w * children` itself, and sends the result as a column of that name.
    """
    if weights is None or weights.isidentifier():
        return None
    if weights not in data:
        return weights if columns_in(weights, data, "weights") else None
    try:
        if not columns_used([parse_expression(weights)], data.columns.drop(weights)):
            return None
        again = read_weights(data.drop(columns=weights), weights)
    except GFEError:
        return None
    is_same = np.allclose(again, read_weights(data, weights), equal_nan=True)
    return f"({weights})" if is_same else None


def _evaluated(completion: Completion, formula: str) -> np.ndarray:
    """A zero that stands beside a blank outcome, and hardly anywhere else, is not carried."""
    data, absent = completion.sample.data, np.isnan(outcome_by_row(completion.sample))
    answered = {}
    for name in columns_in(formula, data, "weights"):
        if is_number(data[name]) and (zero := to_floats(data[name]) == 0)[~absent].mean() < 0.05:
            answered[name] = np.where(absent & zero, np.nan, to_floats(data[name]))
    return completion.evaluate(formula, data.assign(**answered))


def _note_revived(
    completion: Completion, name: str, positive: np.ndarray, zero: np.ndarray, filled: np.ndarray
) -> None:
    revived = carry(zero, positive | zero) & ~zero
    if (share := filled[revived].sum() / filled.sum()) > 0.01:
        completion.notes.append(
            f"{name!r} is zero in {np.count_nonzero(zero):,} rows that have an outcome. A zero is "
            f"not carried, so those units return outside the survey, with {share:.0%} of all "
            'weight. If zero means outside the population, write a product such as "w * children".'
        )
