"""Survey weights, where units are observed and where they are not."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gfe_formula.data.formula.evaluate import columns_used, read_weights
from gfe_formula.data.formula.expression import parse_expression
from gfe_formula.data.labels import is_number, to_floats
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.poverty.filling.filler import Filler, carry, columns_in

_HOUSEHOLD = re.compile(
    r"hh|house|hogar|vivienda|m[eé]nage|domic|haushalt|fam|^hid$", re.IGNORECASE
)
_PERSON = re.compile(r"pers|indiv|pop|pob|^pid", re.IGNORECASE)


def weighted_sample(sample: Sample, weights: str | np.ndarray | None) -> Sample:
    """For the model of the shocks, which describes the population of the measures.

    An array is by unit. A unit without weight keeps a trace, since it too has to be predicted.
    """
    if weights is None and sample.specification.weights is None:
        return sample
    if isinstance(weights, np.ndarray):
        by_row = weights[sample.panel.unit]
    else:
        by_row = np.nan_to_num(read_weights(sample.data, weights)[sample.rows], posinf=0.0)
    if not by_row.any():
        return sample
    return replace(
        sample, panel=replace(sample.panel, weights=np.maximum(by_row, 1e-6 * by_row.mean()))
    )


def complete_weights(
    filler: Filler, weights: str | None, surveyed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's weight in every period, and its one weight for measures of whole histories."""
    if weights is None:
        return np.broadcast_to(1.0, surveyed.shape), np.ones(len(surveyed))
    data = filler.sample.data
    observed = filler.observed(read_weights(data, weights))
    known = np.isfinite(observed) & (observed > 0)
    if not known.any():
        raise GFEError(f"weights={weights!r} is zero or missing for every unit of the fit.")
    if formula := formula_behind(data, weights):
        filled = np.nan_to_num(_evaluated(filler, formula), posinf=0.0).clip(min=0)
    else:
        # Surveys mark non-response by a zero in their column of weights, so it is not carried.
        filler.check_unruled("weights", weights)
        filled = carry(np.where(known, observed, 0.0), known)
        _note_revived(filler, weights, known, surveyed & (observed == 0), filled)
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


def _evaluated(filler: Filler, formula: str) -> np.ndarray:
    """A zero that stands beside a blank outcome, and hardly anywhere else, is not carried."""
    data, absent = filler.sample.data, np.isnan(outcome_by_row(filler.sample))
    answered = {}
    for name in columns_in(formula, data, "weights"):
        if is_number(data[name]) and (zero := to_floats(data[name]) == 0)[~absent].mean() < 0.05:
            answered[name] = np.where(absent & zero, np.nan, to_floats(data[name]))
    return filler.evaluate(formula, data.assign(**answered))


def _note_revived(
    filler: Filler, name: str, positive: np.ndarray, zero: np.ndarray, filled: np.ndarray
) -> None:
    revived = carry(zero, positive | zero) & ~zero
    if (share := filled[revived].sum() / filled.sum()) > 0.01:
        filler.notes.append(
            f"{name!r} is zero in {np.count_nonzero(zero):,} rows that have an outcome. A zero is "
            f"not carried, so those units return outside the survey, with {share:.0%} of all "
            'weight. If zero means outside the population, write a product such as "w * children".'
        )


def counted_noun(sample: Sample, weights: str | None) -> str:
    """`"persons"`, `"households"` or, where nothing tells, `"units"`."""
    data = sample.data
    factors = [part.strip() for part in (weights or "").split("*")]
    if len(factors) == 2 and all(name in data and is_number(data[name]) for name in factors):
        values = (to_floats(data[name].dropna()) for name in factors)
        counts = [each for each in values if np.all(each % 1 == 0) and np.median(each) <= 15]
        # A size of 1, 2, 3, ... turns households into their members; 0 or 1 only picks some.
        if any(each.max() > 1 for each in counts):
            return "persons"
    names = " ".join(columns_in(weights, data, "weights"))
    if _PERSON.search(names) or any(map(_PERSON.search, sample.specification.keys.id_columns)):
        return "persons"
    is_household = _HOUSEHOLD.search(sample.specification.keys.id_columns[-1])
    return "households" if is_household and len(factors) == 1 else "units"
