"""Weights that count each unit once, however many others replaced it or it replaced.

If each period's rows are a true cross-section, completing the units of any one period estimates
the distribution of histories. So does the average over periods, in which a unit's weight is the
sum of its weights over the number of periods. One that leaves and its replacement then count half
each. Weights that were never adjusted for drop-out give no such cross-sections, and there a unit
keeps its mean weight.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.shares import ratio
from gfe_formula.poverty.survey import Survey


def counted_once(filled: Survey, observed: Histories, *, shared: bool, varying: bool) -> Survey:
    """`filled` with a unit's one weight in every period, scaled to each period's population.

    With `varying`, the weights are an expression that picks a population, such as children, so a
    unit's weight still follows its filled columns.
    """
    periods, units = observed.calendar.labels.get_indexer(filled.calendar.labels), len(filled.rows)
    own = observed.survey.weights[:units, periods]
    if varying:
        weights = filled.weights * (filled.seen.mean(axis=1, keepdims=True) if shared else 1)
    elif shared:
        weights = (own * _for_the_unusable(observed, units)[:, periods]).mean(axis=1, keepdims=True)
    else:
        weights = np.nan_to_num(ratio(own.sum(axis=1), (own > 0).sum(axis=1)))[:, None]
    how = "follow the filled columns" if varying else "one for each unit"
    how += ", shared with replacements" if shared else ""
    return replace(
        filled,
        weights=to_population(weights, filled.inside, observed.weights.sum(axis=0)[periods]),
        unit_weights=None,
        weight_rule=how,
    )


def to_population(weights: np.ndarray, counted: np.ndarray, totals: np.ndarray) -> np.ndarray:
    scale = ratio(totals, (weights * counted).sum(axis=0))
    return weights * np.where(scale > 0, scale, 1.0)


def _for_the_unusable(observed: Histories, units: int) -> np.ndarray:
    """Factors by which the fit's units have the share of poor that all rows have in each period."""
    weights, poor = observed.weights[:units], observed.probability[:units]
    everyone, own = observed.rates, ratio((weights * poor).sum(axis=0), weights.sum(axis=0))
    factors = np.where(poor > 0, ratio(everyone, own), ratio(1 - everyone, 1 - own))
    return np.where(observed.known[:units], np.nan_to_num(factors, nan=1.0), 1.0)
