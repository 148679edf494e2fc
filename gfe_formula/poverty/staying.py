"""Weights by which those who stayed in the survey stand for those who left."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import stats

from gfe_formula.poverty.raking import rake
from gfe_formula.poverty.survey import Survey

_EXACT = 100  # multiplies a feature that the penalty is to spare


def stayers_weights(
    survey: Survey, known: np.ndarray, traits: np.ndarray, periods: Sequence[int] | np.ndarray
) -> np.ndarray:
    """By unit: its weight in the first of these periods, over its chance of being seen in all.

    The log of that chance is linear in the unit's poverty, its rank and the square of that, and
    its `traits`, which are by row of the data. The coefficients are those at which the units that
    stayed reproduce everyone's means. Planned rotation is a constant in that log, so it cancels.
    """
    start, found = periods[0], np.zeros(len(known))
    units = np.flatnonzero(known[:, start] & (survey.weights[:, start] > 0))
    stays = (survey.seen & ~np.isnan(survey.line))[np.ix_(units, np.asarray(periods))].all(axis=1)
    if not stays.any():
        return found
    weights, apart = survey.weights[units, start], (survey.outcome - survey.line)[units, start]
    rank = stats.rankdata(apart) / len(units)
    values = np.ma.masked_invalid(
        np.column_stack([apart < 0, rank, rank**2, traits[survey.rows[units, start]]])
    )
    centred = (values - np.ma.average(values, axis=0, weights=weights)).filled(0.0)
    features = centred / np.maximum(
        centred.std(axis=0), 1e-9 * np.abs(values).max(axis=0).filled(0) + 1e-300
    )
    features[:, 0] *= _EXACT
    factors = rake(weights[stays], features[stays], penalty=1 / stays.sum())[0]
    found[units[stays]] = weights[stays] * factors
    return found * known[:, periods].all(axis=1)
