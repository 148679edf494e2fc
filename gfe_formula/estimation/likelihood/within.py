"""Slopes from changes within units alone, against which the likelihood's can be checked."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.least_squares.regression import regress
from gfe_formula.estimation.likelihood.solution import Peak
from gfe_formula.estimation.likelihood.traits import Traits
from gfe_formula.estimation.variance.sandwich import Sandwich


def contradicted(panel: Panel, peak: Peak) -> dict[int, float]:
    """The columns whose slope with unit effects is clearly another, and that slope.

    The odds absorb a covariate's correlation with the group, but not with the permanent shock.
    """
    columns = np.setdiff1d(Traits.of(panel).columns, panel.slopes)
    if not columns.size:
        return {}
    own = replace(panel, effects=(panel.unit, *panel.effects), slopes=())
    within = regress(own, np.zeros(panel.n_units, dtype=int))
    errors = np.zeros(panel.x.shape[1])
    errors[within.kept] = np.diag(Sandwich(own, within, "cluster", [panel.unit]).variance().slopes)
    slopes = within.slopes(len(errors))[0]
    apart = np.abs(peak.parameters.slopes[0] - slopes)
    is_clear = within.kept & peak.kept[np.searchsorted(peak.slope_column, np.arange(len(errors)))]
    is_clear &= (apart > 3 * np.sqrt(errors)) & (apart > 0.05 * np.abs(slopes))
    return {int(k): float(slopes[k]) for k in columns if is_clear[k]}
