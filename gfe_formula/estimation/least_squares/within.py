"""What changes within units, beyond what the calendar does to all of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gfe_formula.data.panel import Panel, is_nested
from gfe_formula.estimation.least_squares import absorb
from gfe_formula.estimation.least_squares.dummies import Dummies

# Below this share of its variance, a covariate's change within units is too little to rest on.
_WITHIN = 0.002


def varying_columns(panel: Panel, least: float = _WITHIN) -> np.ndarray:
    columns, weights = _changing(panel), panel.weights / panel.weights.mean()
    within = np.array(panel.x[:, columns], order="F")
    absorb.standardize(within, weights)
    absorb.absorb(within, [panel.period], weights)
    variance = weights @ within**2
    _absorb_units(replace(panel, effects=()), np.zeros(panel.n_units, dtype=int), within)
    return columns[(weights @ within**2 > least * variance) & (variance > 1e-10 * len(weights))]


def within_slopes(
    panel: Panel, groups: np.ndarray, clusters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By column, the slope and its clustered error with unit effects beside the groups' paths."""
    columns, weights = _changing(panel), panel.weights / panel.weights.mean()
    values = np.asfortranarray(np.column_stack([panel.x[:, columns], panel.y]))
    scales = absorb.standardize(values, weights)
    _absorb_units(panel, groups, values)
    kept = absorb.independent(absorb.triangle(values, weights)[:, :-1], weights.sum())
    x, y, scales = values[:, :-1][:, kept], values[:, -1], scales[-1] / scales[:-1][kept]
    influence = (x * weights[:, None]) @ np.linalg.inv(x.T @ (x * weights[:, None]))
    coef = y @ influence
    slopes, errors = np.full((2, panel.x.shape[1]), np.nan)
    totals = [np.bincount(clusters, each * (y - x @ coef)) for each in influence.T]
    # The paths use up rows that the units have left.
    rows = panel.n_rows - panel.n_units
    spare = rows - len(coef) - len(np.unique(groups[panel.unit] * panel.n_periods + panel.period))
    if spare > 0:
        slopes[columns[kept]] = coef * scales
        errors[columns[kept]] = np.sqrt([each @ each * rows / spare for each in totals]) * scales
    return slopes, errors


def _changing(panel: Panel) -> np.ndarray:
    goes_on = np.diff(panel.unit) == 0
    return np.flatnonzero([np.diff(values)[goes_on].any() for values in panel.x.T])


def _absorb_units(panel: Panel, groups: np.ndarray, columns: np.ndarray) -> None:
    """In place, with the paths and other effects. Demeaning would crawl on a rotating panel."""
    others = (codes for codes in panel.effects if not is_nested(panel.unit, codes))
    own = replace(panel, effects=(panel.unit, *others))
    dummies = Dummies(own, groups, int(groups.max()) + 1)
    for column in columns.T:
        paths, effects = dummies.split(column)
        column -= paths.ravel()[dummies.cell] + own.sum_of(tuple(effects))
