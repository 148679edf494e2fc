"""What the odds of membership depend on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.least_squares import absorb
from gfe_formula.estimation.least_squares.within import varying_columns


@dataclass(frozen=True)
class Traits:
    """The unit means of some covariates, net of period means, and then of the user's own traits.

    With its mean in the odds, a covariate's slope rests on its changes within units, as in
    Mundlak (1978). `kept` leaves out any trait that the others already span.
    """

    columns: np.ndarray
    period_means: np.ndarray  # periods by those columns
    kept: np.ndarray

    @classmethod
    def of(cls, panel: Panel) -> Traits:
        return cls.with_columns(panel, varying_columns(panel))

    @classmethod
    def with_columns(cls, panel: Panel, columns: np.ndarray) -> Traits:
        mass = np.maximum(np.bincount(panel.period, panel.weights, panel.n_periods), 1e-300)
        sums = np.zeros((panel.n_periods, len(columns)))
        np.add.at(sums, panel.period, panel.x[:, columns] * panel.weights[:, None])
        count = len(columns) + (0 if panel.traits is None else panel.traits.shape[1])
        every = cls(columns, sums / mass[:, None], np.ones(count, dtype=bool))
        values, ones = np.asfortranarray(every.values(panel)), np.ones(panel.n_units)
        absorb.standardize(values, ones)
        kept = (
            absorb.independent(absorb.triangle(values, ones), panel.n_units)
            if count
            else every.kept
        )
        return cls(columns, every.period_means, kept)

    def values(self, panel: Panel) -> np.ndarray:
        """A row for each unit of this or another panel."""
        by_row = panel.x[:, self.columns] - self.period_means[panel.period]
        if panel.traits is not None:
            by_row = np.hstack([by_row, panel.traits])
        return panel.unit_sums(by_row[:, self.kept]) / np.diff(panel.starts)[:, None]
