"""Incomes that pile up at the poverty line, as a minimum wage or a round sum does.

A smooth model spreads such a heap over both sides of the line, though all of it lies on one. So
the model's line is moved, until it predicts as many poor in units' last waves as there were.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from gfe_formula.predictors.predictor import Predictor, seen_again

_LEAST_SHARE = 0.02
_LEAST_ROWS = 10
_NEAR = 0.25  # standard deviations of the outcome
_MOST_UNITS = 20_000


@dataclass(frozen=True)
class Heap:
    distance: float  # from the line, on the outcome's scale
    shift: float  # of the threshold, on the predictor's scale

    @classmethod
    def find(cls, predictor: Predictor, line: np.ndarray) -> Heap | None:
        """`line` is by row of the predictor's panel."""
        panel, spread = predictor.panel, np.std(predictor.panel.y)
        apart = panel.y - line
        near = np.flatnonzero(np.abs(apart) < _NEAR * spread)
        if not predictor.has_shocks or len(near) < _LEAST_ROWS:
            return None
        codes = np.unique(np.round(apart[near] / spread, 9), return_inverse=True)[1]
        mass = np.bincount(codes, panel.weights[near])
        rows = near[codes == np.argmax(mass)]
        if mass.max() < _LEAST_SHARE * panel.weights.sum() or len(rows) < _LEAST_ROWS:
            return None
        units = seen_again(panel, _MOST_UNITS)
        waves = list(predictor.last_waves(units[~np.isnan(line[panel.starts[units + 1] - 1])]))

        def excess(shift: float) -> float:
            total = 0.0
            for _, last, cells, offsets in waves:
                limits = predictor.threshold(line[last]) + shift - offsets
                total += panel.weights[last] @ (
                    cells.below(limits[:, None])[:, 0] - (apart[last] < 0)
                )
            return total

        reach = 2 * predictor.spread
        if not excess(-reach) < 0 < excess(reach):
            return None
        shift = optimize.brentq(excess, -reach, reach, xtol=1e-6 * reach)
        return cls(float(np.median(apart[rows])), float(shift))

    def settle(self, welfare: np.ndarray, poor: np.ndarray, line: np.ndarray) -> np.ndarray:
        """Puts on the heap each value that the moved threshold has on the other side."""
        above = line + max(self.distance, 0)
        below = np.minimum(line + self.distance, np.nextafter(line, -np.inf))
        return np.select(
            [poor & (welfare >= line), ~poor & (welfare < line)], [below, above], welfare
        )
