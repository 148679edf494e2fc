"""Pooled least squares of one outcome after another on the same covariates and effects."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.least_squares.absorb import absorb
from gfe_formula.estimation.least_squares.regression import Regression, regress


class Projection:
    """One path for all units. The covariates are absorbed only once."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self._first = self.solution(panel.y)

    def solution(self, outcome: np.ndarray) -> Regression:
        return regress(replace(self.panel, y=outcome), np.zeros(self.panel.n_units, dtype=int))

    def residuals(self, outcome: np.ndarray) -> np.ndarray:
        """For an outcome whose spread is near one."""
        panel, first, column = self.panel, self._first, outcome[:, None].copy()
        absorb(column, [*panel.effects, panel.period], panel.weights / panel.weights.mean())
        slopes = first.inverse @ (first.within.T @ (panel.weights * column[:, 0]))
        return column[:, 0] - first.within @ slopes
