"""Whether predictions pull a subgroup towards the average, because the model cannot see it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from gfe_formula import spelling
from gfe_formula.errors import examples
from gfe_formula.poverty.categories import Categories
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.shares import THIN, ratio

_MATERIAL = 0.005  # in a category's poverty rate
_CHANCE = 0.01  # of a false alarm, over all categories


def about_shrinkage(histories: Histories, by: Categories) -> Iterator[str]:
    """Under a right model a unit is as poor in its predicted periods as in its surveyed ones.

    That holds on average in any category that is not built from the outcome.
    """
    seen = histories.survey.seen
    surveyed, predicted = histories.known & seen, histories.known & ~seen
    change = _excess(histories, predicted) - _excess(histories, surveyed)
    weights = (histories.weights * predicted).sum(axis=1) * ~np.isnan(change)
    codes = by.codes[:, 0]
    kept = (weights > 0) & (codes >= 0)
    if not kept.any():
        return
    change, weights, codes, size = change[kept], weights[kept], codes[kept], len(by.labels)
    change -= np.average(change, weights=weights)
    total = np.bincount(codes, weights, size)
    mean = ratio(np.bincount(codes, weights * change, size), total)
    spread = np.sqrt(np.bincount(codes, (weights * (change - mean[codes])) ** 2, size))
    is_clear = np.abs(mean) * total > -special.ndtri(_CHANCE / 2 / size) * spread
    is_clear &= np.bincount(codes, minlength=size) >= THIN
    bias = ratio(mean * total, np.bincount(codes, histories.weights[kept].sum(axis=1), size))
    if (found := np.flatnonzero(is_clear & (np.abs(bias) > _MATERIAL))).size:
        worst = found[np.argmax(np.abs(bias[found]))]
        yield (
            f"The model does not know {by.name!r} outside the survey, so it pulls its categories "
            "towards the average and understates their differences. For "
            f"{examples(by.labels[[worst]])}, the poverty rate comes out about "
            f"{100 * abs(bias[worst]):.1f} points too {'high' if bias[worst] > 0 else 'low'}. Add "
            f"{by.name!r} to the formula if it is a lasting trait, or pass "
            f"benchmark={spelling.benchmark()}(by={by.name!r}), unless you built it from the "
            "outcome."
        )


def _excess(histories: Histories, cells: np.ndarray) -> np.ndarray:
    """Each unit's mean poverty in these cells, less that of all such cells in the same periods."""
    weights, poor = histories.weights * cells, histories.probability
    rates = np.nan_to_num(ratio((weights * poor).sum(axis=0), weights.sum(axis=0)))
    return ratio(((poor - rates) * cells).sum(axis=1), cells.sum(axis=1))
